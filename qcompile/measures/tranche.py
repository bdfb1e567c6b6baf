"""The expected loss of a tranche."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from qcompile.classical.exact.sharpening import PROBABILITY_ERROR
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.monte_carlo.statistics import Mean, PathSample
from qcompile.ir.arrays import Floats
from qcompile.ir.landmarks import Landmark
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Ramp
from qcompile.ir.problem import Measure
from qcompile.measures.base_correlation import BaseCorrelated
from qcompile.measures.engines.simulating import Simulation
from qcompile.measures.keys import MeasureKeys
from qcompile.measures.mean import MeanPlan
from qcompile.measures.plan import Answers, Books, Plan
from qcompile.models.tranche_legs import Legs
from qcompile.parsing.section import array_of
from qcompile.parsing.values import Amount, Number, Parsed, amount, as_list

TranchePoint = Annotated[Amount, amount(Number("a tranche point of 0 or more", 0, fraction=True))]


_RHO = Number("a correlation from 0 to 1", 0, 1, fraction=True)
_PAIR = array_of(_RHO.schema()) | {"minItems": 2, "maxItems": 2}


def _correlations(value: Any) -> tuple[float, float]:
    items = as_list(value)
    if items is None or len(items) != 2:
        raise ValueError("expected two correlations, for attach and for detach, as in [0.2, 0.3].")
    return _RHO.parse(items[0]), _RHO.parse(items[1])


class TrancheKeys(MeasureKeys):
    """The expected loss between two points. A point in % is a share of total exposure."""

    attach: TranchePoint
    detach: TranchePoint
    base_correlation: Annotated[tuple[float, float], Parsed(_correlations, _PAIR)] | None = None


class Tranche(MeanPlan):
    Keys: ClassVar[type[MeasureKeys]] = TrancheKeys
    phrase = "expected loss of the tranche from {attach} to {detach}"
    money_keys = ("attach", "detach")

    @classmethod
    def of(cls, measure: Measure, books: Books) -> Plan:
        plan, pair = super().of(measure, books), measure.option("base_correlation")
        assert isinstance(plan, Tranche)
        return (
            BaseCorrelated(measure, plan.pins, plan, tuple(map(books.at_correlation, pair)))
            if pair
            else plan
        )

    @classmethod
    def faults(cls, measure: Measure) -> Iterator[tuple[str, str]]:
        attach, detach = measure.attach, measure.detach
        if detach <= attach:
            yield "detach", f"detach ({detach:.12g}) must be above attach ({attach:.12g})."

    @cached_property
    def legs(self) -> Legs:
        """An expected loss is a protection leg of one date, over an annuity of 1."""
        return Legs(np.array([self.unrounded.factors.horizon]), np.ones(1), np.zeros(1), 1.0)

    def legs_of(self, value: float, extras: Mapping[str, float]) -> tuple[float, float]:
        """For each unit of notional, what is lost and what that is divided by."""
        return value / self.width, 1.0

    def of_legs(self, lost: float, annuity: float) -> tuple[float, dict[str, float]]:
        return lost * self.width, {"spread": lost}

    def leg_of(self, estimand: str) -> tuple[int, float]:
        """Which of the two an estimand's answer adds to, and by how much."""
        return 0, 1 / self.width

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

    def simulation(self, sample: PathSample) -> Simulation:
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
