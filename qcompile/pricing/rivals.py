"""The classical methods, timed on this computer. Only the work of sampling grows with accuracy."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import median
from typing import NamedTuple

from qcompile import progress
from qcompile.classical.answer import Answer
from qcompile.ir.problem import Accuracy, Problem
from qcompile.machines import Rival
from qcompile.measures.engines.answers import exact_answers, monte_carlo_answers
from qcompile.measures.engines.closed_form import ClosedForm, closed_forms

_TIMING_SECONDS = 0.3
_SLOW_SECONDS = 1.0
_FIRST_PATHS, _MOST_PATHS = 2**8, 2**24
_MOST_REPEATS = 15
"""A closed form may take under a millisecond, which one timing cannot be trusted for."""
_PASSES_IN_A_ROW = 3
"""A coarse rule can meet the tolerance by luck, so the next finer ones must meet it too."""
_NOISE = 0.1
"""The part of a timing that a difference between two cannot be trusted to."""


class _Run(NamedTuple):
    """The seconds that a method took, the half-width that it reached, and its value."""

    seconds: float
    error: float
    value: float


def rivals_of(problem: Problem, tolerance: float, seed: int) -> list[Rival]:
    """For a problem of one measure."""
    with progress.task("Timing the classical methods", 4) as advance:
        reference, truth = _reference(problem, tolerance)
        rivals, paths = [reference], 4 * _FIRST_PATHS
        advance(1)
        for name, importance in (("Monte Carlo", False), ("importance sampling", True)):
            method = partial(monte_carlo_answers, problem, seed=seed, importance=importance)
            rival, paths = _simulation(name, method, paths)
            rivals.append(rival)
            advance(1)
        found = (_closed(form, truth, tolerance, reference) for form in closed_forms(problem))
        best = reference
        for rival in sorted(filter(None, found), key=lambda rival: -rival.seconds):
            best = replace(rival, fallback=best)
        advance(1)
    return rivals if best is reference else [*rivals, best]


def _closed(form: ClosedForm, truth: _Run, tolerance: float, reference: Rival) -> Rival | None:
    """Return the form on the fewest nodes that meet the tolerance, if any do in good time.

    Its error is its distance from the reference, plus that one's own.
    """
    limit = math.exp(reference.log_seconds(math.log(tolerance)))
    passed: list[tuple[Callable[[], tuple[Answer]], float]] = []
    for value in form.values:
        method = partial(_answered, value)
        run = _timed(method)
        error = abs(run.value - truth.value) + truth.error
        passed = [*passed, (method, error)] if error <= tolerance else []
        if len(passed) == min(_PASSES_IN_A_ROW, len(form.values)):
            repeats = min(math.ceil(_TIMING_SECONDS / max(run.seconds, 1e-9)), _MOST_REPEATS)
            seconds = median(_timed(passed[0][0]).seconds for _ in range(repeats))
            return Rival(form.name, seconds, max(error for _, error in passed), 0)
        if run.seconds > limit and not passed:
            break
    return None


def _answered(value: Callable[[], float]) -> tuple[Answer]:
    return (Answer(value()),)


def _reference(problem: Problem, tolerance: float) -> tuple[Rival, _Run]:
    """Return the method of `reference`, and its finest run.

    It is a sampling method if asking for another tolerance changes the error that it states.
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
            return _sampler("adaptive sampling", rough, fine, (fine.error / rough.error) ** 2), fine
    return Rival("exact", first.seconds, first.error, 0), first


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
    return _Run(seconds, (high - low) / 2, answer.value)
