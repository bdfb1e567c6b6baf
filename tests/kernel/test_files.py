"""Kernel files, through the commands."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import qcompile
from qcompile import limits
from tests.backends.by_qiskit import probability_of_good
from tests.cases import EXPECTED, case
from tests.command import qcompile_command
from tests.kernel.test_text import BOTH_DEFAULT, SOUND

POOL = """qcompile.kernel 1
tolerance 2%
scale 100
x: bit[200] = bernoulli()
  p 0.03
n: uint[8] = weighted_sum(x)
good: bit = compare(n > 7)
objective good
"""
POOL_VALUE = 100 * stats.binom.sf(7, 200, 0.03)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pair.kernel").write_text(SOUND)
    Path("pool.kernel").write_text(POOL)


def gates(compiled):
    return [line for line in compiled.qasm.splitlines() if not line.startswith("//")]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cdo4", {"measure": "senior"}),
        ("cdo4", {"target": "ft", "optimize": "width"}),
        ("cdo4-textbook", {}),
        ("two-factor", {"target": "ft"}),
        ("two-bonds", {}),
        ("family-125", {"target": "ft"}),
        ("payoff", {"target": "ft", "optimize": "t-depth"}),
        ("cva-call", {"target": "ft"}),
    ],
)
def test_a_written_kernel_compiles_to_the_gates_of_its_spec(name, options):
    direct = qcompile.compile(case(name), power=1, **options)
    qcompile.compile(case(name), format="kernel", output="out.kernel", **options)
    again = qcompile.compile("out.kernel", power=1, **(options | {"measure": None}))
    assert gates(again) == gates(direct)
    assert (again.scale, again.offset) == (direct.scale, direct.offset)
    assert len(again.warnings) == len(direct.warnings) - sum("Choose" in x for x in direct.warnings)


def test_a_written_kernel_keeps_its_errors_and_so_costs_what_its_spec_does():
    spec = case("cdo4")
    qcompile.compile(spec, measure="senior", format="kernel", output="out.kernel", target="ft")
    (direct,) = qcompile.estimate(spec, measure="senior", target="ft").measures
    (again,) = qcompile.estimate("out.kernel", target="ft").measures
    assert (again.name, again.total, again.registers) == ("senior", direct.total, direct.registers)
    assert again.error_budget == pytest.approx(direct.error_budget)
    assert (again.tolerance, again.confidence) == (direct.tolerance, direct.confidence)


def test_a_kernel_too_wide_to_list_runs_to_its_specs_tolerance():
    qcompile.compile(case("family-125"), format="kernel", output="out.kernel")
    run = qcompile.run("out.kernel", backend="emulator")
    (price,), (right,) = run.measures, EXPECTED["family-125"]["reference"].values()
    assert price.interval[0] <= right <= price.interval[1]
    assert price.reached and not run.warnings
    assert 0 < price.error_budget["emulator"] <= 0.2 * price.tolerance


def test_a_kernel_written_by_hand_gives_its_closed_form_in_qiskit_and_on_aer():
    assert probability_of_good(qcompile.compile("pair.kernel").qasm) == pytest.approx(BOTH_DEFAULT)
    (price,) = qcompile.run("pair.kernel").measures
    assert price.interval[0] <= BOTH_DEFAULT <= price.interval[1] and price.half_width <= 0.01
    (exact,) = qcompile.reference("pair.kernel").measures
    assert exact.exact and exact.value == pytest.approx(BOTH_DEFAULT)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
def test_a_wide_kernel_written_by_hand_covers_its_closed_form_and_verifies(target):
    run = qcompile.run("pool.kernel", backend="emulator", target=target)
    (price,) = run.measures
    assert price.interval[0] <= POOL_VALUE <= price.interval[1]
    assert price.half_width <= 0.0205 * POOL_VALUE and not run.warnings
    assert ("angles" in price.error_budget) == (target == "ft")
    assert qcompile.verify("pool.kernel", target=target, paths=128).passed


def test_the_bound_on_rounded_angles_holds():
    text = qcompile.compile("pool.kernel", format="kernel", target="ft").qasm
    pd, charged = (
        float(re.search(r"p (.*)", text)[1]),
        re.search(r"error angles (\S+) bounded", text),
    )
    assert 0 < abs(100 * stats.binom.sf(7, 200, pd) - POOL_VALUE) <= float(charged[1])


def test_an_edit_that_does_not_fit_the_stated_angle_bits_gets_more_and_says_so():
    Path("pair.kernel").write_text(SOUND.replace("bernoulli(z)", "bernoulli(z) angle_bits=3"))
    result = qcompile.estimate("pair.kernel", target="ft")
    (warning,) = result.warnings
    assert "line 6" in warning and "angle_bits=3" in warning
    assert result.measures[0].circuit_value == pytest.approx(BOTH_DEFAULT, abs=0.0012)


def test_an_event_too_rare_for_the_evaluator_is_not_passed_off_as_known(monkeypatch):
    monkeypatch.setattr("qcompile.passes.pipeline.FULL_BITS", 2**22)
    monkeypatch.setattr("qcompile.measures.kernel_value.ROUGH_BITS", 2**22)
    Path("pool.kernel").write_text(POOL.replace("n > 7", "n > 25"))
    run = qcompile.run("pool.kernel", backend="emulator")
    (price,) = run.measures
    assert price.interval[0] <= 100 * stats.binom.sf(25, 200, 0.03) <= price.interval[1]
    assert run.warnings and not price.reached
    assert "tolerance" in qcompile.estimate("pool.kernel", optimizers=False).warnings[0]


def test_each_circuit_of_a_measure_has_a_kernel_and_a_search_step_gives_its_cdf():
    spec = case("two-assets")
    result = qcompile.compile(
        spec, measure="es", format="kernel", circuit="all", output="es.kernel"
    )
    assert [Path(each.file).name for each in result.circuits] == [
        "es.search.kernel",
        "es.excess.kernel",
    ]
    for each in result.circuits:
        assert qcompile.reference(each.file).measures[0].value == pytest.approx(each.circuit_value)


def test_a_value_that_is_certain_has_a_kernel_too():
    spec = {"portfolio": [{"exposure": 1, "pd": 0.1, "rho": 0}]}
    spec["measures"] = [{"type": "cdf", "threshold": 5}]
    qcompile.compile(spec, format="kernel", output="sure.kernel")
    assert qcompile.run("sure.kernel").measures[0].value == pytest.approx(1.0, abs=0.01)


def test_accuracy_and_the_estimator_can_be_set_and_nothing_else():
    sets = {"accuracy.absolute": 0.001, "estimator.method": "iqae"}
    result = qcompile.estimate("pair.kernel", overrides=sets, optimizers=False)
    assert (result.measures[0].tolerance, result.estimator) == (0.001, "iqae")
    outcome = qcompile_command("estimate", "pair.kernel", "--set", "circuit.sum=ripple")
    assert outcome.code == 2 and "only accuracy and estimator" in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_kernel_is_read_as_editors_save_it(encoding):
    Path("saved.KERNEL").write_text(f"# café\n{SOUND}", encoding, newline="\r\n")
    assert qcompile.reference("saved.KERNEL").measures[0].value == pytest.approx(BOTH_DEFAULT)


def test_a_kernel_and_a_spec_are_known_by_their_content_whatever_their_names():
    Path("pair.txt").write_text(SOUND)
    Path("spec.kernel").write_text(case("cdo4").read_text())
    assert qcompile.reference("pair.txt").book.operations == 4
    assert qcompile.reference("spec.kernel").book.obligors == 4


@pytest.mark.parametrize("command", ["compile", "estimate", "run", "verify"])
def test_a_malformed_file_is_refused_with_its_name_line_and_cause(command):
    Path("pair.kernel").write_text(SOUND.replace("p 0.2 0.6", "p 0.2 1.6"))
    outcome = qcompile_command(command, "pair.kernel")
    assert outcome.code == 2
    assert "pair.kernel, line 8: x: 1.6 is not a probability" in outcome.err


def test_a_file_past_the_limit_is_refused_unread_and_none_is_written(monkeypatch):
    with Path("huge.kernel").open("wb") as stream:
        stream.truncate(limits.KERNEL_BYTES + 1)
    with pytest.raises(qcompile.InputError, match="limit of 64 MiB for a kernel"):
        qcompile.estimate("huge.kernel")
    monkeypatch.setattr(limits, "KERNEL_OPERATIONS", 2)
    with pytest.raises(qcompile.InputError, match="too large for a file"):
        qcompile.compile(case("cdo4"), format="kernel", output="out.kernel")
    assert not Path("out.kernel").exists()


@pytest.mark.parametrize("option", [["--power", 1], ["--flat"], ["--window"], ["--canonical"]])
def test_options_about_gates_are_refused_for_a_kernel(option):
    outcome = qcompile_command("compile", case("cdo4"), "--format", "kernel", *option)
    assert outcome.code == 2 and f"{option[0]} is about gates" in outcome.err


def test_a_kernel_is_not_overwritten_by_its_own_circuit():
    outcome = qcompile_command("compile", "pair.kernel", "-o", "pair.kernel")
    assert outcome.code == 2 and Path("pair.kernel").read_text() == SOUND


@pytest.mark.slow
def test_a_kernel_has_a_report_a_sweep_and_a_simulated_reference():
    qcompile.estimate("pair.kernel", target="ft").write_html("pair.html")
    assert "A kernel of 4 operations" in Path("pair.html").read_text()
    qcompile.sweep("pair.kernel", {"accuracy.absolute": [0.01, 0.001]}, output="s.csv", workers=1)
    table = np.genfromtxt("s.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert table["iterates"][1] > 3 * table["iterates"][0]
    (value,) = qcompile.reference("pool.kernel", method="monte-carlo", paths=20_000).measures
    assert value.interval[0] <= POOL_VALUE <= value.interval[1]
