"""What the measures of a portfolio's loss share."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from qcompile.accuracy.estimand import Estimand, certain
from qcompile.accuracy.estimand_builders import mean_estimand, quantile_estimand
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.answer import Answer
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import ALL_LOSSES, LossRegion
from qcompile.classical.monte_carlo.statistics import PathSample
from qcompile.classical.sampled.replicates import half_width
from qcompile.classical.sampled.sampling_plan import Dates
from qcompile.ir.amounts import ROUNDING
from qcompile.ir.arrays import Floats
from qcompile.ir.landmarks import Landmark
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Sloped, Step
from qcompile.ir.problem import Portfolio
from qcompile.measures.engines.reference_value import (
    Range,
    ReferenceValue,
    by_points,
    by_quadrature,
)
from qcompile.measures.engines.simulating import Simulation, simulated
from qcompile.measures.plan import LEAST_AMPLITUDE_TOLERANCE, Plan


@dataclass(frozen=True, eq=False)
class PortfolioPlan(Plan):
    unrounded: UnroundedModel

    book = Portfolio
    has_tail: ClassVar[bool] = True
    """Whether some losses matter more than others, so that importance sampling can help."""

    @property
    def region(self) -> LossRegion:
        """The losses that the measure reads, on which each engine spends its effort."""
        return ALL_LOSSES

    @abstractmethod
    def read(self, law: LossLaw) -> float:
        """What the measure takes from the law of the loss at one of its `times`."""

    @abstractmethod
    def method_error(self, law: LossLaw, value: float) -> float:
        """The error stated where the law at the last of the `times` is not exact."""

    @abstractmethod
    def simulation(self, sample: PathSample) -> Simulation: ...

    @property
    def times(self) -> list[float | None]:
        """The years at which the loss is read. None is the horizon."""
        return [None]

    @property
    def anchors(self) -> list[float | None]:
        """Those of them at which a law is worked out. `joined` fills in the others."""
        return self.times

    def joined(self, readings: Floats) -> tuple[float, dict[str, float]]:
        """The measure and what it also reports, from what was `read` at each of the `anchors`."""
        return float(readings[0]), {}

    def landmarks(self, law: LossLaw) -> Iterator[Landmark]:
        return iter(())

    @property
    def bounds(self) -> tuple[float, float]:
        return min(self.unrounded.loss_range[0], 0.0), max(self.unrounded.loss_range[1], 0.0)

    @property
    def mixtures(self) -> list[Dates]:
        """The mixtures of dates whose laws `from_laws` takes."""
        return [None]

    def from_laws(self, laws: Sequence[LossLaw]) -> tuple[float, dict[str, float]]:
        return self.joined(np.array([self.read(law) for law in laws]))

    def spread(self, pooled: Sequence[LossLaw], replicates: Sequence[Sequence[LossLaw]]) -> Range:
        """The interval that the scatter of the [mixture][replicate] laws gives."""
        values = np.array([self.from_laws(own)[0] for own in zip(*replicates, strict=True)])
        value = self.from_laws(pooled)[0]
        reach = float(half_width(values, self.measure.accuracy.confidence))
        return value - reach, value + reach

    def blur(self, law: LossLaw, value: float) -> float:
        """The error that lattices leave in a sampled law."""
        return 0.0

    @cached_property
    def _valued(self) -> ReferenceValue:
        return (by_points if self.unrounded.is_sampled else by_quadrature)(self)

    @property
    def reference_value(self) -> float:
        return self._valued.value

    @property
    def true_extras(self) -> dict[str, float]:
        return self._valued.extras

    @property
    def law(self) -> LossLaw:
        """The law of the loss at the last of the `times`, as good as `reference_value`."""
        return self._valued.law

    def reference(self) -> Answer:
        return self._valued.answer()

    def simulated(self, paths: int, seed: int, importance: bool) -> Answer:
        return simulated([self], paths, seed, importance)[0]

    def mean(
        self, name: str, start: Expectation, tolerance: float, dates: Dates = None
    ) -> Estimand:
        """Return the estimand for the mean of a stated payoff, cut to the losses that can occur."""
        payoff, (least, most) = start.payoff, self.unrounded.loss_range
        low, high = payoff.ends
        if isinstance(payoff, Step):
            is_certain = np.ptp(payoff.probability(np.array([least, most]))) == 0
        else:
            is_certain = low >= most - ROUNDING * abs(most) or high <= least or least == most
        if is_certain:
            chance = float(payoff.probability(np.array([least]))[0])
            return certain(name, start.offset + start.scale * chance)
        if isinstance(payoff, Sloped) and high > most and self.pins.payoff != "linear":
            start = start.between(low, most)
        start = replace(start, obligors=self.unrounded.obligors)
        tolerance = max(tolerance, LEAST_AMPLITUDE_TOLERANCE * abs(start.scale))
        return mean_estimand(name, start, tolerance, self.unrounded, dates)

    def quantile(self, tolerance: float) -> Estimand:
        least, most = self.unrounded.loss_range
        if least == most:
            return certain("search", most)
        tolerance = max(tolerance, LEAST_AMPLITUDE_TOLERANCE * max(most, -least))
        return quantile_estimand(self.measure.level, tolerance, self.unrounded)
