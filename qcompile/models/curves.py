"""Discount factors, and survival probabilities from a hazard rate or from CDS spreads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Counterparty, Market

BASIS_POINT = 1e-4
_PREMIUM_PERIOD_YEARS = 0.25
_LARGEST_HAZARD = 1e3
_HALVINGS = 62
"""These leave a bracket of 1.5e-18 around log(1 + rate)."""
_SPREAD_TOLERANCE_BP = 1e-9


def discount_factors(market: Market, times: ArrayLike) -> Floats:
    """Return exp(-r(t) t). The zero rate r is linear between its points and flat outside them."""
    years = np.asarray(times, dtype=float)
    tenors, rates = zip(*market.zero_rates, strict=True)
    return np.exp(-np.interp(years, tenors, rates) * years)


@dataclass(frozen=True, eq=False)
class HazardCurve:
    """The hazard rate is `rates[k]` from `starts[k]` to the next start; the last holds for ever."""

    starts: Floats
    rates: Floats

    def survival(self, times: ArrayLike) -> Floats:
        return np.exp(-self._integral(times))

    def default_probability(self, times: Floats) -> Floats:
        """Return the chance of default in each period that ends at one of `times`, from 0 on."""
        hazard = self._integral(np.append(0.0, times))
        return np.exp(-hazard[:-1]) * -np.expm1(-np.diff(hazard))

    def _integral(self, times: ArrayLike) -> Floats:
        years = np.asarray(times, dtype=float)
        at_starts = np.append(0.0, np.cumsum(self.rates[:-1] * np.diff(self.starts)))
        piece = np.searchsorted(self.starts[1:], years)
        return at_starts[piece] + self.rates[piece] * (years - self.starts[piece])


class HazardPiece(NamedTuple):
    """Holds each curve's hazard rate up to one tenor, and the range of spreads that rates give.

    A quote outside that range gets the rate of the nearer end.
    """

    rates: Floats
    least_bp: Floats
    most_bp: Floats


def bootstrap(
    tenors: Floats,
    spreads_bp: Floats,
    lgd: Floats,
    discount: Callable[[Floats], Floats] = np.ones_like,
) -> Iterator[HazardPiece]:
    """Yield, for each rising tenor, the hazard rates that reprice the [curve, tenor] CDS spreads.

    All curves are solved at once, by bisection on log(1 + rate).
    """
    starts, rates = np.append(0.0, tenors[:-1]), np.zeros(spreads_bp.shape)
    for k, tenor in enumerate(tenors):
        cds = _Cds.of(tenor, discount)
        elapsed = np.maximum(np.minimum(cds.ends, tenors[: k + 1, None]) - starts[: k + 1, None], 0)
        known = rates[:, :k] @ elapsed[:k]
        least, most = (cds.spread_bp(known + x * elapsed[k], lgd) for x in (0, _LARGEST_HAZARD))
        low, high = np.zeros(len(lgd)), np.full(len(lgd), np.log1p(_LARGEST_HAZARD))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            hazards = known + np.expm1(middle)[:, None] * elapsed[k]
            below = cds.spread_bp(hazards, lgd) < spreads_bp[:, k]
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        rates[:, k] = np.expm1(low)
        yield HazardPiece(rates[:, k], least, most)


class _Cds(NamedTuple):
    """Holds a CDS's legs as linear functions of the cumulative PDs at the `ends` of its periods.

    Premiums fall quarterly, counted back from the tenor, so only the first period can be short.
    A default is taken at the middle of its period, and pays the premium accrued by then.
    """

    ends: Floats
    protection: Floats
    lost_premium: Floats
    riskless_annuity: float

    @classmethod
    def of(cls, tenor: float, discount: Callable[[Floats], Floats]) -> "_Cds":
        periods = max(1, int(np.ceil(tenor / _PREMIUM_PERIOD_YEARS - 1e-9)))
        ends = tenor - _PREMIUM_PERIOD_YEARS * np.arange(periods)[::-1]
        lengths = np.diff(ends, prepend=0.0)
        premiums, at_default = lengths * discount(ends), discount(ends - lengths / 2)
        protection, accrued = -np.diff([at_default, at_default * lengths / 2], append=0.0)
        return cls(ends, protection, premiums - accrued, float(premiums.sum()))

    def spread_bp(self, hazards: Floats, lgd: Floats) -> Floats:
        """Return each curve's par spread, from its [curve, end] cumulative hazards."""
        pds = -np.expm1(-hazards)
        annuity = self.riskless_annuity - pds @ self.lost_premium
        return lgd * (pds @ self.protection) / annuity / BASIS_POINT


def hazard_curve(counterparty: Counterparty, market: Market) -> HazardCurve:
    """Return the flat curve, or the piecewise constant one that reprices each CDS."""
    if counterparty.hazard_rate is not None:
        return HazardCurve(np.zeros(1), np.array([counterparty.hazard_rate], dtype=float))
    if not counterparty.cds_spreads_bp:
        raise InputError("counterparty: has no default risk.\nGive hazard_rate or cds.spreads_bp.")
    if counterparty.cds_recovery >= 1:
        raise InputError(
            "counterparty.cds.recovery: at 100% a CDS pays nothing, so its spreads imply no "
            "hazard rate.\nGive a recovery below 100%."
        )
    tenors, spreads_bp = np.array(sorted(counterparty.cds_spreads_bp), dtype=float).T
    lgd, starts = np.array([1.0 - counterparty.cds_recovery]), np.append(0.0, tenors[:-1])
    pieces = bootstrap(tenors, spreads_bp[None], lgd, partial(discount_factors, market))
    rates = [_next_rate(pieces, *quote) for quote in zip(starts, tenors, spreads_bp, strict=True)]
    return HazardCurve(starts, np.array(rates))


def _next_rate(
    pieces: Iterator[HazardPiece], start: float, tenor: float, spread_bp: float
) -> float:
    """Return the hazard rate from `start` to `tenor`, or refuse a quote that none reprices."""
    place = f"counterparty.cds.spreads_bp, tenor {tenor:g}"
    if tenor <= start:
        raise InputError(f"{place}: tenors must be positive and distinct.\nRemove this one.")
    rate, lowest, highest = (float(each[0]) for each in next(pieces))
    if spread_bp < lowest - _SPREAD_TOLERANCE_BP:
        raise InputError(
            f"{place}: {spread_bp:g} bp implies a negative hazard rate from year {start:g} to "
            f"{tenor:g}.\nCheck this quote and the shorter ones: they need at least "
            f"{lowest:.6g} bp here."
        )
    if spread_bp > lowest and spread_bp >= highest:
        raise InputError(
            f"{place}: no hazard rate gives {spread_bp:g} bp; certain default just after year "
            f"{start:g} gives only {highest:.6g} bp.\nCheck this quote, the shorter ones and "
            "cds.recovery."
        )
    return rate
