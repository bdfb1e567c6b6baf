import copy
import math
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import qcompile
from qcompile.api.inputs import problem_of
from qcompile.backends.backend import Encoded
from qcompile.backends.devices import native
from qcompile.backends.devices.fake import fake_device
from qcompile.backends.devices.routers import Task, by_pytket
from qcompile.backends.devices.routing import router_of
from qcompile.estimators.response import angle_of, good_probability
from qcompile.ir.gates import Gate
from qcompile.measures.planner import Planner
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_plan
from tests.cases import case
from tests.command import qcompile_command

SMALL_CVA = {
    "circuit": {"time_qubits": 1, "price_qubits": 1, "function": "exact"},
    "measures.0.dates": 2,
}


def ideal_chance(gates):
    """The probability that every measured qubit is 1, by Qiskit's own state vector."""
    place = {qubit: index for index, qubit in enumerate(native.qubits_of(gates))}
    local = native.renumbered(gates, place)
    circuit = native.to_qiskit([gate for gate in local if gate.name != "measure"], len(place))
    return Statevector(circuit).probabilities(native.measured(local))[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides", "device"),
    [
        ("two-factor", None, "fake_torino"),
        ("two-assets", None, "fake_sherbrooke"),
        ("two-assets", None, "fake_cairo"),
        ("cva-call", SMALL_CVA, "fake_nighthawk"),
    ],
)
def test_each_routers_circuit_amplifies_as_the_ideal_one(name, overrides, device):
    router = router_of(fake_device(device))
    plan = Planner(problem_of(case(name), overrides)).plans()[0]
    (compiled,) = compile_plan(plan, Goal(price=router.price))
    angles = np.array([angle_of(Encoded("", compiled, 0.01).amplitude)])
    routes = router.routes(compiled.circuit)
    assert {routed.router for routed in routes} == {"qiskit", "pytket"}
    for routed in routes:
        for power, phases, stretch in [(0, None, 3), (2, None, 1), (2, (0.7, -2, math.pi, 1), 1)]:
            gates = routed.amplified(power, phases, stretch)
            assert router.device.fault(gates) is None
            wanted = good_probability(angles, power, phases)[0]
            assert ideal_chance(gates) == pytest.approx(wanted, abs=1e-7)
        known = [ideal_chance(gates) for gates in routed.calibrations().values()]
        assert known == pytest.approx([0, 1, 1, 1])


@pytest.mark.parametrize("good", [(0, 1), (1, 2), (2, 3), (3, 4)])
def test_pytket_places_a_gate_on_the_coupler_that_the_device_says_is_best(good):
    device = fake_device("fake_manila")
    configuration, properties = copy.deepcopy(device.description)
    for gate in properties.gates:
        for each in gate.parameters:
            if len(gate.qubits) == 2 and each.name == "gate_error":
                each.value = 0.001 if set(gate.qubits) == set(good) else 0.2
    device = replace(device, description=(configuration, properties))
    task = Task([Gate("cx", (0, 1))], device, (4, 3, 2, 1, 0))
    assert {task.region[place] for place in by_pytket(task).start[:2]} == set(good)


@pytest.mark.slow
def test_the_senior_tranche_routes_onto_torino_in_at_most_60_cz():
    arguments = "estimate", case("cdo4"), "--measure", "senior", "--device", "fake_torino"
    (measure,) = qcompile_command(*arguments, "--no-optimizers", "--json").json["measures"]
    device = measure["device"]
    prepare, iterate = device["prepare"], device["iterate"]
    assert prepare["two_qubit_gates"] == prepare["native_gates"]["cz"] <= 60
    assert device["routers"][device["router"]] == prepare["two_qubit_gates"]
    assert 0 < iterate["fidelity"] < prepare["fidelity"] ** 2 < 1
    assert 1e-7 < prepare["duration_s"] < iterate["duration_s"] < 1e-4
    assert device["greatest_useful_power"] >= 1
    assert "Routed by" in qcompile_command(*arguments, "--no-optimizers").out


def test_the_counts_are_those_of_the_circuits_that_run():
    options = {"measure": "el", "overrides": {"accuracy.relative": 0.02}}
    (cost,) = qcompile.estimate(case("two-assets"), device="fake_torino", **options).measures
    use = qcompile.run(case("two-assets"), backend="fake_torino", dry_run=True, **options).device
    counts = {circuit.name: circuit.two_qubit_gates for circuit in use.circuits}
    prepare, iterate = cost.device.prepare.two_qubit_gates, cost.device.iterate.two_qubit_gates
    assert counts["el: power 0"] == prepare
    assert counts["el: power 0, noise x3"] == 3 * prepare
    assert counts["el: power 2"] == prepare + 2 * iterate


@pytest.mark.parametrize(
    ("name", "device", "words"),
    [("cdo4", "fake_manila", "fake_manila has 5"), ("family-16", "fake_cusco", "would be noise")],
)
def test_a_circuit_that_is_too_large_is_explained(name, device, words):
    refused = qcompile_command("run", case(name), "--backend", device)
    assert refused.code == 2
    assert words in refused.err


def test_an_estimate_keeps_its_other_counts_when_the_device_is_too_small():
    result = qcompile.estimate(case("cdo4"), device="fake_manila", optimizers=False)
    assert all(each.prepare.gates and each.device.prepare is None for each in result.measures)
    assert "fake_manila has 5" in result.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["estimate", "--device", "fake_torin"], "Did you mean 'fake_torino'"),
        (["estimate", "--device", "torino"], "begins with fake_ or ibm_"),
        (["estimate", "--device", "fake_torino", "--target", "ft"], "nisq"),
        (["run", "--backend", "fake_torino", "--target", "ft"], "nisq"),
        (["run", "--backend", "fake_torino", "--set", "estimator.method=canonical"], "no signal"),
        (["run", "--backend", "fake_torino", "--max-shots", 0], "out of range"),
        (["run", "--backend", "fake_torino", "--max-seconds", "nan"], "not a time"),
        (["run", "--dry-run"], "is for devices"),
    ],
)
def test_bad_options_are_refused(arguments, words):
    refused = qcompile_command(*arguments, case("cdo4"))
    assert refused.code == 2
    assert words in refused.err
