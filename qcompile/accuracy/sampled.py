"""Values a model on many axes by randomised quasi-Monte Carlo, with importance sampling."""

from collections.abc import Callable

import numpy as np

from qcompile.accuracy.scenarios import mean_of
from qcompile.accuracy.valuation import CONFIDENCE, Valuation, margins_of
from qcompile.classical.exact.book import Book, LossLaw
from qcompile.classical.loss_region import LossRegion, region_of
from qcompile.classical.sampled.crossings import crossing_replicates
from qcompile.classical.sampled.replicates import Replicates, half_width, quantile_range
from qcompile.classical.sampled.sampling_plan import VALUING, Dates, SamplingPlan
from qcompile.classical.sampled.sectors import sector_replicates
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.models.factors import FactorModel

ROUGH_WORK, FULL_WORK = 1.2, 60.0
"""About the seconds that a value may take where it only scales a tolerance, and where it is the
answer.
"""
_OTHER_METHODS = sector_replicates, crossing_replicates


class QuasiMonteCarlo:
    """Samples a model's means and quantiles, and keeps its sampling plans and replicates."""

    def __init__(self, factors: FactorModel, book: Book) -> None:
        self._factors, self._book = factors, book
        self._sampling_plans: dict[object, SamplingPlan] = {}
        self._replicates: dict[tuple[SamplingPlan, int], Replicates] = {}
        self._best: dict[SamplingPlan, Replicates] = {}

    def sampling_plan(self, region: LossRegion, dates: Dates) -> SamplingPlan:
        """Return the plan that draws points towards a region of the loss."""
        if region.high is not None and region.high >= self._book.origin + self._book.total * (
            1 - 1e-9
        ):
            region = LossRegion(region.low, np.inf, region.level)
        key = region, dates and np.round(dates, 12).tobytes()
        if key not in self._sampling_plans:
            self._sampling_plans[key] = SamplingPlan.of(self._factors, self._book, region, dates)
        return self._sampling_plans[key]

    def follow(
        self, other: "QuasiMonteCarlo", moved: Callable[[SamplingPlan], SamplingPlan] | None = None
    ) -> None:
        """Adopt another model's sampling plans, to compare the two on common random numbers.

        `moved` maps each plan to this model's axes, where those differ.
        """
        known = other._sampling_plans
        self._sampling_plans = {key: moved(each) for key, each in known.items()} if moved else known

    def replicates(self, sampling_plan: SamplingPlan, stream: int) -> Replicates:
        if (sampling_plan, stream) not in self._replicates:
            self._replicates[sampling_plan, stream] = sampling_plan.replicates(
                self._factors, self._book, stream
            )
        return self._replicates[sampling_plan, stream]

    def best_replicates(self, region: LossRegion, dates: Dates) -> Replicates:
        """Return the replicates of the method with the least variance for its work in a trial."""
        sampling_plan = self.sampling_plan(region, dates)

        def work_times_variance(replicates: Replicates) -> float:
            size, low = replicates.sizes()[0], sampling_plan.region.low
            read = LossLaw.tail if region.high is None else LossLaw.excess
            return (
                float(np.var([read(law, low) for law in replicates.laws(size)]))
                * size
                * replicates.cost
            )

        if sampling_plan not in self._best:
            others = (
                each(sampling_plan, self._factors, self._book, VALUING) for each in _OTHER_METHODS
            )
            found = [self.replicates(sampling_plan, VALUING), *filter(None, others)]
            self._best[sampling_plan] = min(found, key=work_times_variance)
        return self._best[sampling_plan]

    def mean(self, start: Expectation, dates: Dates, wanted: float, work: float) -> Valuation:
        return sampled_mean(
            self.best_replicates(region_of(start.payoff), dates), start, wanted, work
        )

    def quantile(self, level: float, tolerance: float, wanted: float, work: float) -> Valuation:
        return sampled_quantile(
            self.best_replicates(LossRegion(level=level), None), level, tolerance, wanted, work
        )


def sampled_mean(
    replicates: Replicates, expectation: Expectation, wanted: float, work: float
) -> Valuation:
    """Return an expectation's value to the half-width `wanted`, or as near as `work` allows."""

    def half_width_at(size: int) -> float:
        means = [mean_of(expectation, law) for law in replicates.laws(size)]
        unseen = mean_of(expectation, replicates.stressed(size)) - np.mean(means)
        return float(half_width(np.array(means), CONFIDENCE) + abs(unseen))

    size = enough(replicates, work, lambda size: half_width_at(size) <= wanted)
    law = replicates.pooled(size)
    return Valuation(mean_of(expectation, law), False, law, half_width=half_width_at(size))


def sampled_quantile(
    replicates: Replicates, level: float, tolerance: float, wanted: float, work: float
) -> Valuation:
    """Return a quantile to the half-width `wanted`, or as near as `work` allows."""

    def half_width_at(size: int) -> float:
        law = replicates.pooled(size)
        ends = [
            quantile_range(replicates.laws(size), each, level, CONFIDENCE)
            for each in (law, replicates.stressed(size))
        ]
        return float(np.abs(np.subtract(ends, law.quantile(level))).max())

    size = enough(replicates, work, lambda size: half_width_at(size) <= wanted)
    law = replicates.pooled(size)
    value = law.quantile(level)
    return Valuation(
        value, False, law, margins_of(law, level, value, tolerance), half_width_at(size)
    )


def enough(replicates: Replicates, work: float, will_do: Callable[[int], bool]) -> int:
    """Return the first size of a replicate that will do, or the most that `work` seconds buy."""
    sizes = replicates.sizes(work)
    return next((size for size in sizes[:-1] if will_do(size)), sizes[-1])
