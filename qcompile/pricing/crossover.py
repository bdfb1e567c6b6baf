"""The quantum runtime at several tolerances, beside the classical methods timed here."""

from dataclasses import replace

from qcompile import machines, progress
from qcompile.errors import QcompileError
from qcompile.ir.problem import Accuracy, EstimatorSettings
from qcompile.machines import Crossover, Machine, Point
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_plan
from qcompile.phrases import figure, joined
from qcompile.pricing.costs import circuit_cost, measure_cost
from qcompile.pricing.errors import budget_warnings
from qcompile.pricing.rivals import rivals_of
from qcompile.pricing.workload import MachineJob

_TOLERANCE_FACTORS = (4.0, 2.0, 0.5, 0.25)


def crossover_of(
    planner: Planner, plan: Plan, goal: Goal, machine: Machine, job: MachineJob
) -> Crossover | None:
    """None where the machine cannot do the job, or the job needs no gate.

    The user's own job is set against the classical methods at the error that it really reaches.
    """
    own = _point(job, machine)
    if own is None:
        return None
    points, warnings = _other_points(planner, plan, goal, machine)
    if reached := _missed(plan, job, planner.problem.estimator):
        own = replace(own, tolerance=reached)
        warnings.insert(
            0,
            f"the crossover compares at an error of {figure(reached)}, which is what the circuit "
            f"reaches, and not at the tolerance of {figure(plan.tolerance)}.",
        )
    problem = replace(planner.problem, measures=(plan.measure,))
    rivals = rivals_of(problem, plan.tolerance, goal.seed)
    return replace(machines.crossover([own, *points], rivals), warnings=tuple(warnings))


def _other_points(
    planner: Planner, plan: Plan, goal: Goal, machine: Machine
) -> tuple[list[Point], list[str]]:
    """The tolerances that were met and can be run, and a warning for each kind that was not."""
    settings = replace(planner.problem.estimator, epsilon=None)
    points, left_out = [], dict[str, list[str]]()
    with progress.task("Compiling at other tolerances", len(_TOLERANCE_FACTORS)) as advance:
        for tolerance in (factor * plan.tolerance for factor in _TOLERANCE_FACTORS):
            accuracy = Accuracy(None, tolerance, plan.measure.accuracy.confidence)
            other, cause = planner.plan(replace(plan.measure, accuracy=accuracy)), None
            try:
                compilations = compile_plan(other, goal)
                costs = [circuit_cost(other, compiled, settings) for compiled in compilations]
            except QcompileError as error:
                cause = f"which could not be compiled ({str(error).splitlines()[0].rstrip('.')})"
            else:
                job = MachineJob(measure_cost(other, compilations, costs, settings), compilations)
                if _missed(other, job, settings):
                    cause = "which the compiler did not meet"
                elif point := _point(job, machine):
                    points.append(point)
                elif job.cost.total.t_count:
                    cause = "which this machine cannot run"
            if cause:
                left_out.setdefault(cause, []).append(figure(tolerance))
            advance(1)
    return points, [
        f"the crossover leaves out the tolerance{'s' * (len(figures) > 1)} {joined(figures)}, "
        f"{cause}. The quantum curve is only a guess there."
        for cause, figures in left_out.items()
    ]


def _missed(plan: Plan, job: MachineJob, settings: EstimatorSettings) -> float | None:
    """The sum of the job's errors, if that is beyond its tolerance."""
    reached = sum(job.cost.error_budget.values())
    is_over = reached > plan.tolerance * (1 + 1e-6)
    return reached if is_over and budget_warnings(plan, job.compilations, settings) else None


def _point(job: MachineJob, machine: Machine) -> Point | None:
    workload, tolerance = job.workload(machine), job.cost.tolerance
    projection = machines.project(workload, machine)
    if projection.feasible and projection.runtime_s and workload.logical_gates and tolerance:
        return Point(tolerance, projection.runtime_s, workload.logical_gates)
    return None
