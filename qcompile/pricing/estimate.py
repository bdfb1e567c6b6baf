"""What each measure costs, with whatever else was asked for beside the counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qcompile import machines
from qcompile.backends.devices.routing import Router
from qcompile.backends.optimizers import optimized
from qcompile.ir.problem import EstimatorSettings, Measure
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.passes.draft import Draft, Goal
from qcompile.passes.pipeline import compile_plan
from qcompile.pricing.costs import circuit_cost, measure_cost
from qcompile.pricing.crossover import crossover_of
from qcompile.pricing.devices.cost import device_cost, with_worst_explanation
from qcompile.pricing.errors import budget_warnings
from qcompile.pricing.workload import workload_of
from qcompile.results import CircuitCost, MeasureCost


@dataclass(frozen=True)
class Extras:
    machine: machines.Machine
    router: Router | None = None
    optimizers: bool = False
    crossover: bool = False
    second_opinion: bool = False


def costs_of(
    planner: Planner, measures: Sequence[Measure], goal: Goal, extras: Extras
) -> tuple[list[MeasureCost], list[str]]:
    """Each measure's cost, and the warnings about them all."""
    settings, machine = planner.problem.estimator, extras.machine
    goal = replace(goal, price=extras.router.price) if extras.router else goal
    costs, warnings = [], []
    for plan in map(planner.plan, measures):
        drafts, _ = compile_plan(plan, goal)
        warnings += budget_warnings(plan, drafts, settings)
        circuits = [_circuit(plan, draft, settings, extras) for draft in drafts]
        cost = with_worst_explanation(measure_cost(plan, drafts, circuits, settings))
        if cost.shots and cost.device and cost.device.explanation:
            warnings.append(f"{cost.name}: {cost.device.explanation}.")
        if goal.target == "ft":
            cost = replace(cost, surface_code=machines.project(workload_of(cost), machine))
        if extras.second_opinion:
            cost = replace(cost, second_opinion=machines.second_opinion(workload_of(cost), machine))
        if extras.crossover:
            cost = replace(cost, crossover=crossover_of(planner, plan, goal, machine, cost))
            if cost.crossover is None:
                warnings.append(
                    f"{cost.name}: there is no crossover, as this machine has no run to compare."
                )
        costs.append(cost)
    return costs, warnings


def _circuit(plan: Plan, draft: Draft, settings: EstimatorSettings, extras: Extras) -> CircuitCost:
    cost = circuit_cost(plan, draft, settings)
    if extras.optimizers:
        after = optimized(draft.lowered, cost.iterate.two_qubit_gates, draft.goal.seed)
        cost = replace(cost, optimizers=after)
    return replace(cost, device=device_cost(extras.router, draft)) if extras.router else cost
