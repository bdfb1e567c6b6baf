"""Whether intervals cover, over random books whose answers come from code of their own.

With `-s`, each book that misses or warns is named.
"""

import os

import numpy as np
import pytest

import qcompile
from qcompile.passes.tilting import twist
from tests.mixed_oracle import mixed_case
from tests.oracle import random_case

BOOKS = int(os.environ.get("QCOMPILE_BOOKS", "200"))


def judged(seed, result, right, error):
    """Whether it covers, whether it is over twice its stated error away, and whether it warns."""
    (found,) = result.measures
    low, high = found.interval or (found.value, found.value)
    stated = max(found.value - low, high - found.value)
    verdict = low - error <= right <= high + error, abs(found.value - right) > 2 * stated + error
    if not verdict[0] or result.warnings:
        print(seed, result.command, found.value, (low, high), right, *result.warnings)
    return *verdict, bool(result.warnings)


def test_many_factor_books_are_covered(benchmark):
    def outcomes():
        for seed in range(BOOKS):
            spec, *answer = random_case(seed)
            run = qcompile.run(spec, backend="emulator", seed=seed)
            yield judged(seed, qcompile.reference(spec), *answer), judged(seed, run, *answer)

    shares = benchmark.pedantic(lambda: np.mean(list(outcomes()), axis=0))
    for command, own in zip(("reference", "run"), shares, strict=True):
        names = (f"{command}_{name}" for name in ("covered", "far", "warned"))
        benchmark.extra_info |= dict(zip(names, own, strict=True))
    covered, far, warned = shares.T
    assert covered.min() >= 0.95
    assert not far.any()
    assert warned.max() <= 0.05


def test_books_with_tight_sectors_large_names_and_gains_are_covered(benchmark):
    def outcomes():
        for seed in range(int(os.environ.get("QCOMPILE_BOOKS", "300"))):
            spec, *answer = mixed_case(seed)
            yield judged(seed, qcompile.reference(spec), *answer)

    covered, far, warned = benchmark.pedantic(lambda: np.mean(list(outcomes()), axis=0))
    benchmark.extra_info |= {"covered": covered, "far": far, "warned": warned}
    assert covered >= 0.95
    assert not far
    assert warned <= 0.02


@pytest.mark.parametrize("multiple", [1.0, 0.4, 1.8])
def test_tilted_runs_cover_however_the_tilt_is_aimed(benchmark, monkeypatch, multiple):
    monkeypatch.setattr(twist, "aimed", lambda thetas: multiple * thetas)

    def outcomes():
        for seed in range(1000, 1000 + BOOKS):
            spec, *answer = random_case(seed, 1, 1)
            run = qcompile.run(spec, backend="emulator", target=("nisq", "ft")[seed % 2], seed=seed)
            yield judged(seed, run, *answer)[0], "tilt" in run.measures[0].error_budget

    covered, tilted = benchmark.pedantic(lambda: np.mean(list(outcomes()), axis=0))
    benchmark.extra_info |= {"covered": covered, "tilted": tilted}
    assert covered >= 0.95
