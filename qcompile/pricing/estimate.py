"""What each measure costs, with whatever else was asked for beside the counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qcompile import machines, progress
from qcompile.backends.devices.routing import Router
from qcompile.backends.optimizers import optimized
from qcompile.ir.problem import EstimatorSettings, Measure
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.passes.compilation import Compilation
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_plan
from qcompile.pricing.costs import circuit_cost, measure_cost
from qcompile.pricing.crossover import crossover_of
from qcompile.pricing.devices.cost import device_cost, with_worst_explanation
from qcompile.pricing.emulated_cost import check_circuits
from qcompile.pricing.errors import budget_warnings
from qcompile.pricing.workload import MachineJob
from qcompile.results import CircuitCost, MeasureCost

_NO_CROSSOVER = "there is no crossover, as this machine has no run to compare."


@dataclass(frozen=True)
class Extras:
    machine: machines.Machine
    router: Router | None = None
    optimizers: bool = False
    crossover: bool = False
    second_opinion: bool = False
    all_machines: bool = False


def costs_of(
    planner: Planner, measures: Sequence[Measure], goal: Goal, extras: Extras
) -> tuple[list[MeasureCost], list[str]]:
    """Each measure's cost, and the warnings about them all."""
    settings = planner.problem.estimator
    goal = replace(goal, price=extras.router.price) if extras.router else goal
    costs, warnings = [], []
    for plan in map(planner.plan, measures):
        compilations = compile_plan(plan, goal)
        warnings += budget_warnings(plan, compilations, settings)
        check_circuits(plan, compilations, settings)
        circuits = [_circuit(plan, compiled, settings, extras) for compiled in compilations]
        cost = with_worst_explanation(measure_cost(plan, compilations, circuits, settings))
        if cost.shots and cost.device and cost.device.explanation:
            warnings.append(f"{cost.name}: {cost.device.explanation}.")
        if goal.target == "ft":
            cost = _on_machines(MachineJob(cost, compilations), extras)
        if extras.crossover:
            crossover = crossover_of(
                planner, plan, goal, extras.machine, MachineJob(cost, compilations)
            )
            cost = replace(cost, crossover=crossover)
            doubts = crossover.warnings if crossover else [_NO_CROSSOVER]
            warnings += [f"{cost.name}: {each}" for each in doubts]
        costs.append(cost)
        progress.report(cost)
    return costs, warnings


def _on_machines(job: MachineJob, extras: Extras) -> MeasureCost:
    machine = extras.machine
    cost = replace(job.cost, surface_code=job.on(machine))
    if extras.all_machines:
        compared = dict.fromkeys([*machines.PRESETS.values(), machine])
        cost = replace(cost, machines=tuple(map(job.on, compared)))
    if extras.second_opinion:
        cost = replace(cost, second_opinion=machines.second_opinion(job.workload(machine), machine))
    return cost


def _circuit(
    plan: Plan, compiled: Compilation, settings: EstimatorSettings, extras: Extras
) -> CircuitCost:
    cost = circuit_cost(plan, compiled, settings)
    if extras.optimizers:
        after = optimized(compiled.circuit, cost.iterate.two_qubit_gates, compiled.goal.seed)
        cost = replace(cost, optimizers=after)
    return replace(cost, device=device_cost(extras.router, compiled)) if extras.router else cost
