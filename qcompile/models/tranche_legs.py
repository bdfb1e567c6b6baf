"""The two legs of a tranche, as weighted sums of its expected loss (Hull and White, 2004)."""

import math
from dataclasses import dataclass

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Measure

BASIS_POINTS = 1e4


@dataclass(frozen=True, eq=False)
class Legs:
    """With e[i] the expected share of the tranche lost by times[i], per unit of tranche notional:

    protection leg = protection @ e, and annuity = riskless_annuity - premium @ e.
    """

    times: Floats
    protection: Floats
    premium: Floats
    riskless_annuity: float

    def values(self, lost: Floats) -> tuple[float, float]:
        """The protection leg and the annuity."""
        return float(self.protection @ lost), float(self.riskless_annuity - self.premium @ lost)

    def spread_bp(self, lost: Floats) -> float:
        protection, annuity = self.values(lost)
        return BASIS_POINTS * protection / annuity

    @property
    def largest_spread_bp(self) -> float:
        """The spread of a tranche that is certain to be lost in the first period."""
        return self.spread_bp(np.ones(len(self.times)))


def legs(measure: Measure) -> Legs:
    """The legs of a `tranche_spread`.

    Dates run back from maturity, so the first period may be short. A loss falls in the middle of
    its period, where protection and the accrued premium are paid.
    """
    periods = max(1, math.ceil(measure.maturity * measure.frequency - 1e-9))
    times = measure.maturity - np.arange(periods - 1, -1, -1) / measure.frequency
    lengths = np.diff(times, prepend=0.0)
    at_middle = np.exp(-measure.rate * (times - lengths / 2))
    coupons = lengths * np.exp(-measure.rate * times)
    premium = coupons - _on_levels(lengths / 2 * at_middle)
    return Legs(times, _on_levels(at_middle), premium, float(coupons.sum()))


def _on_levels(on_increments: Floats) -> Floats:
    """Weights on e[i] equal to the given weights on e[i] - e[i - 1]."""
    return on_increments - np.append(on_increments[1:], 0.0)


def leg_extras(measure: Measure, protection: float, annuity: float) -> dict[str, float]:
    """What a spread also reports. The upfront is a fraction of the tranche's notional."""
    extras = {"protection_leg": protection, "annuity": annuity}
    if measure.coupon_bp is not None:
        extras["upfront"] = protection - measure.coupon_bp / BASIS_POINTS * annuity
    return extras
