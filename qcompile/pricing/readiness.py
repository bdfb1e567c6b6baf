"""Whether a measure fits a machine of a given logical size and, if not, what would make it fit."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from qcompile import progress
from qcompile.errors import DoesNotFit
from qcompile.ir.problem import Accuracy, Measure, Problem
from qcompile.machines import Machine
from qcompile.measures.planner import Planner
from qcompile.passes.goal import Goal
from qcompile.pricing.estimate import Extras, costs_of
from qcompile.pricing.rivals import rivals_of
from qcompile.results import MeasureCost, Needs

_LOOSER = (3.0, 10.0)
"""Multiples of the tolerance to try. Beyond these, 1% would no longer be a useful figure."""
_MOST_REFUSALS = 4
"""A refusal names what one circuit needs, and the measure's next circuit may need a little more."""


class MachineFit(NamedTuple):
    """A measure's cost on a machine or, where it has `needs`, on one that meets them."""

    cost: MeasureCost | None
    warnings: list[str]
    needs: Needs | None = None


class ClassicalTime(NamedTuple):
    method: str
    seconds: float


class Fitter:
    """Fits the measures of a problem to machines. Those under equal caps share classical work."""

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self._problem, self._goal = problem, goal
        self.planner = cache(self._planner)

    def fit(self, measure: Measure, machine: Machine) -> MachineFit:
        """Return the measure on the machine. One that does not fit takes about three compilations.

        The first is refused, the second has the caps that the refusal names, and the third asks
        whether the loosest tolerance would fit.
        """
        own = qubits, gates = machine.logical_qubits, machine.max_gates
        found = MachineFit(None, [])
        for _ in range(_MOST_REFUSALS):
            try:
                found = self._compiled(measure, machine, qubits, gates)
                break
            except DoesNotFit as refusal:
                qubits, gates = refusal.qubits or qubits, refusal.gates or gates
        if found.cost and (qubits, gates) == own:
            reached = _missed_by(found)
            return found._replace(needs=Needs(tolerance=reached)) if reached else found
        needs = Needs(
            qubits=qubits if qubits != machine.logical_qubits else None,
            gates=gates if gates != machine.max_gates else None,
            tolerance=self._looser(measure, machine),
        )
        return found._replace(needs=needs)

    def classical_time(self, measure: Measure, tolerance: float) -> ClassicalTime:
        """Return the quickest classical method that meets the tolerance, timed on this computer."""
        rivals = rivals_of(replace(self._problem, measures=(measure,)), tolerance, self._goal.seed)
        logs = {x.name: x.log_seconds(math.log(tolerance or x.tolerance or 1.0)) for x in rivals}
        method = min(logs, key=logs.__getitem__)
        return ClassicalTime(method, math.exp(logs[method]))

    def _looser(self, measure: Measure, machine: Machine) -> float | None:
        """Return the tightest of the looser tolerances that fits, trying the loosest first."""
        caps, fitting = (machine.logical_qubits, machine.max_gates), None
        asked = self.planner(*caps).plan(measure).tolerance
        for tolerance in (asked * multiple for multiple in reversed(_LOOSER)):
            accuracy = Accuracy(None, tolerance, measure.accuracy.confidence)
            try:
                found = self._compiled(replace(measure, accuracy=accuracy), machine, *caps)
            except DoesNotFit:
                break
            if _missed_by(found):
                break
            fitting = tolerance
        return fitting

    def _compiled(
        self, measure: Measure, machine: Machine, qubits: int | None, gates: int | None
    ) -> MachineFit:
        planner = self.planner(qubits, gates)
        with progress.listening(None):  # A trial is not a finished measure.
            (cost,), warnings = costs_of(planner, [measure], self._goal, Extras(machine))
        return MachineFit(cost, warnings)

    def _planner(self, qubits: int | None, gates: int | None) -> Planner:
        pins = replace(self._problem.pins, max_qubits=qubits, max_gates=gates)
        return Planner(replace(self._problem, pins=pins))


def _missed_by(found: MachineFit) -> float | None:
    """Return the sum of the errors, if the compiler has warned that it is beyond the tolerance."""
    assert found.cost
    reached = sum(found.cost.error_budget.values())
    return reached if found.warnings and reached > found.cost.tolerance * (1 + 1e-6) else None
