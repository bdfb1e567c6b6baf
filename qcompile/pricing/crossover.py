"""The quantum runtime at several tolerances, beside the classical methods timed here."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from qcompile import machines, progress
from qcompile.classical.answer import Answer
from qcompile.ir.problem import Accuracy, Problem
from qcompile.machines import Crossover, Machine, Point, Rival
from qcompile.measures.answers import exact_answers, monte_carlo_answers
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.passes.draft import Goal
from qcompile.passes.pipeline import compile_plan
from qcompile.pricing.costs import circuit_cost, measure_cost
from qcompile.pricing.workload import workload_of
from qcompile.results import MeasureCost

_TOLERANCE_FACTORS = (4.0, 2.0, 0.5, 0.25)
_TIMING_SECONDS = 0.3
_FIRST_PATHS, _MOST_PATHS = 2**8, 2**24


def crossover_of(
    planner: Planner, plan: Plan, goal: Goal, machine: Machine, cost: MeasureCost
) -> Crossover | None:
    """None where the machine cannot do the job, or the job needs no gate."""
    points = list(_point(cost, machine))
    if not points:
        return None
    settings = replace(planner.problem.estimator, epsilon=None)
    with progress.task("Compiling at other tolerances", len(_TOLERANCE_FACTORS)) as advance:
        for factor in _TOLERANCE_FACTORS:
            accuracy = Accuracy(None, factor * plan.tolerance, plan.measure.accuracy.confidence)
            other = planner.plan(replace(plan.measure, accuracy=accuracy))
            drafts, _ = compile_plan(other, goal)
            costs = [circuit_cost(other, draft, settings) for draft in drafts]
            points += _point(measure_cost(other, drafts, costs, settings), machine)
            advance(1)
    problem = replace(planner.problem, measures=(plan.measure,))
    return machines.crossover(points, list(_rivals(problem, goal.seed)))


def _point(cost: MeasureCost, machine: Machine) -> Iterator[Point]:
    workload = workload_of(cost)
    projection = machines.project(workload, machine)
    if projection.feasible and projection.runtime_s and workload.logical_gates and cost.tolerance:
        yield Point(cost.tolerance, projection.runtime_s, workload.logical_gates)


def _rivals(problem: Problem, seed: int) -> Iterator[Rival]:
    seconds, error = _timed(lambda: exact_answers(problem))
    yield Rival("exact", seconds, error, 0)
    for name, importance in (("Monte Carlo", False), ("importance sampling", True)):
        paths = _FIRST_PATHS
        while True:
            seconds, error = _timed(lambda: monte_carlo_answers(problem, paths, seed, importance))  # noqa: B023
            if seconds >= _TIMING_SECONDS or paths >= _MOST_PATHS:
                break
            paths *= 4
        # A quantile of a lumpy loss can be found exactly, and then costs no more at any tolerance.
        yield Rival(name, seconds, error, 2 if error else 0)


def _timed(method: Callable[[], tuple[Answer, ...]]) -> tuple[float, float]:
    """The seconds that a method takes, and the half-width that it reaches."""
    start = time.perf_counter()
    (answer,) = method()
    seconds = time.perf_counter() - start
    low, high = answer.interval or (0.0, 0.0)
    return seconds, (high - low) / 2
