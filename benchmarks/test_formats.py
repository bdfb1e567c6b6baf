"""Circuits handed to Qiskit: how fast they are built, and what its own estimators make of them."""

import time

import pytest
from qiskit import qasm3
from qiskit.primitives import StatevectorSampler
from qiskit_algorithms import AmplitudeEstimation

import qcompile
from tests.cases import ROOT, case
from tests.test_docs import blocks


def test_to_qiskit_is_twenty_times_faster_than_parsing(benchmark):
    compiled = qcompile.compile(case("family-125"), power=1)
    qasm3.loads(qcompile.compile(case("two-assets")).qasm)
    built = benchmark.pedantic(compiled.to_qiskit, rounds=5, warmup_rounds=1)
    start = time.perf_counter()
    parsed = qasm3.loads(compiled.qasm)
    parse_s, build_s = time.perf_counter() - start, benchmark.stats["median"]
    assert built.qregs == parsed.qregs
    benchmark.extra_info |= {"gates": len(built), "build_s": build_s, "parse_s": parse_s}
    benchmark.extra_info["ratio"] = parse_s / build_s
    assert parse_s / build_s >= 20


def test_the_manuals_example_prices_with_qiskits_own_estimators(benchmark, monkeypatch):
    monkeypatch.chdir(ROOT)
    page, names = ROOT / "docs" / "other-tools.md", {}
    code = "".join([*blocks(page, "python"), *blocks(page, "py")])
    benchmark.pedantic(exec, args=(code, names), rounds=1)
    assert names["low"] <= names["compiled"].circuit_value <= names["high"]
    canonical = AmplitudeEstimation(3, sampler=StatevectorSampler(seed=1))
    assert canonical.estimate(names["problem"]).mle == pytest.approx(names["good"], abs=0.01)
