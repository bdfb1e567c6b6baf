"""The classical methods, timed on this computer. Only the work of sampling grows with accuracy."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from qcompile import progress
from qcompile.classical.answer import Answer
from qcompile.ir.problem import Accuracy, Problem
from qcompile.machines import Rival
from qcompile.measures.engines.answers import exact_answers, monte_carlo_answers

_TIMING_SECONDS = 0.3
_SLOW_SECONDS = 1.0
_FIRST_PATHS, _MOST_PATHS = 2**8, 2**24
_NOISE = 0.1
"""The part of a timing that a difference between two cannot be trusted to."""


class _Run(NamedTuple):
    """The seconds that a method took, and the half-width that it reached."""

    seconds: float
    error: float


def rivals_of(problem: Problem, tolerance: float, seed: int) -> list[Rival]:
    """For a problem of one measure."""
    with progress.task("Timing the classical methods", 3) as advance:
        rivals, paths = [_reference(problem, tolerance)], 4 * _FIRST_PATHS
        advance(1)
        for name, importance in (("Monte Carlo", False), ("importance sampling", True)):
            method = partial(monte_carlo_answers, problem, seed=seed, importance=importance)
            rival, paths = _simulation(name, method, paths)
            rivals.append(rival)
            advance(1)
    return rivals


def _reference(problem: Problem, tolerance: float) -> Rival:
    """It is a sampling method if asking for another tolerance changes the error that it states.

    A quick run is tried again at half its error. One that was slow, or gave up, is tried looser.
    """
    first = _timed(partial(exact_answers, problem))
    if first.error:
        is_quick = first.seconds < _SLOW_SECONDS and first.error <= tolerance
        (measure,) = problem.measures
        asked = first.error / 2 if is_quick else 4 * max(first.error, tolerance)
        measure = replace(measure, accuracy=Accuracy(None, asked, measure.accuracy.confidence))
        second = _timed(partial(exact_answers, replace(problem, measures=(measure,))))
        fine, rough = sorted((first, second), key=lambda run: run.error)
        if 0 < fine.error < 0.8 * rough.error:
            return _sampler("adaptive sampling", rough, fine, (fine.error / rough.error) ** 2)
    return Rival("exact", first.seconds, first.error, 0)


def _simulation(
    name: str, method: Callable[[int], tuple[Answer, ...]], paths: int
) -> tuple[Rival, int]:
    """Add paths, from so many, until they take longer than the set-up. Also gives their number."""
    least = _timed(partial(method, _FIRST_PATHS))
    if least.seconds < _SLOW_SECONDS:  # Much of it may have been imports.
        least = _timed(partial(method, _FIRST_PATHS))
    while True:
        run = _timed(partial(method, paths))
        work, wanted = run.seconds - least.seconds, max(_TIMING_SECONDS, least.seconds)
        if work >= wanted or paths >= _MOST_PATHS:
            return _sampler(name, least, run, _FIRST_PATHS / paths), paths
        growth = 1.5 * wanted / max(work, _NOISE * wanted)
        paths = min(_MOST_PATHS, round(paths * max(2, growth)))


def _sampler(name: str, rough: _Run, fine: _Run, share: float) -> Rival:
    """The line through two runs, of which the rough one drew that share of the other's paths."""
    if not fine.error:  # A quantile of a lumpy loss can be found exactly.
        return Rival(name, (fine if rough.error else rough).seconds, 0, 0)
    work = max((fine.seconds - rough.seconds) / (1 - share), _NOISE * fine.seconds)
    return Rival(name, fine.seconds, fine.error, 2, max(0.0, fine.seconds - work))


def _timed(method: Callable[[], tuple[Answer, ...]]) -> _Run:
    """Time spent waiting for a busy processor is not the method's."""
    wall, processor = time.perf_counter(), time.process_time()
    (answer,) = method()
    seconds = min(time.perf_counter() - wall, time.process_time() - processor)
    low, high = answer.interval or (0.0, 0.0)
    return _Run(seconds, (high - low) / 2)
