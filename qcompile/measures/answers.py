"""The classical answers to all of a problem's measures."""

from dataclasses import replace

import numpy as np

from qcompile.accuracy.valuation import book_of
from qcompile.classical.answer import Answer
from qcompile.classical.monte_carlo.importance import Tilt, tilt_towards
from qcompile.classical.monte_carlo.paths import Sampler
from qcompile.classical.monte_carlo.statistics import Sample
from qcompile.errors import InputError
from qcompile.ir.problem import NettingSet, Problem
from qcompile.measures.cva import Cva
from qcompile.measures.planner import Planner
from qcompile.measures.portfolio import PortfolioPlan, Simulation
from qcompile.progress import task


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
    if isinstance(problem.book, NettingSet):
        return tuple(p.simulated(paths, seed, importance) for p in plans if isinstance(p, Cva))
    if paths < 2 or seed < 0:
        raise InputError(
            f"Monte Carlo needs 2 or more paths and a seed of 0 or more, not {paths} and {seed}."
        )
    return _simulated([p for p in plans if isinstance(p, PortfolioPlan)], paths, seed, importance)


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


def _simulated(
    plans: list[PortfolioPlan], paths: int, seed: int, importance: bool
) -> tuple[Answer, ...]:
    factors, groups = plans[0].unrounded.factors, book_of(plans[0].unrounded.obligors).groups
    runs: dict[tuple[tuple[float, ...], Tilt | None], list[Simulation]] = {}
    simulations = []
    for plan in plans:
        dates = tuple(time or factors.horizon for time in plan.times)
        start = plan.tail_start if importance else None
        tilt = tilt_towards(start, factors, groups, dates[-1]) if start else None
        miss = (1 - plan.measure.accuracy.confidence) / 2
        simulations.append(plan.simulation(Sample(paths, tilt.heaviest if tilt else 1.0, miss)))
        runs.setdefault((dates, tilt), []).append(simulations[-1])
    with task("Simulating", paths * len(runs)) as advance:
        for (dates, tilt), readers in runs.items():
            sampler = Sampler(factors, groups, dates, tilt)
            for losses, weights in sampler.batches(paths, np.random.default_rng(seed)):
                for statistic in (each for reader in readers for each in reader.statistics):
                    statistic.add(losses, weights)
                advance(len(weights))
    return tuple(map(_answer, plans, simulations))


def _answer(plan: PortfolioPlan, simulation: Simulation) -> Answer:
    value, low, high = (float(x) for x in np.clip(simulation.estimate(), *plan.bounds))
    return Answer(value, (min(low, value), max(high, value)), extras=simulation.extras(value))
