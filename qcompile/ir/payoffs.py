"""Payoffs: the chance of the good outcome, given a loss in money."""

import math
from dataclasses import dataclass

import numpy as np

from qcompile.ir.arrays import Floats, to_bits
from qcompile.ir.blocks.phased import rounded_angles

ROUNDING = 1e-12
"""Amounts this close, relative to their size, are equal: in circuits and classically alike."""


def whole_units(amount: float, unit: float, origin: float = 0.0) -> int:
    """The most units that do not take `origin` beyond an amount.

    >>> whole_units(1.8, 0.6)
    3
    """
    return math.floor((amount - origin + ROUNDING * (abs(amount) + abs(origin))) / unit)


@dataclass(frozen=True)
class Step:
    """Good where the loss is `above` the threshold, or where it is not."""

    threshold: float
    above: bool

    def probability(self, loss: Floats) -> Floats:
        return 1.0 * ((loss > self.threshold + ROUNDING * abs(self.threshold)) == self.above)


@dataclass(frozen=True)
class Ramp:
    """Rises evenly from 0 at `low` to 1 at `high`. As a circuit it is a table of arcsines."""

    low: float
    high: float
    angle_bits: int | None = None

    def probability(self, loss: Floats) -> Floats:
        share = np.clip((loss - self.low) / (self.high - self.low), 0, 1)
        if self.angle_bits is None:
            return share
        return np.sin(rounded_angles(np.arcsin(np.sqrt(share)), self.angle_bits)) ** 2


@dataclass(frozen=True)
class Dithered:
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
        return self.origin + self.start * self.step, self.origin + (
            self.start + self.length
        ) * self.step

    @property
    def bits(self) -> int:
        return (self.length - 1).bit_length()

    def probability(self, loss: Floats) -> Floats:
        return np.clip((loss - self.origin) / self.step - self.start, 0, self.length) / 2**self.bits


@dataclass(frozen=True)
class Linear:
    """The papers' ramp: a rotation by the half-angle pi/4 - c + 2 c f, f being the share lost.

    Its probability is near 1/2 - c + 2 c f. Read from a loss register of this `unit`, the angle is
    a sum of terms, each rounded to `angle_bits` alone.
    """

    low: float
    high: float
    c: float
    unit: float | None
    angle_bits: int | None = None

    def terms(self, bits: int) -> Floats:
        """The angles to add: always, above the ramp, on it, and on it for each bit of the loss."""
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


@dataclass(frozen=True)
class AllOnes:
    """Good where each of these one-qubit draws is 1. It reads no loss."""

    draws: tuple[str, ...]


LossPayoff = Step | Ramp | Dithered | Linear
Payoff = LossPayoff | AllOnes
