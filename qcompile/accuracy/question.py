"""One number that one circuit is to deliver, and how to read it from an expectation."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from qcompile.accuracy.valuation import chance_of_all_ones, loss_law, mean_payoff
from qcompile.classical.exact.book import LossLaw
from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import AllOnes

Dates = tuple[Floats, Floats] | None
"""The times that a date register holds and their probabilities, or None for the horizon alone."""


class Error(NamedTuple):
    source: str
    size: float
    kind: Literal["measured", "bounded", "estimated"]


@dataclass(frozen=True, eq=False)
class Reading:
    value: float
    exact: bool = True
    law: LossLaw | None = None
    margin: float = 0.0
    """For a quantile: how far the CDF is from the level, a tolerance away from the true answer."""


@dataclass(frozen=True, eq=False)
class Question:
    """The mean of `start` or, given a `level`, the threshold at which that mean reaches it.

    `truth` is the unrounded model's answer. It serves to measure errors, never as an estimate.
    An error of 1 here is an error of `sensitivity` in the measure.
    """

    name: str
    start: Expectation
    truth: Reading
    tolerance: float
    subject: Any = None
    """What the first passes work from: the portfolio's `UnroundedModel`, or a CVA profile."""
    level: float | None = None
    dates: Dates = None
    sensitivity: float = 1.0
    inherited: tuple[Error, ...] = ()
    certain: bool = False
    """Whether the loss can take no two values that the payoff tells apart."""

    def read(self, expectation: Expectation, law: LossLaw | None = None) -> Reading:
        """Pass `law` where the expectation's law of the loss is already known."""
        payoff = expectation.payoff
        if isinstance(payoff, AllOnes):
            chance = chance_of_all_ones(expectation, payoff)
            return Reading(expectation.offset + expectation.scale * chance)
        law = law or loss_law(expectation, self.level)
        if self.level is None:
            value = expectation.offset + expectation.scale * mean_payoff(payoff, law)
            return Reading(value, law.exact, law)
        return quantile_reading(law, self.level, self.truth.value, self.tolerance)


def quantile_reading(law: LossLaw, level: float, truth: float, tolerance: float) -> Reading:
    margin = min(law.cdf(truth + tolerance) - level, level - law.cdf(truth - tolerance))
    return Reading(law.quantile(level), law.exact, law, margin if margin > 1e-12 else 0.0)
