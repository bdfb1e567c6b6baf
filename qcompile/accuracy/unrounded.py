"""A portfolio's unrounded model, with what is costly to work out kept for all its measures."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from qcompile.accuracy.question import Dates, Reading
from qcompile.accuracy.valuation import book_of, ceiling_of, mean_payoff
from qcompile.classical.exact.book import LossLaw
from qcompile.classical.exact.ceiling import PROBABILITY_ERROR, Ceiling, quantile_error
from qcompile.classical.exact.integration import Checks, check_laws, sharpened_law, true_law
from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Expectation, Obligors
from qcompile.ir.payoffs import AllOnes, LossPayoff, Step
from qcompile.ir.problem import Model, Pins, Portfolio
from qcompile.models.factors import FactorModel, factor_model


class UnroundedModel:
    def __init__(self, factors: FactorModel, obligors: Obligors, rotated: bool) -> None:
        self.factors, self.obligors, self.rotated = factors, obligors, rotated
        self._laws: dict[float | None, LossLaw] = {}
        self._sharpened: dict[tuple[Ceiling, float | None], LossLaw] = {}
        self._checked: dict[float | None, Checks] = {}
        self.pooled: dict[int, UnroundedModel] = {}
        """The same book in fewer classes, by the fineness of the grid."""

    @classmethod
    def of(cls, portfolio: Portfolio, model: Model, pins: Pins) -> "UnroundedModel":
        """The published encodings load the user's own factors. Otherwise the axes are rotated."""
        published = pins.factor_encoding is not None or pins.taylor_order is not None
        factors = factor_model(portfolio, model, rotate=not published)
        obligors = Obligors(portfolio.loss, portfolio.count, factors.class_of)
        matter = (portfolio.loss > 0) & (portfolio.count > 0) & (portfolio.pd > 0)
        return cls(factors, obligors.where(matter), factors.law.stable and not published)

    def law(self, time: float | None = None) -> LossLaw:
        """At the horizon, or at a spread's date, where a coarser law will do."""
        if time not in self._laws:
            self._laws[time] = true_law(self.factors, book_of(self.obligors), time, bool(time))
        return self._laws[time]

    def law_at(self, ceiling: Ceiling, time: float | None = None) -> LossLaw:
        """The same law, in the form that is best at `ceiling`."""
        if (ceiling, time) not in self._sharpened:
            law, book = self.law(time), book_of(self.obligors)
            self._sharpened[ceiling, time] = sharpened_law(law, ceiling, self.factors, book, time)
        return self._sharpened[ceiling, time]

    def read(self, start: Expectation, dates: Dates) -> Reading:
        """The mean of an expectation that no pass has touched."""
        mean, ceiling = self._mean(start), ceiling_of(start)
        means = [weight * mean(self.law_at(ceiling, time)) for time, weight in _weighted(dates)]
        exact = all(self.law(time).exact for time, _ in _weighted(dates))
        return Reading(start.offset + start.scale * sum(means), exact)

    def mean_error(self, start: Expectation, dates: Dates) -> float:
        """The classical engine's own error in `read`, where it is not exact."""
        total, mean = 0.0, self._mean(start)
        for time, weight in _weighted(dates):
            law, checks = self.law_at(ceiling_of(start), time), self.checks(time)
            assert not isinstance(start.payoff, AllOnes)
            error = self.law_error(start.payoff, law, time) + checks.error(mean, self.law(time))
            total += weight * error
        return abs(start.scale) * total

    def law_error(self, payoff: LossPayoff, law: LossLaw, time: float | None = None) -> float:
        """The error stated for a payoff's mean under an approximate law, quadrature aside."""
        mean = mean_payoff(payoff, law)
        error = PROBABILITY_ERROR * min(mean, 1 - mean)
        if isinstance(payoff, Step):
            error += law.blurred_mass(payoff.threshold) + self.checks(time).unseen
        return error

    def quantile_error(self, level: float) -> float:
        sampled = self.checks(None).error(lambda law: law.quantile(level), self.law())
        return quantile_error(self.law_at(Ceiling(level=level)), level) + sampled

    def checks(self, time: float | None) -> Checks:
        if time not in self._checked:
            self._checked[time] = check_laws(self.factors, book_of(self.obligors), time, bool(time))
        return self._checked[time]

    @staticmethod
    def _mean(start: Expectation) -> Callable[[LossLaw], float]:
        assert not isinstance(start.payoff, AllOnes)
        return partial(mean_payoff, start.payoff)

    def reclassed(self, factors: FactorModel, new_class: np.ndarray) -> "UnroundedModel":
        obligors = replace(self.obligors, kind=new_class[self.obligors.kind])
        return UnroundedModel(factors, obligors, self.rotated)

    @cached_property
    def at_risk(self) -> Floats:
        return self.obligors.at_risk(len(self.factors.pd))

    @cached_property
    def expected_loss(self) -> float:
        return float(self.at_risk @ self.factors.unconditional_pd())

    @property
    def loss_range(self) -> tuple[float, float]:
        return float(self.at_risk[self.factors.pd == 1].sum()), float(self.at_risk.sum())


def _weighted(dates: Dates) -> list[tuple[float | None, float]]:
    return (
        [(None, 1.0)] if dates is None else list(zip(*map(np.ndarray.tolist, dates), strict=True))
    )
