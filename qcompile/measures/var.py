"""Value at risk, and economic capital, which is that less the expected loss."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from qcompile.accuracy.estimand import Estimand
from qcompile.classical.exact.sharpening import quantile_error
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.monte_carlo.statistics import PathSample, Tail
from qcompile.classical.sampled.replicates import quantile_range
from qcompile.ir.landmarks import Landmark
from qcompile.ir.problem import Accuracy
from qcompile.measures.engines.reference_value import Range
from qcompile.measures.engines.simulating import Simulation
from qcompile.measures.keys import Level, MeasureKeys
from qcompile.measures.plan import Answers, Plan
from qcompile.measures.portfolio import PortfolioPlan
from qcompile.measures.probability import Cdf


class LevelKeys(MeasureKeys):
    """A quantile of the loss, or a measure built on one."""

    level: Level


class ValueAtRisk(PortfolioPlan):
    Keys = LevelKeys
    phrase = "{level} value at risk"

    @property
    def deducted(self) -> float:
        """What the measure takes off the quantile."""
        return 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        least, most = super().bounds
        return least - self.deducted, most - self.deducted

    def read(self, law: LossLaw) -> float:
        return law.quantile(self.measure.level) - self.deducted

    def method_error(self, law: LossLaw, value: float) -> float:
        return quantile_error(law, self.measure.level)

    def blur(self, law: LossLaw, value: float) -> float:
        return law.blurred_distance(value + self.deducted)

    @property
    def region(self) -> LossRegion:
        return LossRegion(level=self.measure.level)

    def spread(self, pooled: Sequence[LossLaw], replicates: Sequence[Sequence[LossLaw]]) -> Range:
        measure = self.measure
        low, high = quantile_range(
            replicates[0], pooled[0], measure.level, measure.accuracy.confidence
        )
        return low - self.deducted, high - self.deducted

    def simulation(self, sample: PathSample) -> Simulation:
        tail = Tail(sample, self.measure.level, super().bounds)
        return Simulation([tail], lambda: tail.quantile() - self.deducted)

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        yield self.quantile(self.tolerance)

    def value(self, answers: Answers) -> float:
        return answers["search"] - self.deducted

    def at_threshold(self, threshold: float) -> tuple[Plan, Estimand]:
        """One step of the search: the CDF there, to the measure's relative accuracy in the tail."""
        asked, chance = self.measure.accuracy, self.law.cdf(threshold)
        absolute = (asked.relative or 0.01) * min(chance, 1 - chance)
        step = replace(
            self.measure, type="cdf", accuracy=Accuracy(None, absolute, asked.confidence)
        )
        return Cdf(step, self.pins, self.unrounded).at_threshold(threshold)

    def landmarks(self, law: LossLaw) -> Iterator[Landmark]:
        yield Landmark("{level} VaR {start}", law.quantile(self.measure.level))


class EconomicCapital(ValueAtRisk):
    phrase = "{level} economic capital"

    @property
    def deducted(self) -> float:
        return self.unrounded.expected_loss

    def landmarks(self, law: LossLaw) -> Iterator[Landmark]:
        yield Landmark("expected loss {start}", law.mean)
        yield from super().landmarks(law)
