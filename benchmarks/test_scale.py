"""How the whole `estimate --target ft` command grows with obligors and with factors."""

import csv
import json
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest

MILLION = 2**20
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""
"""A child's peak memory starts at its parent's, so the command is run from a small process."""


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    measure: dict


def estimate(spec, *options):
    command = [sys.executable, "-m", "qcompile", "estimate", spec, "--target", "ft", "--json"]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", LAUNCHER, *command, *options], capture_output=True, check=True
    )
    seconds = time.perf_counter() - start
    megabytes = int(done.stderr.split()[-1]) / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(seconds, megabytes, json.loads(done.stdout)["measures"][0])


def variant(spec, name, model="", **columns):
    """The same book with some columns replaced."""
    tape = spec.with_name(f"{name}-{spec.stem}.csv")
    pl.read_csv(spec.with_suffix(".csv")).with_columns(**columns).write_csv(tape)
    changed = tape.with_suffix(".yaml")
    changed.write_text(spec.read_text().replace(f"{spec.stem}.csv", tape.name) + model)
    return changed


@pytest.mark.parametrize("optimize", ["t-count", "t-depth"])
def test_a_million_obligors_take_10_reads_of_the_tape(benchmark, make_book, optimize):
    spec = make_book("rated", MILLION)
    start = time.perf_counter()
    with spec.with_suffix(".csv").open() as tape:
        assert sum(1 for _ in csv.DictReader(tape)) == MILLION
    read_s = time.perf_counter() - start
    usage = benchmark.pedantic(estimate, (spec, "--optimize", optimize))
    t_each = usage.measure["iterate"]["t_count"] / MILLION
    t_depth = usage.measure["prepare"]["t_depth"]
    benchmark.extra_info |= {
        "seconds": usage.seconds,
        "reads_of_the_tape": usage.seconds / read_s,
        "peak_mb": usage.peak_mb,
        "t_an_obligor": t_each,
        "t_depth_of_a": t_depth,
    }
    assert usage.seconds <= 10 * read_s
    assert usage.peak_mb <= 2000
    assert t_each <= 25
    assert optimize != "t-depth" or t_depth <= 300


def test_a_million_obligors_that_all_keep_a_qubit_meet_the_same_counts(benchmark, make_book):
    options = "--optimize", "t-depth", "--set", "circuit.loss_unit=100"
    usage = benchmark.pedantic(estimate, (make_book("rated", MILLION), *options))
    t_each = usage.measure["iterate"]["t_count"] / MILLION
    t_depth = usage.measure["prepare"]["t_depth"]
    benchmark.extra_info |= {"seconds": usage.seconds, "peak_mb": usage.peak_mb}
    benchmark.extra_info |= {"t_an_obligor": t_each, "t_depth_of_a": t_depth}
    assert usage.measure["registers"]["defaults"] > 0.999 * MILLION
    assert t_each <= 25
    assert t_depth <= 300


@pytest.mark.parametrize("classes", ["rated", "each its own"])
def test_ten_times_the_obligors_cost_at_most_12_times_as_much(benchmark, make_book, classes):
    def book(size):
        spec, rng = make_book("rated", size), np.random.default_rng(1)
        if classes == "rated":
            return spec
        pd, rho = np.exp(rng.uniform(-8, -2, size)), rng.uniform(0.1, 0.25, size)
        return variant(spec, "own", pd=pd, rho=rho)

    small, large = estimate(book(MILLION // 10)), benchmark.pedantic(estimate, (book(MILLION),))
    ratios = {"time": large.seconds / small.seconds, "memory": large.peak_mb / small.peak_mb}
    benchmark.extra_info |= ratios | {"seconds": large.seconds, "peak_mb": large.peak_mb}
    assert max(ratios.values()) <= 12


def test_twice_the_factors_take_at_most_3_times_as_long(benchmark, make_book):
    spec = make_book("rated", 10_000)

    def in_sectors(count):
        sector = pl.Series([f"s{row % count}" for row in range(10_000)])
        return variant(spec, f"s{count}", "model: {factor_correlation: 0.5}\n", sector=sector)

    one, ten = estimate(spec), estimate(in_sectors(10))
    twenty = benchmark.pedantic(estimate, (in_sectors(20),))
    t_ratio = twenty.measure["iterate"]["t_count"] / one.measure["iterate"]["t_count"]
    time_ratio = twenty.seconds / ten.seconds
    benchmark.extra_info |= {"seconds": twenty.seconds, "time": time_ratio, "t_to_one": t_ratio}
    assert time_ratio <= 3
    assert t_ratio <= 5
