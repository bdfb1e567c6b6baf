"""Books in 200 logical qubits: their T gates, the value of their gates, and coverage under caps."""

import os

import numpy as np
import pytest

import qcompile
from qcompile.api.inputs import goal_of, problem_of
from qcompile.errors import DoesNotFit
from qcompile.measures.planner import Planner
from qcompile.passes.pipeline import compile_plan
from tests.bank_oracle import random_spec, simulated
from tests.cases import EXPECTED, EXPECTED_BOOKS, case
from tests.passes.test_streaming import value_of_gates

BOOKS = int(os.environ.get("QCOMPILE_BOOKS", "200"))
CAP = {"circuit.max_qubits": 200}
TARGETS = {
    ("family-125", "tail"): 6e6,
    ("cdx", "senior"): 6e6,
    ("australian-banks", "var"): 9e6,
    (("rated", 100_000), "var"): 9e6,
    (("dense", 1000), "tail"): 6e7,
    (("global", 10_000), "var"): 6e7,
    ("migration", "var"): 8e7,
    (("glasserman", 1000), "tail"): 1.5e8,
    (("corporate", 5000), "var"): 1e9,
}
MISSED = {
    ("glasserman", 1000): "most of its gates go to drawing factors again and adding them up",
    ("corporate", 5000): "no tilt reaches the tail that its large names make",
}
SEEDS = 2**19


@pytest.fixture
def spec(book, make_book):
    return case(book) if isinstance(book, str) else make_book(*book)


def right_value(spec, book, measure):
    """`rated` has no independent value, so it gets that of the unrounded model."""
    if book == ("rated", 100_000):
        return qcompile.reference(spec, measure=measure).measures[0].value
    return (EXPECTED[book]["reference"] if isinstance(book, str) else EXPECTED_BOOKS[book])[measure]


@pytest.mark.parametrize(("book", "measure"), TARGETS, ids=str)
def test_a_book_fits_200_qubits(benchmark, spec, book, measure):
    options = {"overrides": CAP, "measure": measure, "target": "ft"}
    result = benchmark.pedantic(qcompile.estimate, (spec,), options)
    (cost,) = result.measures
    target = TARGETS[book, measure]
    benchmark.extra_info |= {"qubits": cost.qubits, "t_count": cost.total.t_count, "target": target}
    assert cost.qubits <= 200
    assert not result.warnings
    if book in MISSED and cost.total.t_count > target:
        pytest.xfail(MISSED[book])
    assert cost.total.t_count <= target


@pytest.mark.parametrize(("book", "measure"), TARGETS, ids=str)
def test_a_books_gates_give_its_independent_value(benchmark, spec, book, measure):
    """A search's gates must put the level between the CDFs one tolerance either side of the VaR."""
    right = right_value(spec, book, measure)
    plans = Planner(problem_of(spec, CAP)).plans()
    plan = next(each for each in plans if each.measure.name == measure)
    (compiled,) = compile_plan(plan, goal_of("ft", None, 0))
    if measure != "var":
        value, deviation = benchmark.pedantic(value_of_gates, (compiled, SEEDS))
        benchmark.extra_info |= {"value": value, "deviation": deviation, "right": right}
        assert abs(value - right) <= 4 * deviation + compiled.budget.spent + 1e-3 * right
        return

    def cdfs():
        steps = (compiled.circuit_at(share * right) for share in (0.99, 1.01))
        return [value_of_gates(compiled, SEEDS, circuit) for circuit in steps]

    (low, deviation), (high, _) = benchmark.pedantic(cdfs)
    benchmark.extra_info |= {"low": low, "high": high, "deviation": deviation}
    assert low - 3 * deviation < compiled.estimand.level < high + 3 * deviation


def test_random_banks_books_cover_under_both_caps(benchmark):
    def outcomes():
        for seed in range(BOOKS):
            spec, qubits = random_spec(seed, 40) | {"accuracy": {"relative": 0.03}}, 130 + seed % 70
            caps = {"target": "ft", "max_qubits": qubits, "max_gates": 10 ** (6 + seed % 3)}
            try:
                run = qcompile.run(spec, backend="emulator", seed=seed, **caps)
            except DoesNotFit as refusal:
                print(seed, refusal)
                yield np.nan, np.nan, np.nan
                continue
            if seed % 5 == 0:  # Only `estimate` gives this figure, and it compiles again.
                (cost,) = qcompile.estimate(spec, seed=seed, **caps).measures
                assert cost.longest_shot_t_count <= caps["max_gates"]
            assert run.measures[0].qubits <= qubits
            (price,), (values, errors) = run.measures, simulated(spec, 20_000)
            low, high = np.array([each.interval for each in (price, *(price.parts or ()))]).T
            covered = np.mean((low - errors <= values) & (values <= high + errors))
            print(seed, covered, price.qubits, "seed" in price.error_budget, *run.warnings)
            yield covered, bool(run.warnings), "seed" in price.error_budget

    found = benchmark.pedantic(lambda: np.array(list(outcomes())))
    names, shares = ("covered", "warned", "streamed"), np.nanmean(found, axis=0)
    benchmark.extra_info |= dict(zip(names, shares, strict=True))
    benchmark.extra_info["refused"] = np.isnan(found[:, 0]).mean()
    assert shares[0] >= 0.95
