"""Intervals on an amplitude, and when an estimator may stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from qcompile.estimators.response import RIGHT_ANGLE, angle_of
from qcompile.ir.window import Window


@dataclass(frozen=True)
class ShotLimit:
    """The longest shots that a machine can run. An estimator then takes more, and shorter, ones.

    `power` is the most iterates after A, and `phase_bits` the most evaluation qubits of canonical
    phase estimation. `admits` says whether a window's shot fits.
    """

    power: int = 2**62
    phase_bits: int = 62
    admits: Callable[[Window], bool] = lambda window: True

    def __and__(self, other: "ShotLimit") -> "ShotLimit":
        return ShotLimit(
            min(self.power, other.power),
            min(self.phase_bits, other.phase_bits),
            lambda window: self.admits(window) and other.admits(window),
        )


NO_LIMIT = ShotLimit()


@dataclass(frozen=True)
class Interval:
    """Bounds on theta, and the best guess between them."""

    low: float = 0.0
    best: float = RIGHT_ANGLE / 2
    high: float = RIGHT_ANGLE

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def amplitudes(self) -> tuple[float, float, float]:
        """The low, best and high amplitude."""
        return math.sin(self.low) ** 2, math.sin(self.best) ** 2, math.sin(self.high) ** 2

    @property
    def steepest(self) -> float:
        """The greatest slope of the amplitude, sin(2 theta), within the bounds."""
        return math.sin(2 * min(max(RIGHT_ANGLE / 2, self.low), self.high))

    def within(self, earlier: "Interval") -> "Interval":
        """Return the intersection with an earlier interval, or this one if the two are disjoint."""
        low, high = max(self.low, earlier.low), min(self.high, earlier.high)
        return Interval(low, min(max(self.best, low), high), high) if low < high else self


@dataclass(frozen=True)
class StoppingRule:
    """Stop at a half-width of `epsilon` in amplitude, or once on one side of `boundary`."""

    epsilon: float
    alpha: float
    boundary: float | None = None
    limit: ShotLimit = NO_LIMIT

    @property
    def drop(self) -> float:
        """How far below its peak the log-likelihood of a plausible angle may lie.

        A boundary is tested again each time that the interval halves, and these tests share alpha.
        """
        if self.boundary is None:
            return -math.log(self.alpha)
        halvings = math.log2(2 + math.sin(2 * angle_of(self.boundary)) / self.epsilon)
        return math.log((halvings + 1) / self.alpha)

    @property
    def deviations(self) -> float:
        """The half-width of a likelihood interval, in standard deviations."""
        return math.sqrt(2 * self.drop)

    def met(self, interval: Interval) -> bool:
        """Return whether the interval is narrow enough, or excludes the boundary."""
        low, _, high = interval.amplitudes
        if self.boundary is not None and not low < self.boundary <= high:
            return True
        middle = (low + high) / 2
        return max(middle - low, high - middle) <= self.epsilon

    def aim(self, interval: Interval) -> float:
        """Return the half-width in theta that should meet the goal, if the best guess is right."""
        # Next to 0 or 1 the amplitude is quadratic in theta, and the slope never quite vanishes.
        slope = max(math.sin(2 * interval.best), math.sqrt(2 * self.epsilon))
        if self.boundary is None:
            return self.epsilon / slope
        distance = abs(interval.best - angle_of(self.boundary))
        return max(self.epsilon / slope, distance, interval.half_width / 4)
