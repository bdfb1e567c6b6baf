"""One number that one circuit is to deliver, and how to read it from an expectation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from qcompile.accuracy.node_sample import NodeSample
from qcompile.accuracy.scenarios import (
    Pds,
    Scenarios,
    chance_of_all_ones,
    loss_law,
    mean_payoff,
    scenarios_of,
    tabled_pds,
)
from qcompile.accuracy.valuation import SampledFigures, Valuation
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import LossRegion, region_of
from qcompile.classical.sampled.sampling_plan import CHOOSING, Dates
from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import AllOnes

ErrorKind = Literal["measured", "bounded", "estimated"]


class Error(NamedTuple):
    source: str
    size: float
    kind: ErrorKind


@dataclass(frozen=True, eq=False)
class Estimand:
    """The mean of `start` or, given a `level`, the threshold at which that mean reaches it.

    `reference` is the unrounded model's answer. It serves to measure errors, never as an estimate.
    An error of 1 here is an error of `sensitivity` in the measure.
    """

    name: str
    start: Expectation
    reference: Valuation
    tolerance: float
    subject: Any = None
    """What the first passes work from: the portfolio's `UnroundedModel`, or a CVA profile."""
    level: float | None = None
    dates: Dates = None
    sensitivity: float = 1.0
    inherited: tuple[Error, ...] = ()
    certain: bool = False
    """Whether the loss can take no two values that the payoff tells apart."""
    is_rough: bool = False
    """Whether a search that misses costs only a little, which the next estimand is charged."""
    nodes: NodeSample | None = None
    """Set once the factors have nodes, if their combinations are too many to list."""
    finer: Callable[[float], Valuation] | None = None
    """Gives a `reference` that is in doubt again, to within about this much."""

    @property
    def region(self) -> LossRegion:
        return region_of(self.start.payoff) if self.level is None else LossRegion(level=self.level)

    @property
    def placed_region(self) -> LossRegion:
        return self.region if self.level is None else LossRegion(self.reference.value)

    def read(
        self, expectation: Expectation, like: Valuation | None = None, pds: Pds = tabled_pds
    ) -> Valuation | SampledFigures:
        """Pass `like` where that reading has the same law of the loss."""
        payoff = expectation.payoff
        if isinstance(payoff, AllOnes):
            chance = chance_of_all_ones(expectation, payoff)
            return Valuation(expectation.offset + expectation.scale * chance)
        if self.nodes is None:
            law = like.law if like else None
            return self.read_law(expectation, law or loss_law(expectation, self.level, pds))
        figures = partial(self.figures, expectation)
        if like and like.sample:
            return SampledFigures(like.sample.replicates, figures)
        return SampledFigures.of(partial(self.nodes.replicates, expectation, pds), figures)

    def read_exactly(self, expectation: Expectation) -> Valuation:
        found = self.read(expectation)
        assert isinstance(found, Valuation), "the scenarios are too many to list"
        return found

    def read_law(self, expectation: Expectation, law: LossLaw) -> Valuation:
        value, *margins = self.figures(expectation, law).tolist()
        return Valuation(value, law.exact, law, tuple(margins))

    def figures(self, expectation: Expectation, law: LossLaw) -> Floats:
        if self.level is None:
            return np.array([mean_of(expectation, law)])
        margins = margins_of(law, self.level, self.reference.value, self.tolerance)
        return np.array([law.quantile(self.level), *margins])

    def scenarios(self, expectation: Expectation, size: int = 2048) -> Scenarios:
        """All of them, or a sample whose weights stand for all."""
        if self.nodes is None:
            return scenarios_of(expectation)
        sample = self.nodes.scenarios(expectation, CHOOSING, 0, 0, size)
        return replace(sample, weights=sample.weights / size)


def mean_of(expectation: Expectation, law: LossLaw) -> float:
    assert not isinstance(expectation.payoff, AllOnes)
    scale = expectation.scale / (expectation.tilt.mass if expectation.tilt else 1.0)
    return expectation.offset + scale * mean_payoff(expectation.payoff, law)


def margins_of(law: LossLaw, level: float, reference: float, reach: float) -> tuple[float, float]:
    return level - law.cdf(reference - reach), law.cdf(reference + reach) - level
