"""The part of the loss's range that an estimand reads, and a closed-form guess at its payoff."""

import math
from dataclasses import dataclass

import numpy as np

from qcompile.deferred import gammainc, gammaincc
from qcompile.ir.arrays import Floats


@dataclass(frozen=True)
class Focus:
    """A step at `low`, or a ramp from there to `high`. With a `level`, `low` is that quantile.

    Unless `upper`, it is the small losses that are rare and wanted.
    """

    low: float = 0.0
    high: float | None = None
    level: float | None = None
    upper: bool = True
    lift: float = 0.0
    """What the moment proxy adds to the loss, to keep its mean above 0."""

    def guess(self, mean: Floats, variance: Floats) -> Floats:
        """In proportion to the payoff, were the loss a multiple of a Poisson count.

        Unlike a normal or a gamma law, that makes k defaults as rare as the PD to the power k.
        """
        size = variance / mean
        count = mean / size

        def defaults(amount: float) -> Floats:
            """Less than one default's loss still takes about one default."""
            ratio = np.minimum(max(amount + self.lift, 0.0) / size, 1e30)
            return ratio**3 / (ratio**2 + 0.25) + 1e-12

        def excess(amount: float) -> Floats:
            least = defaults(amount)
            return size * (count * gammainc(least, count) - least * gammainc(least + 1, count))

        if not self.upper:
            return gammaincc(defaults(self.low if self.high is None else self.high) + 1, count)
        if self.high is None:
            return gammainc(defaults(self.low) + 1, count)
        beyond = excess(self.high) if self.high < math.inf else 0.0
        return np.maximum(excess(self.low) - beyond, 0.0)
