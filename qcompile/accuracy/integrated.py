"""Values a model on few axes by quadrature over its factors."""

from qcompile.accuracy.valuation import Valuation, margins_of
from qcompile.classical.exact.book import Book, LossLaw
from qcompile.classical.exact.integration import Checks, check_laws, sharpened_law, true_law
from qcompile.classical.exact.sharpening import PROBABILITY_ERROR, quantile_error
from qcompile.classical.loss_region import LossRegion, region_of
from qcompile.classical.sampled.sampling_plan import Dates
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import StatedPayoff
from qcompile.models.anchor_dates import anchored
from qcompile.models.factors import FactorModel


class Integrated:
    """Gives a model's means and quantiles with their errors, and keeps the laws that it finds."""

    def __init__(self, factors: FactorModel, book: Book) -> None:
        self._factors, self._book = factors, book
        self._laws: dict[float | None, LossLaw] = {}
        self._sharpened: dict[tuple[float, float | None, float | None], LossLaw] = {}
        self._checked: dict[float | None, Checks] = {}

    def law(self, time: float | None = None) -> LossLaw:
        """Return the law of the loss at the horizon, or a coarser one at a spread's date."""
        if time not in self._laws:
            self._laws[time] = true_law(self._factors, self._book, time, bool(time))
        return self._laws[time]

    def law_at(self, region: LossRegion, time: float | None = None) -> LossLaw:
        """Return the same law, in the form that is best in `region`."""
        key = region.top, region.level, time
        if key not in self._sharpened:
            law = sharpened_law(self.law(time), region, self._factors, self._book, time)
            self._sharpened[key] = law
        return self._sharpened[key]

    def mean(self, start: Expectation, dates: Dates) -> Valuation:
        """Return the value of an expectation that no pass has touched."""
        mean, region = start.payoff.mean, region_of(start.payoff)
        means = [weight * mean(self.law_at(region, time)) for time, weight in _weighted(dates)]
        exact = all(self.law(time).exact for time, _ in _weighted(dates))
        exact &= dates is None or len(dates[0]) == len(means)
        return Valuation(start.offset + start.scale * sum(means), exact)

    def quantile(self, level: float, tolerance: float) -> Valuation:
        """Return the quantile at `level`, with the CDF's margins at `tolerance` from it."""
        law = self.law_at(LossRegion(level=level))
        value = law.quantile(level)
        return Valuation(value, law.exact, law, margins_of(law, level, value, tolerance))

    def mean_error(self, start: Expectation, dates: Dates) -> float:
        """Return the engine's own error in `mean`, where it is not exact."""
        total, mean = 0.0, start.payoff.mean
        for time, weight in _weighted(dates):
            error = law_error(stated(start), self.law_at(region_of(start.payoff), time))
            total += abs(weight) * (error + self.checks(time).error(mean, self.law(time)))
        return abs(start.scale) * total

    def quantile_error(self, level: float) -> float:
        """Return the engine's own error in `quantile`, where it is not exact."""
        by_rules = self.checks(None).error(lambda law: law.quantile(level), self.law())
        return quantile_error(self.law_at(LossRegion(level=level)), level) + by_rules

    def checks(self, time: float | None) -> Checks:
        """Return the laws by other quadrature rules, from which the rule's error is estimated."""
        if time not in self._checked:
            self._checked[time] = check_laws(self._factors, self._book, time, bool(time))
        return self._checked[time]


def law_error(payoff: StatedPayoff, law: LossLaw) -> float:
    """Return the error stated for a payoff's mean under an approximate law, quadrature aside."""
    mean = payoff.mean(law)
    return PROBABILITY_ERROR * min(mean, 1 - mean) + payoff.lattice_error(law)


def stated(start: Expectation) -> StatedPayoff:
    """Return the payoff of an expectation that no pass has touched."""
    assert isinstance(start.payoff, StatedPayoff)
    return start.payoff


def _weighted(dates: Dates) -> list[tuple[float | None, float]]:
    """Return the dates to value and their weights, which include the spline between them."""
    if dates is None:
        return [(None, 1.0)]
    anchors, spline = anchored(dates[0])
    return list(zip(anchors.tolist(), (dates[1] @ spline).tolist(), strict=True))
