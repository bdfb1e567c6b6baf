"""The expected loss of a tranche."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np

from qcompile.classical.exact.ceiling import PROBABILITY_ERROR
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.monte_carlo.statistics import Mean, Sample
from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Expectation
from qcompile.ir.landmarks import Landmark
from qcompile.ir.payoffs import Ramp
from qcompile.ir.problem import Measure
from qcompile.measures.keys import MeasureKeys
from qcompile.measures.mean import MeanPlan
from qcompile.measures.plan import Answers
from qcompile.measures.portfolio import Simulation
from qcompile.parsing.values import Amount, Number, amount

Point = Annotated[Amount, amount(Number("a tranche point of 0 or more", 0, fraction=True))]


class TrancheKeys(MeasureKeys):
    """The expected loss between two points. A point in % is a share of total exposure."""

    attach: Point
    detach: Point


class Tranche(MeanPlan):
    Keys: ClassVar[type[MeasureKeys]] = TrancheKeys
    phrase = "expected loss of the tranche from {attach} to {detach}"
    money_keys = ("attach", "detach")

    @classmethod
    def faults(cls, measure: Measure) -> Iterator[tuple[str, str]]:
        attach, detach = measure.attach, measure.detach
        if detach <= attach:
            yield "detach", f"detach ({detach:.12g}) must be above attach ({attach:.12g})."

    @property
    def width(self) -> float:
        return self.measure.detach - self.measure.attach

    @property
    def start(self) -> Expectation:
        return Expectation(Ramp(self.measure.attach, self.measure.detach), self.width)

    @property
    def bounds(self) -> tuple[float, float]:
        reach = min(self.measure.detach, self.unrounded.loss_range[1])
        return 0.0, max(reach - self.measure.attach, 0.0)

    def read(self, law: LossLaw) -> float:
        lost = law.excess(self.measure.attach) - law.excess(self.measure.detach)
        return min(max(lost, 0.0), self.width)

    def method_error(self, law: LossLaw, value: float) -> float:
        return PROBABILITY_ERROR * value + self.blur(law, value)

    def joined(self, readings: Floats) -> tuple[float, dict[str, float]]:
        return float(readings[0]), self._spread(float(readings[0]))

    def simulation(self, sample: Sample) -> Simulation:
        lost = Mean(sample, lambda losses: self._lost(losses[:, 0]), self.bounds[1])
        return Simulation([lost], lost.mean, self._spread)

    def extras(self, answers: Answers) -> dict[str, float]:
        return self._spread(self.value(answers))

    def landmarks(self, law: LossLaw) -> Iterator[Landmark]:
        yield Landmark("{name}: {start} to {end}", self.measure.attach, self.measure.detach)

    def _lost(self, losses: Floats) -> Floats:
        return np.clip(losses - self.measure.attach, 0, self.width)

    def _spread(self, value: float) -> dict[str, float]:
        return {"spread": value / self.width}
