"""What every measure's file holds: its keys, its classical value, its estimands and their join."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, Literal, Protocol

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.answer import Answer, Contribution
from qcompile.errors import InputError
from qcompile.ir.kernel.file import KernelFile
from qcompile.ir.problem import Measure, NettingSet, Pins, Portfolio, Problem
from qcompile.measures.keys import MeasureKeys

Answers = Mapping[str, float]
Ends = Mapping[str, tuple[float, float]]

LEAST_AMPLITUDE_TOLERANCE = 1e-11
"""A relative tolerance on a value of 0 would ask for endless work."""


class Books(Protocol):
    """A problem, and the classical work on its book that its measures share."""

    problem: Problem

    @property
    def subject(self) -> UnroundedModel | NettingSet | KernelFile: ...

    def at_correlation(self, rho: float) -> UnroundedModel: ...


@dataclass(frozen=True, eq=False)
class Plan(ABC):
    """A measure as estimands for circuits, and the arithmetic that joins their answers."""

    measure: Measure
    pins: Pins

    Keys: ClassVar[type[MeasureKeys]] = MeasureKeys
    book: ClassVar[type[Portfolio | NettingSet | KernelFile]]
    phrase: ClassVar[str]
    """What the measure is, as a noun phrase. It may hold any of its keys in braces."""
    unit: ClassVar[Literal["money", "probability", "bp"]] = "money"
    money_keys: ClassVar[tuple[str, ...]] = ()
    main_circuit: ClassVar[int] = 0
    """The place of the circuit that `compile` writes unless it is told another."""

    @classmethod
    def of(cls, measure: Measure, books: "Books") -> "Plan":
        """The plan for a measure of this type. It may be of another class."""
        kind: Callable[..., Plan] = cls
        return kind(measure, books.problem.pins, books.subject)

    @classmethod
    def faults(cls, measure: Measure) -> Iterator[tuple[str, str]]:
        """A key and a message for each contradiction between the measure's keys."""
        return iter(())

    @property
    @abstractmethod
    def reference_value(self) -> float:
        """The unrounded model's value, from which the tolerance and the errors are measured."""

    @abstractmethod
    def reference(self) -> Answer:
        """The best classical answer. One that is not exact has its stated error as interval."""

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value that the measure can take."""

    @abstractmethod
    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        """Each in turn. `answers` holds the earlier ones' answers by the time the next is made."""

    def at_threshold(self, threshold: float) -> tuple["Plan", Estimand]:
        """The one estimand that compares the loss with `threshold`, and the plan that it is of."""
        measure = self.measure
        raise InputError(
            f"--threshold: the measure {measure.name}, of type {measure.type}, has no threshold.\n"
            "Leave it out, or change the measure's own keys with --set."
        )

    @property
    def circuits(self) -> int:
        """How many estimands share the measure's confidence."""
        return 1

    def value(self, answers: Answers) -> float:
        """The measure, monotone in each answer. Unless overridden, it is the last answer."""
        return list(answers.values())[-1]

    def interval(self, ends: Ends) -> tuple[float, float]:
        """The range of the measure while each answer stays between its ends."""
        corners = [self.value(dict(zip(ends, at, strict=True))) for at in product(*ends.values())]
        return min(corners), max(corners)

    def extras(self, answers: Answers) -> dict[str, float]:
        """What the measure also reports."""
        return {}

    @property
    def true_parts(self) -> tuple[Contribution, ...]:
        return ()

    def parts(self, answers: Answers, ends: Ends) -> tuple[Contribution, ...]:
        """What the measure is made up of, given the answers and the ends of their intervals."""
        return ()

    @abstractmethod
    def simulated(self, paths: int, seed: int, importance: bool) -> Answer:
        """The answer by Monte Carlo, with an interval at the measure's confidence."""

    def pictured(self) -> "Plan":
        """The plan whose law and landmarks a page shows for this one."""
        return self

    @property
    def tolerance(self) -> float:
        return self.measure.accuracy.tolerance(self.reference_value)
