"""The chance that the loss is above a threshold (tail), or at most that (cdf)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar

from qcompile.accuracy.estimand import Estimand
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.monte_carlo.statistics import Mean, PathSample
from qcompile.ir.landmarks import Landmark
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Step
from qcompile.measures.engines.simulating import Simulation
from qcompile.measures.keys import MeasureKeys
from qcompile.measures.mean import MeanPlan
from qcompile.measures.plan import Plan
from qcompile.parsing.values import REAL, Amount, amount


class ThresholdKeys(MeasureKeys):
    """The chance that the loss is at most (cdf) or above (tail) a threshold."""

    threshold: Annotated[Amount, amount(REAL)]


class TailProbability(MeanPlan):
    Keys = ThresholdKeys
    phrase = "probability of losing more than {threshold}"
    unit = "probability"
    money_keys = ("threshold",)
    above: ClassVar[bool] = True

    @property
    def start(self) -> Expectation:
        return Expectation(Step(self.measure.threshold, self.above))

    def simulation(self, sample: PathSample) -> Simulation:
        beyond = Step(self.measure.threshold, above=True)
        tail = Mean(sample, lambda losses: beyond.probability(losses[:, 0]), 1.0)
        return Simulation(
            [tail], tail.probability if self.above else lambda: 1 - tail.probability()[[0, 2, 1]]
        )

    def at_threshold(self, threshold: float) -> tuple[Plan, Estimand]:
        plan = replace(self, measure=replace(self.measure, threshold=threshold))
        return plan, next(plan.estimands({}))

    def landmarks(self, law: LossLaw) -> Iterator[Landmark]:
        yield Landmark("{name}: threshold {start}", self.measure.threshold)


class Cdf(TailProbability):
    phrase = "probability of losing at most {threshold}"
    above = False
