"""Expected shortfall: a rough search for VaR, then the mean excess over it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qcompile.accuracy.budget import THRESHOLD_SHARE
from qcompile.accuracy.estimand import Certain, Estimand, certain
from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.classical.exact.sharpening import AMOUNT_ERROR
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.monte_carlo.statistics import PathSample, Tail
from qcompile.classical.sampled.replicates import half_width
from qcompile.ir.amounts import ROUNDING
from qcompile.ir.charges import Error
from qcompile.ir.landmarks import Landmark
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Ramp
from qcompile.measures.engines.reference_value import Range
from qcompile.measures.engines.simulating import Simulation
from qcompile.measures.plan import Answers, Plan
from qcompile.measures.portfolio import PortfolioPlan
from qcompile.measures.var import LevelKeys


class Shortfall(PortfolioPlan):
    """g(x) = x + E[max(L - x, 0)] / (1 - level) is least at VaR, where it is the shortfall.

    So a rough search will do (Rockafellar and Uryasev): its error enters only to second order.
    """

    Keys = LevelKeys
    phrase = "{level} expected shortfall"
    main_circuit = -1

    def read(self, law: LossLaw) -> float:
        var = law.quantile(self.measure.level)
        return var + law.excess(var) / (1 - self.measure.level)

    def method_error(self, law: LossLaw, value: float) -> float:
        return AMOUNT_ERROR * abs(value)

    def blur(self, law: LossLaw, value: float) -> float:
        return law.blurred_excess(law.quantile(self.measure.level)) / (1 - self.measure.level)

    @property
    def region(self) -> LossRegion:
        return LossRegion(high=math.inf, level=self.measure.level)

    def spread(self, pooled: Sequence[LossLaw], replicates: Sequence[Sequence[LossLaw]]) -> Range:
        level, value = self.measure.level, self.read(pooled[0])
        excesses = np.array([law.excess(pooled[0].quantile(level)) for law in replicates[0]])
        reach = float(half_width(excesses, self.measure.accuracy.confidence)) / (1 - level)
        return value - reach, value + reach

    def simulation(self, sample: PathSample) -> Simulation:
        tail = Tail(sample, self.measure.level, self.bounds)
        return Simulation([tail], tail.shortfall)

    def landmarks(self, law: LossLaw) -> Iterator[Landmark]:
        yield Landmark("{level} VaR {start}", law.quantile(self.measure.level))
        yield Landmark("{level} shortfall {start}", self.read(law))

    def at_threshold(self, threshold: float) -> tuple[Plan, Estimand]:
        return self, self.excess(threshold, 0.0)

    @property
    def circuits(self) -> int:
        return 2

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        allowed = THRESHOLD_SHARE * self.tolerance
        var = self.law.quantile(self.measure.level)
        farthest = var - min(self.unrounded.loss_range[0], 0.0)
        reach = allowed * (1 - self.measure.level)
        while (
            reach < farthest
            and max(self._bias(var + 1.2 * reach), self._bias(var - 1.2 * reach)) < allowed
        ):
            reach = 1.2 * reach or farthest
        search = replace(self.quantile(reach), sensitivity=0.0)
        yield replace(search, is_rough=True) if isinstance(search, LossQuantile) else search
        yield self.excess_over(answers["search"])

    def excess_over(self, threshold: float) -> Estimand:
        """The excess over what a search found, charged with that threshold's error."""
        return self.excess(threshold, max(THRESHOLD_SHARE * self.tolerance, self._bias(threshold)))

    def excess(self, threshold: float, bias: float) -> Estimand:
        most = self.unrounded.loss_range[1]
        if threshold >= most - ROUNDING * abs(most):
            return certain("excess", most)
        scale = (most - threshold) / (1 - self.measure.level)
        estimand = self.mean(
            "excess", Expectation(Ramp(threshold, most), scale, threshold), self.tolerance
        )
        if isinstance(estimand, Certain):
            return estimand
        return replace(
            estimand, inherited=(*estimand.inherited, Error("threshold", bias, "bounded"))
        )

    def _bias(self, threshold: float) -> float:
        return (
            threshold + self.law.excess(threshold) / (1 - self.measure.level) - self.reference_value
        )
