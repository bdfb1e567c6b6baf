"""Payoffs: the chance of the good outcome, given a loss in money."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol, Self

import numpy as np

from qcompile.ir.amounts import exceeds, whole_units
from qcompile.ir.arrays import Floats, to_bits
from qcompile.ir.blocks.phased import rounded_angles


class LossDistribution(Protocol):
    """What a payoff reads from the law of a loss. `classical.loss_law` documents each."""

    @property
    def losses(self) -> Floats: ...
    @property
    def probabilities(self) -> Floats: ...
    @property
    def exact(self) -> bool: ...
    def cdf(self, x: float) -> float: ...
    def tail(self, x: float) -> float: ...
    def excess(self, x: float) -> float: ...
    def blurred_mass(self, x: float) -> float: ...
    def blurred_excess(self, x: float) -> float: ...


class Payoff(ABC):
    """A function of the loss with values from 0 to 1. `passes.emission` gives its operations."""

    is_table: ClassVar[bool] = False
    """Whether a circuit looks it up by the whole loss, so that any factor can be folded in."""
    is_rotated: ClassVar[bool] = False
    """Whether its circuit has angles of its own, which `angle_bits` rounds."""

    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]:
        """The losses at which it begins and ceases to change."""

    @abstractmethod
    def probability(self, loss: Floats) -> Floats: ...

    def mean(self, law: LossDistribution) -> float:
        return min(max(self._mean(law), 0.0), 1.0)

    def _mean(self, law: LossDistribution) -> float:
        return float(self.probability(law.losses) @ law.probabilities)

    def rounded(self, angle_bits: int) -> Self:
        """Return the payoff with any angles of its own rounded to this many bits."""
        return replace(self, angle_bits=angle_bits) if self.is_rotated else self  # type: ignore[type-var]


class StatedPayoff(Payoff):
    """A payoff as a measure states it, before a construction is chosen for it."""

    @abstractmethod
    def lattice_error(self, law: LossDistribution) -> float:
        """Return how far rounding the law to lattices may have moved the mean."""


class Sloped(StatedPayoff):
    """A continuous payoff. Cutting it short where losses are rare raises the amplitude."""

    is_table = is_rotated = True
    angle_bits: int | None

    @abstractmethod
    def between(self, low: float, high: float) -> tuple[Self, float, float]:
        """Return g, a and b such that a + b g is this payoff from `low` to `high`, and flat
        beyond."""


def _rounded_chances(chances: Floats, angle_bits: int | None) -> Floats:
    if angle_bits is None:
        return chances
    return np.sin(rounded_angles(np.arcsin(np.sqrt(chances)), angle_bits)) ** 2


@dataclass(frozen=True)
class Step(StatedPayoff):
    """Good where the loss is `above` the threshold, or else where it is not."""

    threshold: float
    above: bool

    @property
    def ends(self) -> tuple[float, float]:
        return self.threshold, self.threshold

    def probability(self, loss: Floats) -> Floats:
        return 1.0 * (exceeds(loss, self.threshold) == self.above)

    def _mean(self, law: LossDistribution) -> float:
        return law.tail(self.threshold) if self.above else law.cdf(self.threshold)

    def lattice_error(self, law: LossDistribution) -> float:
        return law.blurred_mass(self.threshold)


@dataclass(frozen=True)
class Ramp(Sloped):
    """Rises evenly from 0 at `low` to 1 at `high`. As a circuit it is a table of arcsines."""

    low: float
    high: float
    angle_bits: int | None = None

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    def probability(self, loss: Floats) -> Floats:
        share = np.clip((loss - self.low) / (self.high - self.low), 0, 1)
        return _rounded_chances(share, self.angle_bits)

    def _mean(self, law: LossDistribution) -> float:
        if self.angle_bits is not None:
            return super()._mean(law)
        return (law.excess(self.low) - law.excess(self.high)) / (self.high - self.low)

    def lattice_error(self, law: LossDistribution) -> float:
        ends = law.blurred_excess(self.low) + law.blurred_excess(self.high)
        return ends / (self.high - self.low)

    def between(self, low: float, high: float) -> tuple[Self, float, float]:
        width = self.high - self.low
        return replace(self, low=low, high=high), (low - self.low) / width, (high - low) / width


@dataclass(frozen=True, eq=False)
class PiecewiseLinear(Sloped):
    """Passes through `chances` at the rising losses `knots`, and is flat beyond both ends."""

    knots: Floats
    chances: Floats
    angle_bits: int | None = None

    @classmethod
    def through(cls, knots: Floats, values: Floats) -> tuple[Self, float, float]:
        """Return g, a and b such that a + b g passes through these points.

        Knots at either end beyond which nothing changes are left out. Where the first value is the
        greatest, b is negative: g then starts at 0, which importance sampling needs.
        """
        changes = np.flatnonzero(np.diff(values))
        if not len(changes):
            return cls(knots[[0, -1]], np.zeros(2)), float(values[0]), 1.0
        own = slice(changes[0], changes[-1] + 2)
        least, most = float(values.min()), float(values.max())
        start, end = (most, least) if values[0] == most else (least, most)
        return cls(knots[own], np.abs((values[own] - start) / (end - start))), start, end - start

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.knots[0]), float(self.knots[-1])

    @cached_property
    def _kinks(self) -> list[tuple[float, float]]:
        """Each knot at which the slope changes, and by how much."""
        slopes = np.diff(self.chances) / np.diff(self.knots)
        changes = np.diff(slopes, prepend=0.0, append=0.0)
        is_kink = np.abs(changes) > 1e-11 * np.abs(slopes).max()
        return list(zip(self.knots[is_kink].tolist(), changes[is_kink].tolist(), strict=True))

    def probability(self, loss: Floats) -> Floats:
        return _rounded_chances(np.interp(loss, self.knots, self.chances), self.angle_bits)

    def _mean(self, law: LossDistribution) -> float:
        """It is a sum of calls on the loss, whose means an approximate law gives best."""
        if law.exact or self.angle_bits is not None:
            return super()._mean(law)
        return float(self.chances[0]) + sum(size * law.excess(knot) for knot, size in self._kinks)

    def lattice_error(self, law: LossDistribution) -> float:
        return sum(abs(size) * law.blurred_excess(knot) for knot, size in self._kinks)

    def between(self, low: float, high: float) -> tuple[Self, float, float]:
        knots = np.array([low, *self.knots[(self.knots > low) & (self.knots < high)], high])
        return self.through(knots, self.probability(knots))

    def __repr__(self) -> str:
        return "PiecewiseLinear({:,} knots from {:.8g} to {:.8g})".format(
            len(self.knots), *self.ends
        )


@dataclass(frozen=True, eq=False)
class Interpolated(Payoff):
    """A table of `chances` at losses 2^shift units apart, and straight lines between them.

    The first is `start` units of `unit` from `origin`. A circuit adds a uniform number of `shift`
    bits to the loss before it drops those bits, which is stochastic rounding: on average it reads
    the straight line.
    """

    chances: Floats
    start: int
    shift: int
    unit: float
    origin: float
    angle_bits: int | None = None

    is_rotated = True

    @classmethod
    def of(cls, payoff: Payoff, unit: float, origin: float, shift: int) -> Self:
        low, high = payoff.ends
        start = max(whole_units(low, unit, origin), 0)
        steps = max(int(np.ceil(((high - origin) / unit - start) / 2**shift - 1e-9)), 1)
        knots = origin + unit * (start + 2.0**shift * np.arange(2 ** steps.bit_length()))
        return cls(payoff.probability(knots), start, shift, unit, origin)

    @property
    def bits(self) -> int:
        return len(self.chances).bit_length() - 1

    @cached_property
    def curve(self) -> PiecewiseLinear:
        units = self.start + 2.0**self.shift * np.arange(len(self.chances))
        chances = _rounded_chances(self.chances, self.angle_bits)
        return PiecewiseLinear(self.origin + self.unit * units, chances)

    @property
    def ends(self) -> tuple[float, float]:
        return self.curve.ends

    def probability(self, loss: Floats) -> Floats:
        return self.curve.probability(loss)

    def _mean(self, law: LossDistribution) -> float:
        return self.curve.mean(law)

    def __repr__(self) -> str:
        return f"Interpolated({len(self.chances):,} entries, {2**self.shift:,} units apart)"


@dataclass(frozen=True)
class Dithered(Payoff):
    """A ramp with no rotation: good where the loss exceeds `start` + r, and r < `length`.

    r is uniform on `bits` qubits. It, `start` and `length` count steps of `step` in money, from
    `origin`.
    """

    start: int
    length: int
    step: float
    origin: float = 0.0

    @property
    def ends(self) -> tuple[float, float]:
        end = self.start + self.length
        return self.origin + self.start * self.step, self.origin + end * self.step

    @property
    def bits(self) -> int:
        return (self.length - 1).bit_length()

    def probability(self, loss: Floats) -> Floats:
        return np.clip((loss - self.origin) / self.step - self.start, 0, self.length) / 2**self.bits

    def _mean(self, law: LossDistribution) -> float:
        lost = law.excess(self.ends[0]) - law.excess(self.ends[1])
        return lost / (self.step * 2**self.bits)


@dataclass(frozen=True)
class Linear(Payoff):
    """The papers' ramp: a rotation by the half-angle pi/4 - c + 2 c f, f being the share lost.

    Its probability is near 1/2 - c + 2 c f. Read from a loss register of this `unit`, the angle is
    a sum of terms, each rounded to `angle_bits` alone.
    """

    low: float
    high: float
    c: float
    unit: float | None
    angle_bits: int | None = None

    is_table = is_rotated = True

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    def terms(self, bits: int) -> Floats:
        """Return the angles to add: always, above the ramp, on it, and on it for each loss bit."""
        slope = 2 * self.c / (self.high - self.low)
        by_bit = slope * (self.unit or 0.0) * 2.0 ** np.arange(bits)
        return self._rounded(np.array([np.pi / 4 - self.c, 2 * self.c, -slope * self.low, *by_bit]))

    def probability(self, loss: Floats) -> Floats:
        if self.unit is None:
            share = Ramp(self.low, self.high).probability(loss)
            return np.sin(self._rounded(np.pi / 4 - self.c + 2 * self.c * share)) ** 2
        units = np.rint(loss / self.unit).astype(np.int64)
        bits = int(units.max()).bit_length()
        above = units > whole_units(self.high, self.unit)
        on_ramp = (units > whole_units(self.low, self.unit)) & ~above
        always, when_above, when_on, *by_bit = self.terms(bits)
        angle = always + above * when_above + on_ramp * (when_on + to_bits(units, bits) @ by_bit)
        return np.sin(angle) ** 2

    def _rounded(self, angles: Floats) -> Floats:
        return angles if self.angle_bits is None else rounded_angles(angles, self.angle_bits)
