"""The canonical circuit and the window's, in outside tools and on Aer."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit_aer import AerSimulator

import qcompile
from qcompile.api.inputs import problem_of
from qcompile.backends.aer import AerSampler
from qcompile.errors import InputError
from qcompile.estimators.response import angle_of
from qcompile.ir import phase_estimation
from qcompile.ir.blocks.turns import turn
from qcompile.ir.circuit import Repeat
from qcompile.ir.window import Window
from qcompile.measures.planner import Planner
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_plan
from qcompile.pricing import emulated_cost
from tests.backends.books import random_spec
from tests.backends.simulator import FlatFile
from tests.cases import case
from tests.estimators.samplers import window_law


def one_loan(pd=0.2, relative=0.2, **estimator):
    return {
        "portfolio": [{"exposure": 1, "pd": pd, "rho": 0}],
        "measures": [{"type": "tail", "threshold": 0}],
        "accuracy": {"relative": relative},
        "estimator": estimator,
    }


def law_on_aer(text):
    circuit = qasm3.loads(text)
    measured = [item.qubits[0] for item in circuit.data if item.name == "measure"]
    unrolled = QuantumCircuit(circuit.qubits)
    for item in circuit.data:
        if item.name == "for_loop":
            turns, _, body = item.params
            for _ in turns:
                unrolled.compose(
                    QuantumCircuit.from_instructions(body.data, qubits=body.qubits),
                    item.qubits,
                    inplace=True,
                )
        elif item.name != "measure":
            unrolled.append(item)
    unrolled = transpile(unrolled, basis_gates=["u", "cx"], optimization_level=0)
    unrolled.save_probabilities(measured)
    return AerSimulator().run(unrolled, shots=1).result().data()["probabilities"]


def window_in(text):
    """Of a short shot at 95%, whose every position is a step."""
    return Window(2 * int(re.search(r"takes (\d+) iterates", text)[1]) + 2, 0, 2.75)


def test_qiskit_loads_the_canonical_circuit_and_reads_the_nearest_amplitude():
    law = law_on_aer(qcompile.compile(one_loan(), canonical=True).qasm)
    assert math.sin(math.pi * law.argmax() / len(law)) ** 2 == pytest.approx(0.22221, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("pd", [0.2, 0.8])
def test_qiskit_loads_the_window_and_aer_finds_its_law(pd):
    text = qcompile.compile(one_loan(pd, epsilon=0.15), window=True).qasm
    assert law_on_aer(text) == pytest.approx(window_law(window_in(text), angle_of(pd)), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["canonical", "window"])
@pytest.mark.parametrize(("target", "flat"), [("nisq", False), ("ft", False), ("ft", True)])
def test_qdk_runs_either_circuit(form, target, flat, monkeypatch):
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "none")
    pytest.importorskip("qdk")
    from qdk import openqasm

    options = {form: True, "target": target, "flat": flat, "optimize": "width"}
    text = qcompile.compile(one_loan(1 / 2, epsilon=0.25), **options).qasm
    unread = re.sub(r"bit\[(\d+)\] result", r"output bit[\1] result", text)
    shots = openqasm.run(unread, shots=5, seed=1)
    angles = [sum(2**k for k, b in enumerate(s) if str(b) == "One") / 2 ** len(s) for s in shots]
    assert np.median(np.sin(np.pi * np.array(angles)) ** 2) == pytest.approx(0.5, abs=0.25)


def test_a_fault_tolerant_window_has_the_law_and_the_reported_counts():
    spec, goal = one_loan(epsilon=0.15, method="window"), {"target": "ft", "optimize": "width"}
    text = qcompile.compile(spec, window=True, flat=True, **goal).qasm
    (cost,) = qcompile.estimate(spec, optimizers=False, **goal).measures
    file, window = FlatFile(text), window_in(text)
    law = file.state().law(file.result)
    assert np.abs(law - window_law(window, angle_of(0.2))).sum() / 2 < window.synthesis_error
    assert (file.width, window.iterates) == (cost.qubits, cost.deepest_power)
    assert file.names.total() == cost.canonical.gates
    assert file.names["t"] + file.names["tdg"] == cost.canonical.t_count <= cost.total.t_count
    assert not cost.canonical.rotations


@pytest.mark.parametrize("window", [Window(4, 0, 1.5), Window(11, 2, 2.5)], ids=str)
@pytest.mark.parametrize("spec", [random_spec(4, "tranche", "default", 2), "cva-call"], ids=type)
def test_the_aer_back_end_draws_from_the_emulators_law(window, spec):
    if spec == "cva-call":
        spec = problem_of(case(spec), {"circuit.time_qubits": 1, "circuit.price_qubits": 1})
    (compiled,) = compile_plan(Planner(problem_of(spec)).plans()[0], Goal(aim="simulation"))
    amplitude = (compiled.valuation.value - compiled.kernel.offset) / compiled.kernel.scale
    shots, law = 10**12, window_law(window, angle_of(amplitude))
    counts = AerSampler(compiled.circuit, np.random.default_rng(0)).window_estimate(window, shots)
    assert [counts.get(y, 0) / shots for y in range(len(law))] == pytest.approx(law, abs=2e-6)


def test_a_deep_canonical_run_on_aer_works_on_few_qubits_at_a_time(monkeypatch):
    widths, evolve = [], AerSampler._evolve

    def recorded(self, state, step, times):
        widths.extend([step.num_qubits] * (times > 1))
        return evolve(self, state, step, times)

    monkeypatch.setattr(AerSampler, "_evolve", recorded)
    (price,) = qcompile.run(one_loan(1e-4, 0.05, method="canonical"), seed=1).measures
    assert price.interval[0] <= 1e-4 <= price.interval[1]
    assert price.deepest_power > 4000
    assert max(widths) <= 5


def window_check(target):
    spec = one_loan(relative=0.03, method="window")
    (circuit,) = qcompile.verify(spec, target=target, paths=16).circuits
    (check,) = [each for each in circuit.checks if each.name == "window"]
    assert circuit.passed == check.passed
    return check


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
@pytest.mark.parametrize(
    ("module", "place"),
    [("blocks.multiplexer", 9), ("blocks.multiplexer", 30), ("phase_estimation", 40)],
)
def test_verify_fails_on_one_changed_angle(target, module, place, monkeypatch):
    assert window_check(target).passed
    calls = iter(range(10**6))

    def changed(axis, wire, angle, precision):
        return turn(axis, wire, angle + 0.01 * (next(calls) == place), precision)

    monkeypatch.setattr(f"qcompile.ir.{module}.turn", changed)
    assert "off by" in window_check(target).detail


@pytest.mark.parametrize(
    ("place", "change"),
    [
        (5, lambda part: Repeat(part.ops, part.times + 1)),
        (4, lambda part: Repeat(part.ops[1:])),
        (-2, lambda part: Repeat([])),
        (-1, lambda part: Repeat(part.ops[:-1])),
    ],
)
def test_verify_fails_on_a_wrong_power_or_a_missing_gate(place, change, monkeypatch):
    def changed(circuit, window):
        program = phase_estimation.window_program(circuit, window)
        parts = list(program.parts)
        parts[place] = change(parts[place])
        return replace(program, parts=tuple(parts))

    monkeypatch.setattr(emulated_cost, "window_program", changed)
    assert not window_check("nisq").passed


@pytest.mark.parametrize("options", [{"power": 1}, {"canonical": True}])
def test_the_window_takes_no_other_form(options):
    with pytest.raises(InputError, match="--window"):
        qcompile.compile(one_loan(), window=True, **options)
