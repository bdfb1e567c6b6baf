"""What books of tens of factors cost, and how that grows."""

import time

import numpy as np
import pytest

import qcompile
from benchmarks.test_scale import estimate
from qcompile.measures.planner import Planner
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_plan
from qcompile.spec import load
from tests.cases import EXPECTED_BOOKS
from tests.verification.sampled_gates import chance_of_good

LIMITS = {
    ("glasserman", 1000): (200_000, 5_000),
    ("dense", 1000): (200_000, 5_000),
    ("global", 10_000): (400_000, 15_000),
}


@pytest.mark.parametrize("book", LIMITS, ids=lambda book: book[0])
def test_a_book_meets_one_percent_in_a_few_thousand_qubits(benchmark, make_book, book):
    usage = benchmark.pedantic(estimate, (make_book(*book),))
    cost, (most_t, most_qubits) = usage.measure, LIMITS[book]
    benchmark.extra_info |= {"seconds": usage.seconds, "peak_mb": usage.peak_mb}
    benchmark.extra_info |= {"t_count": cost["iterate"]["t_count"], "qubits": cost["qubits"]}
    benchmark.extra_info |= {"total": float(cost["total"]["t_count"])}
    assert sum(cost["error_budget"].values()) <= cost["tolerance"] * (1 + 1e-9)
    assert cost["circuit_value"] == pytest.approx(EXPECTED_BOOKS[book][cost["name"]], rel=0.01)
    assert cost["iterate"]["t_count"] <= most_t
    assert cost["qubits"] <= most_qubits


@pytest.mark.parametrize("kind", ["glasserman", "dense"])
def test_a_tenth_of_the_tolerance_takes_at_most_3_times_as_long(benchmark, make_book, kind):
    spec = make_book(kind, 1000)
    usage = benchmark.pedantic(estimate, (spec, "--set", "accuracy.relative=0.001"))
    ratio, cost = usage.seconds / estimate(spec).seconds, usage.measure
    benchmark.extra_info |= {"time": ratio}
    assert sum(cost["error_budget"].values()) <= cost["tolerance"] * (1 + 1e-9)
    assert ratio <= 3


def test_ten_times_the_obligors_cost_at_most_12_times_as_much(benchmark, make_book):
    large = benchmark.pedantic(estimate, (make_book("dense", 10_000),))
    small = estimate(make_book("dense", 1000))
    ratios = {"time": large.seconds / small.seconds, "memory": large.peak_mb / small.peak_mb}
    benchmark.extra_info |= ratios
    assert max(ratios.values()) <= 12


def test_paths_through_the_gates_of_glasserman_give_its_tail(benchmark, make_book):
    plan, size = Planner(load(make_book("glasserman", 1000))).plans()[0], 2**15
    (compiled,) = compile_plan(plan, Goal())
    chance = benchmark.pedantic(chance_of_good, (compiled.circuit, size))
    scale, right = compiled.kernel.scale, EXPECTED_BOOKS["glasserman", 1000]["tail"]
    noise = scale * np.sqrt(chance * (1 - chance) / size)
    benchmark.extra_info |= {"value": scale * chance, "standard_error": noise}
    assert abs(scale * chance - right) <= compiled.budget.spent + 3 * noise


def test_the_best_classical_method_on_glasserman(benchmark, make_book):
    spec = make_book("glasserman", 1000)
    qcompile.reference(spec, measure="far")
    start = time.perf_counter()
    (found,) = benchmark.pedantic(qcompile.reference, (spec,), {"measure": "tail"}).measures
    seconds, (low, high) = time.perf_counter() - start, found.interval
    (cost,) = qcompile.estimate(spec, measure="tail", target="ft").measures
    benchmark.extra_info |= {"seconds": seconds, "half_width": (high - low) / 2 / found.value}
    benchmark.extra_info |= {"quantum_seconds": cost.surface_code.runtime_s}
    assert low <= EXPECTED_BOOKS["glasserman", 1000]["tail"] <= high
