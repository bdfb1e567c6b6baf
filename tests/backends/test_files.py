"""Emitted files, read and simulated by code that is not qcompile's."""

import math
from itertools import cycle

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Statevector

import qcompile
from tests.backends.books import CONSTRUCTIONS, MEASURES, random_spec
from tests.backends.simulator import FlatFile

CLIFFORD_T = {"h", "x", "z", "s", "sdg", "t", "tdg", "cx", "cz", "measure", "cz_if", "x_if"}
RAMPS = ("tranche", "expected_loss", "expected_shortfall", "tranche_spread")
CASES = [
    *((measure, "default") for measure in MEASURES),
    *zip(cycle(RAMPS), list(CONSTRUCTIONS)[1:]),
    *zip(("cdf", "tail", "var", "cdf"), ("no sum", "ripple", "merged", "summed"), strict=True),
]


def amplified(compiled):
    """sin^2((2K + 1) theta), from what `compile` reports."""
    chance = min(max((compiled.circuit_value - compiled.offset) / compiled.scale, 0), 1)
    return math.sin((2 * compiled.power + 1) * math.asin(math.sqrt(chance))) ** 2


def assert_counts_are_the_files(cost, file, power):
    def reported(field):
        return getattr(cost.prepare, field) + power * getattr(cost.iterate, field)

    names = file.names
    assert file.width == cost.qubits
    assert names.total() == reported("gates")
    assert names["t"] + names["tdg"] == reported("t_count")
    assert names["cx"] + names["cz"] + names["cz_if"] == reported("two_qubit_gates")
    assert names["ry"] + names["rz"] == reported("rotations")


def costs(spec, **goal):
    """Under plain powers, which take no qubit beyond the file's."""
    bayes = {"estimator.method": "bayes"}
    return qcompile.estimate(spec, overrides=bayes, optimizers=False, **goal).measures[0].circuits


def chance_in_qiskit(text):
    circuit = qasm3.loads(text)
    unrolled = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name == "for_loop":
            turns, _, body = item.params
            for _ in turns:
                unrolled.compose(body, item.qubits, inplace=True)
        elif item.name != "measure":
            unrolled.append(item)
    measured = [circuit.find_bit(i.qubits[0]).index for i in circuit.data if i.name == "measure"]
    return Statevector(unrolled).probabilities(measured)[-1]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)), ids=str)
def test_a_flat_file_has_the_reported_value_and_counts_at_every_power(seed, case):
    spec, optimize = random_spec(seed, *case, obligors=2), "width" if seed % 3 == 0 else None
    for cost in costs(spec, optimize=optimize):
        for power in (0, 1, 2, 5):
            compiled = qcompile.compile(
                spec, circuit=cost.name, optimize=optimize, power=power, flat=True
            )
            file = FlatFile(compiled.qasm)
            assert {name for name, qubits, _ in file.gates if len(qubits) > 1} <= {"cx"}
            assert file.chance_of_good() == pytest.approx(amplified(compiled), abs=1e-8)
            assert_counts_are_the_files(cost, file, power)


@pytest.mark.parametrize("seed", range(16))
def test_degenerate_books_give_the_classical_answer(seed):
    measure = ("expected_loss", "cdf", "tail", "tranche")[seed % 4]
    spec = random_spec(seed, measure, "default", 1 + seed % 3, relative=0.01, edges=True)
    compiled = qcompile.compile(spec, flat=True)
    value = compiled.offset + compiled.scale * FlatFile(compiled.qasm).chance_of_good()
    assert value == pytest.approx(qcompile.reference(spec).measures[0].value, rel=0.01, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "construction", "power", "options"),
    [
        ("tranche", "default", 0, {"flat": True}),
        ("tail", "carry-save", 1, {"flat": True}),
        ("expected_loss", "merged", 0, {}),
        ("var", "ripple", 1, {}),
        ("tranche", "textbook", 2, {}),
        ("tranche_spread", "two factors", 5, {}),
        ("cdf", "mps", 2, {"optimize": "width"}),
    ],
)
def test_qiskit_loads_a_file_and_finds_its_value(measure, construction, power, options):
    spec = random_spec(1, measure, construction, obligors=2, relative=0.1)
    compiled = qcompile.compile(spec, power=power, **options)
    assert chance_in_qiskit(compiled.qasm) == pytest.approx(amplified(compiled), abs=1e-8)


def coarse_spec(seed, measure, construction):
    """Few bits in an angle keep the gradients, and so the state, small."""
    spec = random_spec(seed, measure, construction, obligors=2, relative=0.4)
    return spec | {"circuit": {**spec["circuit"], "factor_qubits": 1}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "construction", "optimize"),
    [
        ("tail", "default", "t-count"),
        ("tranche", "carry-save", "t-count"),
        ("tranche_spread", "two factors", "t-count"),
        ("var", "ripple", "t-count"),
        ("tranche", "textbook", "t-count"),
        ("cdf", "summed", "t-count"),
        ("cdf", "carry-save", "t-depth"),
        ("tranche", "default", "width"),
        ("tail", "ripple", "width"),
    ],
)
def test_a_fault_tolerant_file_is_clifford_t_and_has_the_value(measure, construction, optimize):
    spec, goal = coarse_spec(2, measure, construction), {"target": "ft", "optimize": optimize}
    cost = costs(spec, **goal)[0]
    for power in (0, 1):
        compiled = qcompile.compile(spec, circuit=cost.name, power=power, flat=True, **goal)
        file = FlatFile(compiled.qasm)
        assert set(file.names) <= CLIFFORD_T
        assert file.chance_of_good(seed=power) == pytest.approx(amplified(compiled), abs=1e-6)
        assert_counts_are_the_files(cost, file, power)


@pytest.mark.slow
@pytest.mark.parametrize("optimize", ["t-count", "t-depth", "width"])
def test_a_middling_fault_tolerant_file_has_the_reported_t_count(optimize):
    spec, goal = random_spec(3, "tranche", "merged", 6, 0.2), {"target": "ft", "optimize": optimize}
    file = FlatFile(qcompile.compile(spec, power=1, flat=True, **goal).qasm)
    assert set(file.names) <= CLIFFORD_T
    assert_counts_are_the_files(costs(spec, **goal)[0], file, 1)


@pytest.mark.slow
@pytest.mark.parametrize("flat", [True, False])
def test_qdk_finds_the_value_of_a_fault_tolerant_file(flat, monkeypatch):
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "none")
    qdk = pytest.importorskip("qdk")
    from qdk import openqasm, qsharp

    compiled = qcompile.compile(
        coarse_spec(2, "tail", "carry-save"), target="ft", power=1, flat=flat
    )
    qdk.init()
    unmeasured = compiled.qasm.replace("result = measure objective;", "")
    openqasm.import_openqasm(unmeasured, program_type=openqasm.ProgramType.Fragments)
    state = qsharp.dump_machine()
    header = FlatFile("\n".join(s for s in compiled.qasm.splitlines() if s.startswith("qubit[")))
    place = state.qubit_count - 1 - header.registers["objective"][0]
    chance = sum(abs(state[basis]) ** 2 for basis in state if basis >> place & 1)
    assert chance == pytest.approx(amplified(compiled), abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"optimize": "width"}], ids=str)
def test_canonical_outcomes_follow_the_closed_form(options):
    """Brassard et al., theorem 11: an even mixture of two Fejer kernels."""
    spec = random_spec(4, "tail", "carry-save", 2) | {"estimator": {"epsilon": 0.15}}
    spec["accuracy"]["confidence"] = 0.6
    compiled = qcompile.compile(spec, canonical=True, flat=True, **options)
    file = FlatFile(compiled.qasm)
    size, turn = 2 ** len(file.result), math.asin(math.sqrt(amplified(compiled))) / math.pi
    offsets = np.arange(size) / size + np.array([[turn], [-turn]])
    kernels = (np.sin(size * np.pi * offsets) / (size * np.sin(np.pi * offsets))) ** 2
    assert size >= 8
    assert file.state().law(file.result) == pytest.approx(kernels.mean(axis=0), abs=1e-8)
