"""Every form that `compile` writes, in the tool that it is meant for, against closed forms."""

import math
import pickle
import re
import sys
from functools import cache
from itertools import product

import numpy as np
import pytest
from pytket.passes import DecomposeBoxes
from pytket.qasm import circuit_from_qasm_str
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Statevector

import qcompile
from qcompile.backends.formats.dialects import DIALECTS
from qcompile.errors import InputError
from qcompile.estimators.response import angle_of
from tests.backends import readers
from tests.backends.books import random_spec
from tests.backends.simulator import FlatFile
from tests.backends.test_files import amplified
from tests.backends.test_phase_estimation import window_in
from tests.cases import case
from tests.command import qcompile_command
from tests.estimators.samplers import window_law

BOTH_DEFAULT = 0.5 * 0.3
PAIR = {
    "portfolio": [{"exposure": 1, "pd": 0.5, "rho": 0}, {"exposure": 1, "pd": 0.3, "rho": 0}],
    "measures": [{"type": "tail", "threshold": 1}],
    "accuracy": {"relative": 0.3},
    "circuit": {"sum": "carry_save"},
    "estimator": {"epsilon": 0.25},
}
FORMS = {
    "A": {},
    "power": {"power": 2},
    "canonical": {"canonical": True},
    "window": {"window": True},
}
CROSSED = list(product(("nisq", "ft"), (False, True), FORMS))
READERS = [
    ("qasm3", readers.qasm3_in_qdk),
    ("qasm2", readers.qasm2_in_qiskit),
    ("qasm2", readers.qasm2_in_cirq),
    ("braket", readers.braket_on_braket),
    ("qir", readers.qir_in_pyqir),
]


@cache
def compiled_pair(target, flat, form, file_format="qasm3"):
    if file_format == "qir":
        pytest.importorskip("pyqir")
    options = {"target": target, "flat": flat, "format": file_format, **FORMS[form]}
    return qcompile.compile(PAIR, optimize="width", **options)


def assert_is_the_law(law, compiled, form):
    assert compiled.circuit_value == pytest.approx(BOTH_DEFAULT, rel=0.3)
    theta, slack = angle_of(compiled.circuit_value), 1e-6
    if form == "window":
        window = window_in(compiled.qasm)
        wanted = window_law(window, theta)
        slack += window.synthesis_error * (compiled.target == "ft")
    elif form == "canonical":
        offsets = np.arange(len(law)) / len(law) + np.array([[theta], [-theta]]) / math.pi
        wanted = np.mean((np.sinc(len(law) * offsets) / np.sinc(offsets)) ** 2, axis=0)
    else:
        wanted = np.array([1 - amplified(compiled), amplified(compiled)])
    assert law == pytest.approx(wanted, abs=slack)


@pytest.mark.slow
@pytest.mark.parametrize(("file_format", "read"), READERS)
@pytest.mark.parametrize(("target", "flat", "form"), CROSSED)
def test_every_form_has_its_law_in_an_outside_tool(target, flat, form, file_format, read):
    compiled = compiled_pair(target, flat, form, file_format)
    assert_is_the_law(read(compiled.qasm), compiled, form)


@pytest.mark.slow
@pytest.mark.parametrize(("target", "flat", "form"), CROSSED)
def test_qdk_runs_every_form_as_qir(target, flat, form):
    text, shots = compiled_pair(target, flat, form, "qir").qasm, 1 if form == "window" else 100
    law, found = readers.qir_in_pyqir(text), readers.shots_in_qdk(text, shots)
    assert ("adaptive_profile" if "read_result" in text else "base_profile") in text
    assert (np.abs(found - law) <= 4 * np.sqrt(law / shots) + 1 / shots).all()
    assert law[found > 0].min() > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("target", "flat", "form"), CROSSED)
def test_every_form_has_its_law_as_an_object(target, flat, form):
    compiled = compiled_pair(target, flat, form)
    circuit = compiled.to_qiskit()
    declared = re.findall(r"qubit\[(\d+)\] (\w+);", compiled.qasm)
    assert [(str(each.size), each.name) for each in circuit.qregs] == declared
    assert_is_the_law(readers.on_aer(circuit), compiled, form)
    assert_is_the_law(readers.in_pytket(compiled.to_pytket()), compiled, form)


@pytest.mark.parametrize(("target", "flat"), [("nisq", False), ("ft", True)])
def test_pytket_reads_definitions_and_conditions_in_openqasm_2(target, flat):
    compiled = compiled_pair(target, flat, "power", "qasm2")
    circuit = circuit_from_qasm_str(compiled.qasm)
    DecomposeBoxes().apply(circuit)
    assert_is_the_law(readers.in_pytket(circuit), compiled, "power")


@pytest.mark.slow
@pytest.mark.parametrize("file_format", ["qasm2", "braket", "qir"])
@pytest.mark.parametrize("seed", range(4))
def test_books_with_factors_and_degenerate_obligors_keep_their_value(seed, file_format):
    measure, construction = [
        ("tranche", "textbook"),
        ("cdf", "mps"),
        ("expected_loss", "merged"),
        ("tail", "ripple"),
    ][seed]
    pytest.importorskip("pyqir")
    spec = random_spec(seed, measure, construction, 2, 0.2, edges=seed > 1)
    compiled = qcompile.compile(spec, power=1, format=file_format)
    read = dict(READERS)[file_format]
    assert read(compiled.qasm)[-1] == pytest.approx(amplified(compiled), abs=1e-8)


@pytest.mark.parametrize("pd", [0, 0.25])
def test_braket_runs_a_file_as_it_is_even_with_no_gate(pd):
    """One iterate takes a chance of a quarter to certainty."""
    spec = PAIR | {"portfolio": [{"exposure": 2, "pd": pd, "rho": 0}]}
    text = qcompile.compile(spec, power=int(pd > 0), format="braket").qasm
    assert readers.law_of(readers.on_braket(text, 20).measurements)[int(pd > 0)] == 1


def test_braket_says_that_it_cannot_undo_ands_by_measurement():
    *usual, warning = compiled_pair("ft", True, "power", "braket").warnings
    assert "more T gates than estimate counts" in warning
    assert compiled_pair("ft", False, "power", "braket").warnings == tuple(usual)
    assert compiled_pair("ft", True, "power", "qasm2").warnings == tuple(usual)


@pytest.mark.parametrize("angle", [1e-7, -3e-20, 0.0, 2.5e-5, -1.0])
def test_an_angle_keeps_to_the_grammar_of_openqasm_2(angle):
    text = f"OPENQASM 2.0; qreg q[1]; U({DIALECTS['qasm2'].angle(angle)}, 0, 0) q[0];"
    assert qasm2.loads(text, strict=True).data[0].params[0] == angle


def test_each_object_is_the_circuit_that_its_library_reads_from_a_file():
    compiled = compiled_pair("nisq", True, "power")
    assert pickle.loads(pickle.dumps(compiled)).to_qiskit() == qasm3.loads(compiled.qasm)
    assert compiled.to_pytket() == circuit_from_qasm_str(
        compiled_pair("nisq", True, "power", "qasm2").qasm
    )


def test_the_objects_have_the_counts_of_a_fault_tolerant_file(tmp_path):
    path = tmp_path / "a.qasm"
    compiled = qcompile.compile(case("cdo4"), target="ft", flat=True, power=1, output=path)
    names, found = FlatFile(path.read_text()).names, compiled.to_qiskit().count_ops()
    assert (found["t"], found["cx"]) == (names["t"], names["cx"])
    assert found["if_else"] == names["cz_if"] + names["x_if"] > 0


@pytest.mark.parametrize(
    ("measure", "construction"), [("tranche", "default"), ("tail", "ripple"), ("cdf", "mps")]
)
def test_the_parts_are_a_and_the_q_of_brassard_with_its_sign(measure, construction):
    """On A's state, Q = -A S_0 A^-1 S_good has the mean cos(2 theta)."""
    compiled = qcompile.compile(random_spec(1, measure, construction, 2, 0.2), window=True)
    wanted = 1 - 2 * (compiled.circuit_value - compiled.offset) / compiled.scale
    state = Statevector(compiled.to_qiskit("prepare"))
    assert state.inner(state.evolve(compiled.to_qiskit("iterate"))) == pytest.approx(wanted)
    circuit = compiled.to_pytket("prepare")
    before = circuit.get_statevector()
    circuit.append(compiled.to_pytket("iterate"))
    assert np.vdot(before, circuit.get_statevector()) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--format", "qasm"], "Use one of: qasm3, qasm2, braket, qir"),
        (["--format", "qasm2", "--power", 10**9], "Leave out --format qasm2"),
        (["--format", "braket", "--power", 10**9], "Leave out --format braket"),
        (["--format", "qir", "--power", 10**6], "gates in memory"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(options, expected):
    outcome = qcompile_command("compile", case("cdo4"), *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert expected in outcome.err


def test_an_object_that_is_too_large_or_no_part_is_refused():
    compiled = qcompile.compile(case("cdo4"), power=10**9)
    with pytest.raises(InputError, match=r"to_pytket: .* gates in memory"):
        compiled.to_pytket()
    with pytest.raises(InputError, match="whole, prepare, iterate"):
        compiled.to_qiskit("A")


def test_qir_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyqir", None)
    with pytest.raises(InputError, match=r"\.\[qir\]"):
        qcompile.compile(PAIR, format="qir")


@pytest.mark.parametrize("file_format", ["qasm2", "braket", "qir"])
def test_a_name_stays_in_its_comment(file_format):
    pytest.importorskip("pyqir")
    spec = PAIR | {"measures": [{"name": "x\nreset", "type": "expected_loss"}]}
    lines = qcompile.compile(spec, format=file_format).qasm.splitlines()
    assert [line.split()[0] for line in lines if "reset" in line] in (["//"], [";"])
