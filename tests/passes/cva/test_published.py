import json
import math

import pytest

import qcompile
from qcompile.training import train
from tests.cases import case
from tests.command import qcompile_command
from tests.passes.cva.support import close, estimated, pinned, random_spec, reference, simulated

ANCILLAS = ["exposure", "discount", "default"]
PAPER_SIZE = pinned(time_qubits=2, price_qubits=2)
PAPER_TWO_QUBIT_GATES = {4: 212, 6: 640, 8: 1428, 10: 25_226, 12: 114_632, 14: 483_436}


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
@pytest.mark.parametrize("name", ["cva-call", "cva-netting", "cva-forward"])
def test_the_exact_published_circuit_meets_the_tolerance(name, target):
    cost, warnings = estimated(case(name), pinned(loader="exact"), target=target)
    assert not warnings
    assert cost.circuit_value == close(reference(case(name)), 0.004)


def test_the_scale_is_the_papers_product_of_constants():
    cost, _ = estimated(case("cva-call"), pinned(function="exact"))
    compiled = qcompile.compile(case("cva-call"), overrides=pinned(function="exact"))
    constants = cost.diagnostics["scaling_constants"]
    assert constants["discount"] == close(math.exp(-0.03 / 4), 1e-12)
    assert constants["default"] == close(-math.expm1(-0.02 / 4), 1e-12)
    assert compiled.scale == close(8 * 0.6 * math.prod(constants.values()), 1e-12)
    assert "qubit[3] objective;" in compiled.qasm


@pytest.mark.slow
def test_aer_prices_the_published_circuit_within_one_percent():
    (price,) = qcompile.run(case("cva-call"), overrides=pinned(loader="mps")).measures
    assert price.value == close(reference(case("cva-call")), 0.01)


def test_a_single_date_runs_with_constant_ancillas():
    overrides = {"measures.0.dates": 1} | pinned(loader="qcbm", function="crca", price_qubits=2)
    (price,) = qcompile.run(case("cva-call"), overrides=overrides).measures
    cost, _ = estimated(case("cva-call"), overrides)
    assert price.value == close(cost.circuit_value, 0.01)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("loader", ["qcbm", "mps"])
def test_training_beats_the_paper_on_its_own_instance(loader, seed):
    overrides = PAPER_SIZE | pinned(loader=loader, function="crca")
    cost, warnings = estimated(case("cva-forward"), overrides, seed=seed)
    errors = cost.diagnostics["rotation_errors"]
    assert cost.diagnostics["kl_divergence"] <= 4e-5
    assert errors["exposure"] <= 3.2e-3
    assert max(errors["discount"], errors["default"]) <= 1.5e-4
    (warning,) = warnings
    assert "the pins break the tolerance" in warning


@pytest.mark.slow
@pytest.mark.parametrize("function", ["exact", "crca"])
@pytest.mark.parametrize("loader", ["exact", "qcbm", "mps"])
def test_qiskit_finds_the_circuit_value_and_the_reported_error(loader, function):
    size = PAPER_SIZE | {"measures.0.dates": 3}
    overrides = size | pinned(loader=loader, function=function)
    compiled = qcompile.compile(case("cva-netting"), overrides=overrides)
    exact = qcompile.compile(case("cva-netting"), overrides=size | pinned(loader="exact"))
    chance = simulated(compiled)
    report = estimated(case("cva-netting"), overrides)[0].diagnostics
    assert compiled.scale * chance == close(compiled.circuit_value, 1e-10)
    actual = abs(chance - exact.circuit_value / exact.scale)
    assert report["amplitude_error"] == pytest.approx(actual, abs=1e-12)
    assert report["circuit_error"] == close(compiled.scale * report["amplitude_error"], 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_errors_cover_the_bias_on_random_netting_sets(seed):
    pins = pinned(loader=("qcbm", "mps")[seed % 2], function="crca", price_qubits=2)
    cost, _ = estimated(random_spec(seed), pins)
    report = cost.diagnostics
    bias = abs(cost.circuit_value - reference(random_spec(seed)))
    assert bias <= (report["discretisation_error"] + report["circuit_error"]) * (1 + 1e-9)


def test_training_that_misses_its_goal_is_warned_of_and_keeps_the_bound(monkeypatch):
    monkeypatch.setattr(train, "_WORK", 1.0)
    cost, warnings = estimated(
        case("cva-forward"), PAPER_SIZE | pinned(loader="qcbm", function="crca")
    )
    missed = [warning for warning in warnings if "training missed its goal" in warning]
    assert any("qcbm loads" in warning for warning in missed)
    assert any("crca rotates the exposure" in warning for warning in missed)
    assert cost.diagnostics["amplitude_error"] > 1e-3
    assert {"loader", "function"} <= cost.error_budget.keys()
    assert cost.error_budget["loader"] + cost.error_budget["function"] > 1e-3 * cost.reference_value
    charged = sum(size for source, size in cost.error_budget.items() if source != "sampling")
    assert abs(cost.circuit_value - cost.reference_value) <= charged + 1e-12


def test_dates_are_given_up_for_prices_where_training_cannot_hold_both(monkeypatch):
    monkeypatch.setitem(qcompile.training.TRAINABLE_QUBITS, "qcbm", 5)
    cost, warnings = estimated(case("cva-call"), {"measures.0.dates": 64} | pinned(loader="qcbm"))
    assert cost.registers["scenario"] <= 5
    assert "in place of the measure's 64" in warnings[0]
    assert cost.circuit_value == close(cost.reference_value, 0.01)


def test_saved_parameters_are_reused_without_training(tmp_path, monkeypatch):
    path = tmp_path / "trained.json"
    overrides = PAPER_SIZE | pinned(loader="qcbm", function="crca", trained=str(path))
    first = qcompile.compile(case("cva-forward"), overrides=overrides, seed=1)
    assert len(json.loads(path.read_text())["entries"]) == 4
    monkeypatch.setattr(train, "_TRAINERS", {})
    assert qcompile.compile(case("cva-forward"), overrides=overrides, seed=2).qasm == first.qasm


@pytest.mark.parametrize(("controls", "published"), PAPER_TWO_QUBIT_GATES.items())
def test_an_exact_rotation_takes_a_fifth_of_the_papers_gates(controls, published):
    """The table's size is read as the controls alone, which is the stricter reading."""
    overrides = {"measures.0.dates": 4} | pinned(price_qubits=controls - 2)
    cost, _ = estimated(case("cva-netting"), overrides)
    assert cost.registers["scenario"] == controls
    assert 2 ** (controls - 1) < cost.stages["payoff"].two_qubit_gates <= published / 5


@pytest.mark.parametrize("loader", ["qcbm", "mps"])
def test_a_trained_loader_serves_a_portfolios_factor(loader):
    options = {"overrides": pinned(loader=loader), "measure": "senior"}
    (cost,) = qcompile.estimate(case("cdo4"), optimizers=False, **options).measures
    compiled = qcompile.compile(case("cdo4"), **options)
    assert cost.diagnostics["kl_divergence"] <= 1e-5
    assert compiled.offset + compiled.scale * simulated(compiled) == close(
        cost.reference_value, 0.005
    )


@pytest.mark.parametrize(
    ("pins", "ancillas"), [([], ANCILLAS[:1]), (["--set", "circuit.loader=exact"], ANCILLAS)]
)
def test_the_error_report_keeps_its_json_keys(pins, ancillas):
    outcome = qcompile_command("estimate", case("cva-call"), "--target", "ft", "--json", *pins)
    report = outcome.json["measures"][0]["diagnostics"]
    assert [key for key in report if key != "estimator"] == [
        "time_qubits",
        "price_qubits",
        "discretisation_error",
        "circuit_error",
        "kl_divergence",
        "rotation_errors",
        "scaling_constants",
        "amplitude_error",
        "amplitude_error_bound",
    ]
    assert list(report["rotation_errors"]) == list(report["scaling_constants"]) == ancillas
