"""The classical answers to all of a problem's measures."""

from dataclasses import replace

from qcompile.classical.answer import Answer
from qcompile.errors import InputError
from qcompile.ir.problem import NettingSet, Portfolio, Problem
from qcompile.measures.cva import Cva
from qcompile.measures.engines.simulating import simulated
from qcompile.measures.planner import Planner
from qcompile.measures.portfolio import PortfolioPlan


def exact_answers(problem: Problem) -> tuple[Answer, ...]:
    return tuple(plan.reference() for plan in Planner.unpinned(problem).plans())


def monte_carlo_answers(
    problem: Problem, paths: int, seed: int, importance: bool = False
) -> tuple[Answer, ...]:
    """Each measure from `paths` simulations, with an interval at its own confidence.

    Plain runs of a portfolio share their paths among measures with the same dates. With
    `importance`, each measure in the tail has its own paths, drawn towards that tail.
    """
    plans = Planner.unpinned(problem).plans()
    if isinstance(problem.book, Portfolio) and (paths < 2 or seed < 0):
        raise InputError(
            f"Monte Carlo needs 2 or more paths and a seed of 0 or more, not {paths} and {seed}."
        )
    together = [plan for plan in plans if isinstance(plan, PortfolioPlan)]
    found = dict(
        zip(together, simulated(together, paths, seed, importance) if together else (), strict=True)
    )
    return tuple(
        found[p] if isinstance(p, PortfolioPlan) else p.simulated(paths, seed, importance)
        for p in plans
    )


def with_exposures(
    problem: Problem, answers: tuple[Answer, ...], paths: int | None, seed: int
) -> tuple[Answer, ...]:
    """A netting set's answers gain their exposure on each date, simulated if there are `paths`."""
    if not isinstance(problem.book, NettingSet):
        return answers
    plans = (plan for plan in Planner.unpinned(problem).plans() if isinstance(plan, Cva))
    return tuple(
        replace(answer, extras={**answer.extras, **plan.exposures(paths, seed)})
        for plan, answer in zip(plans, answers, strict=True)
    )
