"""Depths, against Qiskit's and against a plain count."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate as OpaqueGate

import qcompile
from qcompile.api.inputs import goal_of, problem_of
from qcompile.ir import schedule
from qcompile.ir.schedule import Scheduler
from qcompile.ir.walk import Census, native_gates, primitives
from qcompile.measures.planner import Planner
from qcompile.passes.pipeline import compile_plan
from tests.backends.books import random_spec
from tests.backends.simulator import FlatFile
from tests.cases import case

GOALS = [("nisq", None), ("nisq", "width"), ("ft", None), ("ft", "t-depth"), ("ft", "width")]
SPECS = [case("family-16"), random_spec(1, "tranche", "ripple"), random_spec(2, "cdf", "summed")]


def qiskit_depth(gates, width):
    """A correction counts as a gate on the measured qubit too, since it waits for that."""
    circuit = QuantumCircuit(width)
    for name, qubits, _ in gates:
        circuit.append(OpaqueGate(f"opaque_{name}", len(qubits), []), qubits, copy=False)
    return circuit.depth()


def plain_t_depth(ops, width, target):
    layers = {"t", "tdg", "and", "rccx"} | ({"unand"} if target == "nisq" else set())
    times = [0] * width
    for name, qubits, _ in primitives(ops):
        finish = max(times[wire] for wire in qubits) + (name in layers)
        for wire in qubits:
            times[wire] = finish
    return max(times)


@pytest.fixture(scope="module", params=range(len(SPECS) * len(GOALS)))
def circuit(request):
    spec, goal = divmod(request.param, len(GOALS))
    plan = Planner(problem_of(SPECS[spec])).plans()[0]
    return compile_plan(plan, goal_of(*GOALS[goal], 0))[0].circuit


@pytest.mark.slow
def test_exact_depths_equal_independent_counts(circuit):
    ops, width, target = circuit.prepare, circuit.width, circuit.target
    assert Scheduler(target, Census())(ops, width) == (
        qiskit_depth(native_gates(ops, target), width),
        plain_t_depth(ops, width, target),
        True,
    )


def test_a_boxed_bound_is_never_below_the_exact_depth(circuit, monkeypatch):
    monkeypatch.setattr(schedule, "_BOX_GATES", 4)
    exact = Scheduler(circuit.target, Census())(circuit.iterate, circuit.width)
    bound = Scheduler(circuit.target, Census(), exact_gates=10)(circuit.iterate, circuit.width)
    assert exact.exact and not bound.exact
    assert bound.depth >= exact.depth and bound.t_depth >= exact.t_depth


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
def test_the_reported_depth_is_that_of_the_flat_file(target):
    file = FlatFile(qcompile.compile(case("family-16"), target=target, flat=True).qasm)
    cost = qcompile.estimate(case("family-16"), target=target, optimizers=False).measures[0]
    assert cost.prepare.depth == qiskit_depth(file.gates, file.width)
