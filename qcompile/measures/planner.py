"""From a problem to the plan of each of its measures."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.errors import InputError
from qcompile.ir.problem import Measure, Pins, Portfolio, Problem
from qcompile.measures import PLANS
from qcompile.measures.plan import Plan


class Planner:
    """Measures of one portfolio share the classical work on its model."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @classmethod
    def unpinned(cls, problem: Problem) -> "Planner":
        """For classical answers, which no choice of circuit may change."""
        return cls(replace(problem, pins=Pins()))

    @cached_property
    def unrounded(self) -> UnroundedModel:
        assert isinstance(self.problem.book, Portfolio)
        return UnroundedModel.of(self.problem.book, self.problem.model, self.problem.pins)

    def plan(self, measure: Measure) -> Plan:
        book = self.problem.book
        if not isinstance(book, PLANS[measure.type].book):
            raise InputError(
                f"{self.problem.source}, measure {measure.name}: CVA needs a netting_set, and a "
                "netting_set has no other measure.\nUse type: cva with a netting_set."
            )
        kind: Callable[..., Plan] = PLANS[measure.type]
        return kind(
            measure, self.problem.pins, self.unrounded if isinstance(book, Portfolio) else book
        )

    def plans(self) -> list[Plan]:
        return [self.plan(measure) for measure in self.problem.measures]
