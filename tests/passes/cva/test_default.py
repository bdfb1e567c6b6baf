import math

import pytest
from scipy.special import ndtr

import qcompile
from qcompile.errors import InputError
from tests.cases import EXPECTED, case
from tests.command import qcompile_command
from tests.passes.cva.support import (
    close,
    estimated,
    pinned,
    random_spec,
    reference,
    simulated,
    spec_of,
)

CASES = ["cva-call", "cva-netting", "cva-forward"]
TARGETS = ["nisq", "ft"]
AWKWARD = {
    "strangle": spec_of([("put", 60, 1, 1), ("call", 170, 1, 1)]),
    "butterfly": spec_of([("call", 99.9, 1, 1), ("call", 100, 1, -2), ("call", 100.1, 1, 1)]),
    "two-sided": spec_of([("put", 100, 1, 2), ("call", 100, 1, 1), ("forward", 120, 1, 1)]),
    "far out of the money": spec_of([("forward", 2000, 1, 1)]),
    "staircase": spec_of([("call", 70 + 3 * k, 1, (-1) ** k) for k in range(30)], dates=1),
    "no volatility": spec_of([("forward", 90, 1, 1)], volatility=0),
    "huge volatility": spec_of([("call", 100, 4, 1), ("put", 80, 2, -3)], volatility=3),
    "no exposure at first": spec_of([("call", 100, 2, 1), ("call", 0, 1, -5)], dates=5),
}


@pytest.mark.parametrize("name", CASES)
def test_aer_prices_each_case_within_one_percent(name):
    result = qcompile.run(case(name))
    (price,) = result.measures
    assert (price.backend, price.reached, result.warnings) == ("aer", True, ())
    assert price.value == close(EXPECTED[name]["reference"]["cva"], 0.01)
    assert price.interval[0] <= reference(case(name)) <= price.interval[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_aer_prices_random_netting_sets_within_one_percent(seed):
    spec = random_spec(seed)
    assert qcompile.run(spec).measures[0].value == close(reference(spec), 0.01)


def test_aer_runs_the_fault_tolerant_circuit():
    (price,) = qcompile.run(case("cva-forward"), target="ft").measures
    assert "synthesis" in price.error_budget
    assert price.value == close(reference(case("cva-forward")), 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_qiskit_finds_the_circuit_value_in_the_qasm(name):
    compiled = qcompile.compile(case(name))
    chance = simulated(compiled)
    assert compiled.offset + compiled.scale * chance == close(compiled.circuit_value, 1e-10)
    assert chance > 0.25


@pytest.mark.parametrize("relative", [1e-2, 1e-4, 1e-6])
def test_a_long_call_meets_its_closed_form_at_any_tolerance(relative):
    d1 = (0.03 + 0.25**2 / 2) * 2 / (0.25 * math.sqrt(2))
    today = 100 * (ndtr(d1) - math.exp(-0.06) * ndtr(d1 - 0.25 * math.sqrt(2)))
    spec = spec_of([("call", 100, 2, 1)], dates=7, accuracy={"relative": relative})
    assert qcompile.compile(spec).circuit_value == close(
        0.6 * today * -math.expm1(-0.04), relative / 4
    )


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_exposures_meet_the_tolerance_with_a_large_amplitude(name, target):
    cost, warnings = estimated(AWKWARD[name], target=target)
    compiled = sum(size for source, size in cost.error_budget.items() if source != "sampling")
    assert not warnings
    assert abs(cost.circuit_value - reference(AWKWARD[name])) <= compiled + 1e-9 * cost.tolerance
    assert compiled <= 0.4 * cost.tolerance
    assert cost.circuit_value / cost.diagnostics["scaling_constants"]["exposure"] > 0.15


def test_one_price_qubit_fewer_would_overspend():
    cost, _ = estimated(case("cva-netting"), {"accuracy.relative": 1e-4})
    fewer = cost.diagnostics["price_qubits"] - 1
    smaller, _ = estimated(
        case("cva-netting"), {"accuracy.relative": 1e-4} | pinned(price_qubits=fewer)
    )
    assert smaller.diagnostics["price_qubits"] == fewer
    errors = [each.error_budget["discretisation"] for each in (cost, smaller)]
    assert errors[0] <= cost.tolerance / 4 < errors[1]


@pytest.mark.parametrize("pins", [{}, pinned(loader="exact")])
def test_too_few_time_qubits_give_coarser_dates_and_a_warning(pins):
    cost, warnings = estimated(case("cva-netting"), pins | pinned(time_qubits=2))
    coarse = reference(case("cva-netting"), {"measures.0.dates": 4})
    assert cost.circuit_value == close(coarse, 0.003)
    assert cost.error_budget["dates"] == close(abs(coarse - cost.reference_value), 1e-9)
    assert "4 dates in place of the measure's 12" in warnings[0]
    assert "the pins break the tolerance" in warnings[1]


@pytest.mark.parametrize("pins", [{}, pinned(loader="exact")])
def test_spare_time_qubits_change_nothing_but_the_width(pins):
    least, _ = estimated(case("cva-netting"), pins)
    wider, warnings = estimated(case("cva-netting"), pins | pinned(time_qubits=6))
    assert (wider.qubits, warnings) == (least.qubits + 2, ())
    assert wider.circuit_value == close(least.circuit_value, 1e-12)


@pytest.mark.parametrize("pins", [{}, pinned(loader="exact")])
def test_coarse_dates_that_miss_all_the_exposure_encode_nothing(pins):
    spec = spec_of([("call", 100, 1, 1), ("put", 20, 4, -0.001)], dates=8)
    cost, warnings = estimated(spec, pins | pinned(time_qubits=1))
    assert cost.circuit_value == 0 < cost.reference_value == cost.error_budget["dates"]
    assert "the pins break the tolerance" in warnings[1]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    "trades", [[("call", 90, 1, 2), ("call", 90, 1, -2)], [("put", 90, 1, -1)]]
)
def test_a_cva_that_is_certainly_zero_needs_no_sampling(trades, target):
    (price,) = qcompile.run(spec_of(trades), target=target).measures
    assert (price.value, price.interval, price.iterates) == (0, (0, 0), 0)


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
def test_64_dates_by_1024_prices_compile_and_estimate(target):
    overrides = {"measures.0.dates": 64} | pinned(price_qubits=10)
    cost, warnings = estimated(case("cva-netting"), overrides, target=target)
    compiled = qcompile.compile(case("cva-netting"), overrides=overrides, target=target)
    assert (cost.registers["scenario"], warnings) == (16, ())
    assert compiled.qasm.count("\n") > 1000
    assert compiled.circuit_value == cost.circuit_value
    assert cost.circuit_value == close(cost.reference_value, 1e-6 if target == "nisq" else 0.002)


def test_a_table_too_large_is_refused_with_its_limit():
    with pytest.raises(InputError, match=r"circuit\.price_qubits: .* the limit is 22 in all"):
        qcompile.compile(case("cva-call"), overrides=pinned(time_qubits=12, price_qubits=14))


def test_explain_shows_the_folded_rotation():
    outcome = qcompile_command("explain", case("cva-call"))
    assert outcome.code == 0
    assert "exposure: uint[1] = sample(price ++ date)" in outcome.out
