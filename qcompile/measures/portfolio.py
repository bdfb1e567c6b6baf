"""What the measures of a portfolio's loss share."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qcompile.accuracy.question import Dates, Error, Question, Reading, quantile_reading
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.answer import Answer
from qcompile.classical.exact.ceiling import (
    Ceiling,
)
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.monte_carlo.statistics import Sample, Statistic
from qcompile.classical.tail_start import TailStart
from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Expectation, constant
from qcompile.ir.landmarks import Landmark
from qcompile.ir.payoffs import ROUNDING, Ramp, Step
from qcompile.ir.problem import Portfolio
from qcompile.measures.plan import LEAST_AMPLITUDE_TOLERANCE, Plan
from qcompile.progress import task


@dataclass(frozen=True)
class Simulation:
    """What is to be fed the simulated paths, and what then gives the measure."""

    statistics: Sequence[Statistic]
    estimate: Callable[[], Floats]
    """The value, and the lower and the upper end of its interval."""
    extras: Callable[[float], dict[str, float]] = lambda value: {}


@dataclass(frozen=True, eq=False)
class PortfolioPlan(Plan):
    unrounded: UnroundedModel

    book = Portfolio

    @abstractmethod
    def read(self, law: LossLaw) -> float:
        """What the measure takes from the law of the loss at one of its `times`."""

    @abstractmethod
    def method_error(self, law: LossLaw, value: float) -> float:
        """The error stated where the law at the first of the `times` is not exact."""

    @abstractmethod
    def simulation(self, sample: Sample) -> Simulation: ...

    @property
    def times(self) -> list[float | None]:
        """The years at which the loss is read. None is the horizon."""
        return [None]

    @property
    def ceiling(self) -> Ceiling:
        """A mean or a shortfall reads the whole law, and rounding keeps means, so it has none."""
        return Ceiling()

    @property
    def tail_start(self) -> TailStart | None:
        """None where all losses matter alike."""
        return None

    def joined(self, readings: Floats) -> tuple[float, dict[str, float]]:
        """The measure and what it also reports, from what was `read` at each of the `times`."""
        return float(readings[0]), {}

    def landmarks(self, law: LossLaw) -> Iterator[Landmark]:
        return iter(())

    @property
    def bounds(self) -> tuple[float, float]:
        return min(self.unrounded.loss_range[0], 0.0), self.unrounded.loss_range[1]

    @cached_property
    def readings(self) -> Floats:
        laws = []
        with task("Integrating over the factors", len(self.times)) as advance:
            for time in self.times:
                laws.append(self.unrounded.law_at(self.ceiling, time))
                advance(1)
        return np.array([self.read(law) for law in laws])

    @cached_property
    def truth(self) -> float:
        return self.joined(self.readings)[0]

    def reference(self) -> Answer:
        unrounded, (least, most) = self.unrounded, self.bounds
        value, extras = self.joined(self.readings)
        value = min(max(value, least), most)
        if all(unrounded.law(time).exact for time in self.times):
            return Answer(value, exact=True, extras=extras)
        error = self.method_error(unrounded.law_at(self.ceiling, self.times[0]), value)
        error += self._quadrature_error(value)
        return Answer(value, (max(value - error, least), min(value + error, most)), extras=extras)

    def _quadrature_error(self, value: float) -> float:
        """Each cruder law keeps its distance from the plain one."""
        checks = [self.unrounded.checks(time) for time in self.times]
        moves = np.zeros((max(len(each.laws) for each in checks), len(checks)))
        for date, (time, each) in enumerate(zip(self.times, checks, strict=True)):
            own = [self.read(law) - self.read(self.unrounded.law(time)) for law in each.laws]
            moves[:, date] = np.resize(own, len(moves))
        values = np.clip([self.joined(self.readings + move)[0] for move in moves], *self.bounds)
        factor = max(each.factor for each in checks)
        return factor * float(np.sqrt(np.mean(np.square(values - value)))) if len(moves) else 0.0

    def mean(
        self, name: str, start: Expectation, tolerance: float, dates: Dates = None
    ) -> Question:
        """A question for the mean of a step or a ramp."""
        payoff = start.payoff
        assert isinstance(payoff, Step | Ramp)
        ends = np.array(self.unrounded.loss_range)
        most = float(ends[1])
        beyond = isinstance(payoff, Ramp) and payoff.low >= most * (1 - ROUNDING)
        if beyond or np.ptp(payoff.probability(ends)) == 0:
            return certain(name, start.offset + start.scale * float(payoff.probability(ends)[0]))
        if isinstance(payoff, Ramp) and payoff.high > most and self.pins.payoff != "linear":
            scale = start.scale * (most - payoff.low) / (payoff.high - payoff.low)
            start = replace(start, payoff=Ramp(payoff.low, most), scale=scale)
        start = replace(start, obligors=self.unrounded.obligors)
        truth = self.unrounded.read(start, dates)
        tolerance = max(tolerance, LEAST_AMPLITUDE_TOLERANCE * abs(start.scale))
        inherited = () if truth.exact else _reference_error(self.unrounded.mean_error(start, dates))
        return Question(
            name, start, truth, tolerance, self.unrounded, dates=dates, inherited=inherited
        )

    def quantile(self, tolerance: float) -> Question:
        least, most = self.unrounded.loss_range
        if least == most:
            return certain("search", most)
        level = self.measure.level
        law = self.unrounded.law_at(Ceiling(level=level))
        var, tolerance = law.quantile(level), max(tolerance, LEAST_AMPLITUDE_TOLERANCE * most)
        start = Expectation(Step(var, above=False), obligors=self.unrounded.obligors)
        truth = quantile_reading(law, level, var, tolerance)
        inherited = () if truth.exact else _reference_error(self.unrounded.quantile_error(level))
        return Question(
            "search", start, truth, tolerance, self.unrounded, level, inherited=inherited
        )


def certain(name: str, value: float) -> Question:
    return Question(name, constant(value), Reading(value), 0.0, certain=True)


def _reference_error(size: float) -> tuple[Error, ...]:
    """Every error is measured against the classical engine, so its own error counts too."""
    return (Error("reference", size, "estimated"),)
