"""What a page shows and its result lacks: the book's picture, the ft build, the crossover."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

from qcompile import machines
from qcompile.errors import QcompileError
from qcompile.exhibits import Completion, has_contest
from qcompile.ir.problem import Measure
from qcompile.measures import plan_class
from qcompile.measures.planner import Planner
from qcompile.passes.goal import Aim, Goal
from qcompile.phrases import counted
from qcompile.pricing.estimate import Extras, costs_of
from qcompile.pricing.pictures import pictures_of
from qcompile.pricing.width_trade import width_trade
from qcompile.results import Estimate, MeasureCost, Result

DETAILED_MEASURES = 12
"""The most measures that get a section of their own."""
TIMED_MEASURES = 4
"""The most crossovers that a page works out: each takes five compilations and some timings."""
_NARROW_ENOUGH = 100
"""In qubits. Streaming takes nearly this many, so a narrower build has no trade to draw."""


def complete(result: Result) -> Completion:
    """Keep every figure that the result has, and work out the rest on the same machine."""
    problem = result._problem
    assert problem is not None
    detailed, planner = problem.measures[:DETAILED_MEASURES], Planner(problem)
    phrases = {each.name: plan_class(each).phrase for each in problem.measures}
    done = Completion(problem, machines.machine_of(), detailed, phrases)
    done.pictures, done.dates_left_out = pictures_of([planner.plan(each) for each in detailed])
    goal = Goal("ft", "t-count", getattr(result, "seed", 0))
    if isinstance(result, Estimate) and result.target == "ft" and result._machine:
        done.machine, done.builds = result._machine, {each.name: each for each in result.measures}
        goal = replace(goal, aim=cast(Aim, result.optimize))
    else:
        built, warnings = _estimated(done, "fault-tolerant build", planner, detailed, goal)
        done.builds = {each.name: each for each in built}
        done.warnings = [each for each in warnings if each not in result.warnings]
    lacking = tuple(each for each in detailed if _lacks_crossover(done.builds.get(each.name)))
    if lacking:
        _add_crossovers(done, planner, lacking, goal)
    _add_width_trades(done, planner, goal)
    if rest := len(problem.measures) - len(detailed):
        done.left_out.append(
            f"The first {DETAILED_MEASURES} measures have sections, and the table alone gives "
            f"{counted(rest, 'more measure')}. Choose one with --measure."
        )
    return done


def _lacks_crossover(cost: MeasureCost | None) -> bool:
    return cost is not None and cost.crossover is None and has_contest(cost)


def _add_crossovers(
    done: Completion, planner: Planner, measures: tuple[Measure, ...], goal: Goal
) -> None:
    for cost in _estimated(done, "crossover", planner, measures[:TIMED_MEASURES], goal)[0]:
        done.builds[cost.name] = replace(done.builds[cost.name], crossover=cost.crossover)
    if rest := len(measures[TIMED_MEASURES:]):
        done.left_out.append(
            f"A page works out at most {TIMED_MEASURES} crossovers, which leaves out that of "
            f"{counted(rest, 'measure')}. Choose one with --measure, or use estimate --crossover."
        )


def _add_width_trades(done: Completion, planner: Planner, goal: Goal) -> None:
    built = [each for each in done.detailed if each.name in done.builds]
    wide = [each for each in built if done.builds[each.name].qubits > _NARROW_ENOUGH]
    for measure in wide[:TIMED_MEASURES]:
        with suppress(QcompileError):
            extras, build = Extras(done.machine), done.builds[measure.name]
            done.narrower[measure.name] = width_trade(planner, measure, goal, extras, build)


def _estimated(
    done: Completion, part: str, planner: Planner, measures: tuple[Measure, ...], goal: Goal
) -> tuple[list[MeasureCost], list[str]]:
    """A failure here costs the page a part, and never the result that it reports."""
    try:
        return costs_of(
            planner, measures, goal, Extras(done.machine, crossover=part == "crossover")
        )
    except QcompileError as error:
        done.left_out.append(f"The {part} could not be made: {' '.join(str(error).split())}")
        return [], []
