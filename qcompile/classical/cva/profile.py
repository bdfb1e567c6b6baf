"""A netting set on a grid of dates: the law of the price, the exposure, and each date's weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile import limits, progress
from qcompile.classical.cva.marks import MarkToMarket, Positions, net_positions
from qcompile.classical.cva.quadrature import panel_edges, positive_mean
from qcompile.deferred import ndtr, ndtri
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Market, NettingSet
from qcompile.models.curves import discount_factors, hazard_curve

_USUAL_SCORE = 8.5
_LAST_SCORE = 38.0
"""Past this score the normal density is too small for a float."""
_TAIL_SHARE = 1e-11
_LARGEST_EXPONENT = 600.0
_LARGEST_DEVIATION = 20.0


@dataclass(frozen=True, eq=False)
class Profile:
    """Arrays have a row for each date.

    `default_probability` is that of the period which ends on the date. The price has the mean
    `forwards`, and its logarithm the standard deviation `deviations`.
    """

    times: Floats
    discount: Floats
    default_probability: Floats
    loss_given_default: float
    forwards: Floats
    deviations: Floats
    positions: Positions
    market: Market

    def prices(self, scores: Floats) -> Floats:
        """The price on each date at standard normal scores: (M, N) from (M, N) or (N,)."""
        return _price(self.forwards[:, None], self.deviations[:, None], np.asarray(scores))

    def scores(self, prices: Floats) -> Floats:
        """The inverse of `prices`. A price that cannot occur has an infinite score."""
        return _score(self.forwards[:, None], self.deviations[:, None], np.asarray(prices))

    def values(self, prices: Floats) -> Floats:
        """The netting set's market value on each date: (M, N) from (M, N) or (N,)."""
        rows = np.broadcast_to(prices, (self.times.size, np.shape(prices)[-1]))
        values = np.empty(rows.shape)
        for date, row in enumerate(rows):
            values[date] = self.mark(date).value(row)
        return values

    def mark(self, date: int) -> MarkToMarket:
        return self.positions.mark(self.market, self.times[date])

    def values_at_scores(self, date: int, scores: Floats) -> Floats:
        """The market value on one date at a flat array of standard normal scores."""
        return self.mark(date).value(_price(self.forwards[date], self.deviations[date], scores))

    def exposure_bound(self, date: int, probability: float) -> float:
        """The most that any event of this probability can add to a date's expected exposure."""
        if self.deviations[date] == 0:
            return 0.0
        shares, cash = self.mark(date).ceiling
        top_prices = self.forwards[date] * ndtr(ndtri(probability) + self.deviations[date])
        return float(shares * top_prices + cash * probability)

    @cached_property
    def weights(self) -> Floats:
        """(1 - R) p q: what a unit of expected exposure on each date adds to the CVA."""
        return self.loss_given_default * self.discount * self.default_probability

    @cached_property
    def expected_exposure(self) -> Floats:
        """E[max(V, 0)] on each date, undiscounted, to a relative error of 1e-8."""
        exposure = np.empty(self.times.size)
        with progress.task("Integrating exposure", exposure.size) as advance:
            for date in range(exposure.size):
                exposure[date] = self._expected_exposure(date)
                advance(1)
        return exposure

    @cached_property
    def cva(self) -> float:
        return float(self.weights @ self.expected_exposure)

    def _expected_exposure(self, date: int) -> float:
        """Integrates over the usual scores, and over all where the tails could matter."""
        forward, deviation = self.forwards[date], self.deviations[date]
        if deviation == 0:
            return max(float(self.values_at_scores(date, np.zeros(1))[0]), 0.0)
        strikes, deviations_left, _ = self.mark(date).bends
        bends, widths = _score(forward, deviation, strikes), deviations_left / deviation

        def within(low: float, high: float) -> float:
            edges = panel_edges(low, high, bends, widths)
            return positive_mean(lambda scores: self.values_at_scores(date, scores), edges)

        usual = within(-_USUAL_SCORE, _USUAL_SCORE + deviation)
        shares, cash = self.mark(date).ceiling
        if 2 * ndtr(-_USUAL_SCORE) * (shares * forward + cash) <= _TAIL_SHARE * usual:
            return usual
        return within(-_LAST_SCORE, _LAST_SCORE)


def exposure_profile(netting_set: NettingSet, dates: int) -> Profile:
    """The netting set on `dates` equally spaced dates, the last of which is its last maturity."""
    if not 1 <= dates <= limits.DATES:
        raise InputError(f"dates: {dates} is out of range.\nGive 1 to {limits.DATES}.")
    if not netting_set.trades:
        raise InputError("netting_set: has no trades.\nList at least one call, put or forward.")
    market = netting_set.market
    last = max(trade.maturity for trade in netting_set.trades)
    times = last * (np.arange(1, dates + 1) / dates)
    discount = discount_factors(market, times)
    with np.errstate(over="ignore", divide="ignore"):
        growth = 1 / discount if market.drift is None else np.exp(market.drift * times)
    deviations = market.volatility * np.sqrt(times)
    factors = np.append(growth, discount)
    if deviations[-1] > _LARGEST_DEVIATION or factors.max() > 1e30 or factors.min() < 1e-30:
        raise InputError(
            f"market: over {last:g} years, prices leave the range of floating-point numbers.\n"
            "Give the volatility, rates and drift as fractions a year, such as 0.2 or 20%."
        )
    return Profile(
        times=times,
        discount=discount,
        default_probability=hazard_curve(netting_set.counterparty, market).default_probability(
            times
        ),
        loss_given_default=1 - netting_set.counterparty.recovery,
        forwards=market.spot * growth,
        deviations=deviations,
        positions=net_positions(netting_set.trades),
        market=market,
    )


def _price(forward: Floats, deviation: Floats, scores: Floats) -> Floats:
    return forward * np.exp(np.minimum(deviation * (scores - deviation / 2), _LARGEST_EXPONENT))


def _score(forward: Floats, deviation: Floats, prices: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        moneyness = np.log(np.maximum(prices, 0) / forward)
        return np.where(moneyness == 0, 0.0, moneyness / deviation) + deviation / 2


@dataclass(frozen=True, eq=False)
class Exposures:
    """A netting set, and its profile on the measure's own dates."""

    netting_set: NettingSet
    profile: Profile
