"""The part of the loss's range that a measure reads."""

import math
from dataclasses import dataclass

from qcompile.ir.portfolio.payoffs import Payoff


@dataclass(frozen=True)
class LossRegion:
    """A payoff changes at the point `low` or, given a `high`, between the two.

    With a `level`, the region starts at that quantile of the loss. Quadrature refines the law up
    to the region's top, and importance sampling aims at its start.
    """

    low: float = 0.0
    high: float | None = None
    level: float | None = None
    upper: bool = True
    """Whether the rare losses are the large ones. A sampling plan works this out."""

    @property
    def top(self) -> float:
        return self.low if self.high is None else self.high


ALL_LOSSES = LossRegion(high=math.inf)


def region_of(payoff: Payoff) -> LossRegion:
    """Return the losses over which the payoff changes."""
    low, high = payoff.ends
    return LossRegion(low, high if high > low else None)
