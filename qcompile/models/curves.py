"""Discount factors, and survival probabilities from a hazard rate or from CDS spreads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Counterparty, Market

BASIS_POINT = 1e-4
PREMIUM_PERIOD_YEARS = 0.25
_LARGEST_HAZARD = 1e3
_SPREAD_TOLERANCE_BP = 1e-9


def discount_factors(market: Market, times: ArrayLike) -> Floats:
    """exp(-r(t) t), where the zero rate r is linear between its points and flat outside them."""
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
        """The chance of default in each period that ends at one of `times`, the first from 0."""
        hazard = self._integral(np.append(0.0, times))
        return np.exp(-hazard[:-1]) * -np.expm1(-np.diff(hazard))

    def _integral(self, times: ArrayLike) -> Floats:
        years = np.asarray(times, dtype=float)
        at_starts = np.append(0.0, np.cumsum(self.rates[:-1] * np.diff(self.starts)))
        piece = np.searchsorted(self.starts[1:], years)
        return at_starts[piece] + self.rates[piece] * (years - self.starts[piece])


def par_spread_bp(curve: HazardCurve, market: Market, tenor: float, recovery: float) -> float:
    """The fair spread of a CDS: its protection leg over its premium leg's annuity.

    Premiums fall quarterly, counted back from the tenor, so only the first period can be short.
    A default is taken at the middle of its period, and pays the premium accrued by then.
    """
    periods = max(1, int(np.ceil(tenor / PREMIUM_PERIOD_YEARS - 1e-9)))
    ends = tenor - PREMIUM_PERIOD_YEARS * np.arange(periods)[::-1]
    lengths = np.diff(ends, prepend=0.0)
    defaults = curve.default_probability(ends) * discount_factors(market, ends - lengths / 2)
    annuity = lengths @ (curve.survival(ends) * discount_factors(market, ends) + defaults / 2)
    return float((1 - recovery) * defaults.sum() / annuity / BASIS_POINT)


def hazard_curve(counterparty: Counterparty, market: Market) -> HazardCurve:
    """The flat curve, or the piecewise constant one that reprices each CDS, shortest first."""
    if counterparty.hazard_rate is not None:
        return HazardCurve(np.zeros(1), np.array([counterparty.hazard_rate], dtype=float))
    if not counterparty.cds_spreads_bp:
        raise InputError("counterparty: has no default risk.\nGive hazard_rate or cds.spreads_bp.")
    if counterparty.cds_recovery >= 1:
        raise InputError(
            "counterparty.cds.recovery: at 100% a CDS pays nothing, so its spreads imply no "
            "hazard rate.\nGive a recovery below 100%."
        )
    curve, start = HazardCurve(np.zeros(0), np.zeros(0)), 0.0
    for tenor, spread_bp in sorted(counterparty.cds_spreads_bp):
        curve = _extended(curve, start, tenor, spread_bp, market, counterparty.cds_recovery)
        start = tenor
    return curve


def _extended(
    curve: HazardCurve,
    start: float,
    tenor: float,
    spread_bp: float,
    market: Market,
    recovery: float,
) -> HazardCurve:
    """`curve` with one more piece from `start`, at the rate that reprices the CDS to `tenor`."""
    from scipy.optimize import brentq

    def with_rate(rate: float) -> HazardCurve:
        return HazardCurve(np.append(curve.starts, start), np.append(curve.rates, rate))

    def spread_at(rate: float) -> float:
        return par_spread_bp(with_rate(rate), market, tenor, recovery)

    place = f"counterparty.cds.spreads_bp, tenor {tenor:g}"
    if tenor <= start:
        raise InputError(f"{place}: tenors must be positive and distinct.\nRemove this one.")
    lowest, highest = spread_at(0.0), spread_at(_LARGEST_HAZARD)
    if spread_bp < lowest - _SPREAD_TOLERANCE_BP:
        raise InputError(
            f"{place}: {spread_bp:g} bp implies a negative hazard rate from year {start:g} to "
            f"{tenor:g}.\nCheck this quote and the shorter ones: they need at least "
            f"{lowest:.6g} bp here."
        )
    if spread_bp <= lowest:
        return with_rate(0.0)
    if spread_bp >= highest:
        raise InputError(
            f"{place}: no hazard rate gives {spread_bp:g} bp; certain default just after year "
            f"{start:g} gives only {highest:.6g} bp.\nCheck this quote, the shorter ones and "
            "cds.recovery."
        )
    rate = brentq(lambda rate: spread_at(rate) - spread_bp, 0.0, _LARGEST_HAZARD, xtol=1e-16)
    return with_rate(rate)
