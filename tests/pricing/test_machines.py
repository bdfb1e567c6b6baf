"""Compiled jobs on machines, and their crossovers."""

import pytest

import qcompile
from qcompile.machines import PRESETS, Rival
from qcompile.pricing import crossover
from tests.cases import ROOT
from tests.command import qcompile_command

SPEC = {
    "portfolio": {"exposure": [2, 2, 1], "pd": [0.3, 0.1, 0.2], "rho": [0.05, 0.15, 0.1]},
    "measures": [{"name": "junior", "type": "tranche", "attach": 0, "detach": 2}],
    "accuracy": {"absolute": 0.01},
    "estimator": {"method": "bayes"},
}
FAMILY = ROOT / "examples" / "cases" / "family-125.yaml"


@pytest.fixture(autouse=True)
def untimed(monkeypatch):
    monkeypatch.setattr(crossover, "rivals_of", lambda *_: [Rival("exact", 1e-3, 0, 0)])


def estimate(spec=SPEC, **options):
    result = qcompile.estimate(spec, target="ft", optimizers=False, **options)
    return result, result.measures[0]


def test_the_crossover_rests_on_the_fuller_figure():
    result, cost = estimate(machine="cultivation", crossover=True)
    code = cost.surface_code
    assert cost.crossover.runtime_s == code.runtime_s > 2 * code.published.runtime_s
    assert code.runtime_s == pytest.approx(cost.total.surgery_depth * 25e-6, rel=0.01)
    assert not result.warnings


def test_the_longest_shot_is_the_deepest_power():
    _, cost = estimate(overrides={"estimator.method": "iqae"})
    shot, code = cost.surface_code.longest_shot, cost.surface_code
    assert shot.t_depth == cost.prepare.t_depth + cost.deepest_power * cost.iterate.t_depth
    assert code.runtime_s / cost.shots < shot.runtime_s < code.runtime_s
    assert 0 < shot.failure_probability < code.failure_probability


@pytest.mark.parametrize("method", ["canonical", "window"])
def test_the_longest_shot_of_phase_estimation_is_its_whole_circuit(method):
    _, cost = estimate(overrides={"estimator.method": method})
    code = cost.surface_code
    assert code.longest_shot.t_depth == cost.canonical.t_depth
    gates = [each.t_count - 3 * each.toffolis for each in (cost.canonical, cost.total)]
    share = code.longest_shot.runtime_s / code.runtime_s
    assert share == pytest.approx(gates[0] / gates[1], rel=0.01)


def test_a_result_names_the_estimator_that_was_chosen_for_it():
    result, cost = estimate(FAMILY)
    assert (result.estimator, cost.canonical is not None) == ("window", True)


def test_all_machines_are_the_presets_and_ones_own():
    _, cost = estimate(FAMILY, all_machines=True, machine={"cycle_time_us": 7})
    by_name = {code.machine: code for code in cost.machines}
    assert list(by_name) == [*PRESETS, "machine"]
    assert by_name["machine"] == cost.surface_code
    assert by_name["yoked"] == estimate(FAMILY, machine="yoked")[1].surface_code
    assert by_name["yoked"].runtime_s > by_name["cultivation"].runtime_s
    assert by_name["yoked"].physical_qubits < by_name["cultivation"].physical_qubits


def test_the_command_prints_a_row_for_each_machine():
    spec = ROOT / "examples" / "cases" / "two-assets.yaml"
    outcome = qcompile_command("estimate", spec, "--all-machines", "--measure", "el")
    rows = [line.split()[0] for line in outcome.out.splitlines() if " us " in line]
    assert [name for name in rows if name in PRESETS] == list(PRESETS)
    assert qcompile_command("estimate", spec, "--all-machines", "--target", "nisq").code == 2


def test_tolerances_that_are_not_met_are_left_out_with_a_warning():
    pins = {"circuit.factor_qubits": 1}
    _, rough = estimate(overrides=pins)
    bias = rough.error_budget["factor"]
    result, cost = estimate(overrides=pins | {"accuracy.absolute": 1.9 * bias}, crossover=True)
    (warning,) = result.warnings
    assert "which the compiler did not meet" in warning
    assert cost.crossover.extrapolated_below == pytest.approx(cost.tolerance)


def test_a_job_that_misses_its_own_tolerance_is_compared_at_the_error_that_it_reaches():
    result, cost = estimate(overrides={"estimator.epsilon": 0.05}, crossover=True)
    assert cost.crossover.tolerance == sum(cost.error_budget.values()) > cost.tolerance
    assert any("compares at an error of" in warning for warning in result.warnings)


def test_tolerances_that_the_machine_cannot_run_are_left_out_with_a_warning():
    machine = {"model": "bicycle", "code_distance": 18}
    failure = estimate(machine=machine)[1].surface_code.failure_probability
    result, cost = estimate(machine=machine | {"failure_budget": 1.01 * failure}, crossover=True)
    assert "which this machine cannot run" in result.warnings[0]
    assert cost.crossover.extrapolated_below == pytest.approx(cost.tolerance)
