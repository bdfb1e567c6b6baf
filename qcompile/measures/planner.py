"""From a problem to the plan of each of its measures."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.errors import InputError
from qcompile.ir.kernel.file import KernelFile
from qcompile.ir.problem import Measure, NettingSet, Pins, Portfolio, Problem
from qcompile.measures import plan_class
from qcompile.measures.plan import Plan


class Planner:
    """Measures of one portfolio share the classical work on its model."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._at_correlation: dict[float, UnroundedModel] = {}

    @classmethod
    def unpinned(cls, problem: Problem) -> "Planner":
        """For classical answers, which no choice of circuit may change."""
        return cls(replace(problem, pins=Pins()))

    @cached_property
    def unrounded(self) -> UnroundedModel:
        assert isinstance(self.problem.book, Portfolio)
        return UnroundedModel.of(self.problem.book, self.problem.model, self.problem.pins)

    @property
    def subject(self) -> UnroundedModel | NettingSet | KernelFile:
        book = self.problem.book
        return self.unrounded if isinstance(book, Portfolio) else book

    def at_correlation(self, rho: float) -> UnroundedModel:
        """The model with this rho for every obligor."""
        book, problem = self.problem.book, self.problem
        assert isinstance(book, Portfolio)
        if rho not in self._at_correlation:
            flat = replace(book, rho=np.full(len(book.rho), rho))
            self._at_correlation[rho] = UnroundedModel.of(flat, problem.model, problem.pins)
        return self._at_correlation[rho]

    def plan(self, measure: Measure) -> Plan:
        book = self.problem.book
        if not isinstance(book, plan_class(measure).book):
            raise InputError(
                f"{self.problem.source}, measure {measure.name}: CVA needs a netting_set, and a "
                "netting_set has no other measure.\nUse type: cva with a netting_set."
            )
        return plan_class(measure).of(measure, self)

    def plans(self) -> list[Plan]:
        return [self.plan(measure) for measure in self.problem.measures]
