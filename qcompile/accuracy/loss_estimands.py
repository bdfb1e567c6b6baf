"""The estimands of a portfolio's loss, a mean and a quantile, and how an expectation is valued."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.node_sample import NodeSample
from qcompile.accuracy.sampled import FULL_WORK, ROUGH_WORK, sampled_mean, sampled_quantile
from qcompile.accuracy.scenarios import Pds, Scenarios, loss_law, mean_of, scenarios_of, tabled_pds
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.accuracy.valuation import SampledFigures, SampledValuation, Valuation, margins_of
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import LossRegion, region_of
from qcompile.classical.sampled.sampling_plan import CHOOSING, VALUING, Dates
from qcompile.ir.arrays import Floats
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Step

_MOST_RELATIVE_ALLOWANCE = 0.2
"""The passes aim by linearising in the rare probability, which a larger relative change would not
follow.
"""
_LEAST_RELATIVE_ALLOWANCE = 1e-4
"""Where a quantile's CDF touches its level, no error is safe. This floor lets the passes' searches
end all the same.
"""
_MARGIN_PART = 0.25
"""The most of a quantile's margin that one source aims to use. It stays below the 40% at which
`overspend` refuses a change, which leaves room for the aim to be off.
"""


@dataclass(frozen=True, eq=False)
class LossEstimand(Estimand, ABC):
    """A figure of the loss of `model`. The passes begin from `start`, which has no register yet."""

    model: UnroundedModel
    start: Expectation
    _: KW_ONLY
    dates: Dates = None
    nodes: NodeSample | None = None
    """Set once the factors have nodes, if their combinations are too many to list."""

    @property
    @abstractmethod
    def region(self) -> LossRegion:
        """The losses that matter to the estimand, where the engines concentrate their work."""

    @property
    def placed_region(self) -> LossRegion:
        """The region in money. For a quantile it lies at the reference value."""
        return self.region

    @abstractmethod
    def figures(self, expectation: Expectation, law: LossLaw) -> Floats:
        """Return the value under a law of the loss, and then any margins."""

    @abstractmethod
    def rare_chance(self, expectation: Expectation, valuation: Valuation) -> float:
        """Return the untilted chance that the circuit must resolve: the nearer of a step's two."""

    @abstractmethod
    def relative_allowance(self, allowed: float, expectation: Expectation, own: Valuation) -> float:
        """Return the share by which `rare_chance` may be off, for an error of `allowed`."""

    @abstractmethod
    def moved_by(self, chance: float, expectation: Expectation, valuation: Valuation) -> float:
        """Return how far the value moves if the untilted payoff's mean is off by `chance`."""

    @abstractmethod
    def amplitude(self, expectation: Expectation, valuation: Valuation) -> float:
        """Return the chance of the good outcome; for a search, where the CDF meets the level."""

    @abstractmethod
    def refined(
        self, expectation: Expectation, rough: SampledValuation, wanted: float
    ) -> Valuation:
        """Return a sampled value again, on enough new points for a half-width of `wanted`."""

    @abstractmethod
    def integrated(self, model: UnroundedModel) -> Valuation:
        """Return the answer of another model, by quadrature."""

    def value_of(
        self, expectation: Expectation, like: Valuation | None = None, pds: Pds = tabled_pds
    ) -> Valuation | SampledFigures:
        """Return what an expectation encodes, or the means to sample that if the nodes are many.

        Pass `like` where that valuation has the same law of the loss.
        """
        if self.nodes is None:
            law = (like and like.law) or loss_law(expectation, self.region.level, pds)
            return self.under(law, expectation)
        figures = partial(self.figures, expectation)
        if isinstance(like, SampledValuation):
            return SampledFigures(like.sample.replicates, figures)
        return SampledFigures.of(partial(self.nodes.replicates, expectation, pds), figures)

    def under(self, law: LossLaw, expectation: Expectation) -> Valuation:
        """Return the expectation's valuation under a law of the loss."""
        value, *margins = self.figures(expectation, law).tolist()
        return Valuation(value, law.exact, law, tuple(margins))

    def scenarios(self, expectation: Expectation, size: int = 2048) -> Scenarios:
        """Return every scenario, or a sample whose weights stand for all."""
        if self.nodes is None:
            return scenarios_of(expectation)
        sample = self.nodes.scenarios(expectation, CHOOSING, 0, 0, size)
        return replace(sample, weights=sample.weights / size)

    def sample_of(self, model: UnroundedModel) -> SampledFigures:
        """Return a model's figures on this estimand's points. They are sampled only on demand."""
        return SampledFigures.of(
            lambda stream: model.sampled.replicates(
                model.sampled.sampling_plan(self.region, self.dates), stream
            ),
            partial(self.figures, self.start),
        )


@dataclass(frozen=True, eq=False)
class LossMean(LossEstimand):
    """The value of `start`, which is the mean of a payoff."""

    finer: Callable[[float], Valuation] | None = None
    """Gives a sampled `reference` again, to about this half-width."""

    @property
    def region(self) -> LossRegion:
        return region_of(self.start.payoff)

    def figures(self, expectation: Expectation, law: LossLaw) -> Floats:
        return np.array([mean_of(expectation, law)])

    def rare_chance(self, expectation: Expectation, valuation: Valuation) -> float:
        mean = (valuation.value - expectation.offset) / expectation.untilted_scale
        return max(min(mean, 1 - mean) if isinstance(expectation.payoff, Step) else mean, 1e-300)

    def relative_allowance(self, allowed: float, expectation: Expectation, own: Valuation) -> float:
        share = allowed / abs(expectation.untilted_scale) / self.rare_chance(expectation, own)
        return min(share, _MOST_RELATIVE_ALLOWANCE)

    def moved_by(self, chance: float, expectation: Expectation, valuation: Valuation) -> float:
        return abs(expectation.untilted_scale) * chance

    def amplitude(self, expectation: Expectation, valuation: Valuation) -> float:
        return (valuation.value - expectation.offset) / expectation.scale

    def refined(
        self, expectation: Expectation, rough: SampledValuation, wanted: float
    ) -> Valuation:
        if not rough.half_width:
            return rough
        found = sampled_mean(rough.sample.replicates(VALUING), expectation, wanted, ROUGH_WORK)
        if found.half_width <= wanted or self.finer is None:
            return found
        # The model may have a better method than the circuit, whose distance from it is known.
        finer = self.finer(wanted)
        value = rough.value + finer.value - self.reference.value
        return replace(found, value=value, half_width=finer.half_width)

    def integrated(self, model: UnroundedModel) -> Valuation:
        return model.integrated.mean(self.start, self.dates)


@dataclass(frozen=True, eq=False)
class LossQuantile(LossEstimand):
    """The least loss at which the CDF reaches `level`. A search over thresholds finds it."""

    level: float
    is_rough: bool = False
    """Whether a search that misses costs only a little, which the next estimand is charged."""

    @property
    def region(self) -> LossRegion:
        return LossRegion(level=self.level)

    @property
    def placed_region(self) -> LossRegion:
        return LossRegion(self.reference.value)

    @property
    def tail(self) -> float:
        """The chance on the rarer side of the quantile."""
        return min(self.level, 1 - self.level)

    def figures(self, expectation: Expectation, law: LossLaw) -> Floats:
        margins = margins_of(law, self.level, self.reference.value, self.tolerance)
        return np.array([law.quantile(self.level), *margins])

    def rare_chance(self, expectation: Expectation, valuation: Valuation) -> float:
        return self.tail

    def relative_allowance(self, allowed: float, expectation: Expectation, own: Valuation) -> float:
        """Return the share by which the tail probability may be off, for an error of `allowed`.

        A quantile of lumpy losses does not move at all until the margin is gone, so the share is
        also held to a part of that margin.
        """
        assert self.reference.law is not None
        margins = margins_of(self.reference.law, self.level, self.reference.value, allowed)
        room = min(
            max(min(margins), allowed / self.tolerance * own.margin), own.margin * _MARGIN_PART
        )
        return min(max(room / self.tail, _LEAST_RELATIVE_ALLOWANCE), _MOST_RELATIVE_ALLOWANCE)

    def moved_by(self, chance: float, expectation: Expectation, valuation: Valuation) -> float:
        law = valuation.law
        assert law is not None
        moved = (law.quantile(self.level + move) for move in (-chance, chance))
        return max(abs(each - law.quantile(self.level)) for each in moved)

    def amplitude(self, expectation: Expectation, valuation: Valuation) -> float:
        return (self.level - expectation.offset) / expectation.scale

    def refined(
        self, expectation: Expectation, rough: SampledValuation, wanted: float
    ) -> Valuation:
        replicates = rough.sample.replicates(VALUING)
        return sampled_quantile(replicates, self.level, self.tolerance, wanted, FULL_WORK / 4)

    def integrated(self, model: UnroundedModel) -> Valuation:
        return self.under(model.integrated.law_at(self.region), self.start)
