import math
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import UCRYGate
from qiskit.quantum_info import Operator, Statevector
from scipy.special import rel_entr

from qcompile import progress
from qcompile.classical.cva.profile import exposure_profile
from qcompile.errors import InputError
from qcompile.spec import load
from qcompile.training import Ansatz, AnsatzGate, train_loader, train_rotation
from qcompile.training.bricks import Bricks
from qcompile.training.crca import Crca
from qcompile.training.optimiser import Effort, cross_entropy, squared_distance
from qcompile.training.qcbm import train_qcbm
from tests.cases import case

LOADERS = ["qcbm", "mps"]


def in_qiskit(ansatz):
    circuit = QuantumCircuit(ansatz.qubits)
    for gate in ansatz.gates:
        assert abs(gate.angle) <= math.pi
        angles = [gate.angle] if gate.name in ("ry", "rz") else []
        getattr(circuit, gate.name)(*angles, *gate.qubits)
    return circuit


def forward_tables(shared, time_qubits=2, price_qubits=2):
    """The joint law, exposure, discount and default probability of the paper's forward."""
    profile = exposure_profile(load(case("cva-forward")).book, 2**time_qubits)
    prices = profile.prices(np.linspace(-3, 3, 2**price_qubits))
    if shared:
        prices[:] = np.linspace(prices.min(), prices.max(), 2**price_qubits)
    density = np.exp(-(profile.scores(prices) ** 2) / 2) / (prices if shared else 1)
    joint = density / density.sum(axis=1, keepdims=True) / 2**time_qubits
    exposure = np.maximum(profile.values(prices), 0).ravel()
    tables = (exposure, profile.discount, profile.default_probability)
    return joint.ravel(), *(table / table.max() for table in tables)


def checked_kl(kind, target, seed=0):
    trained = train_loader(kind, target, seed)
    simulated = Statevector(in_qiskit(trained.ansatz)).probabilities()
    assert trained.probabilities == pytest.approx(simulated, abs=1e-12)
    assert trained.kl == pytest.approx(rel_entr(target, simulated).sum(), abs=1e-11)
    return trained.kl


def checked_error(values, seed=0):
    trained, controls = train_rotation(values, seed), len(values).bit_length() - 1
    exact = QuantumCircuit(controls + 1)
    exact.append(UCRYGate(list(2 * np.arcsin(np.sqrt(values)))), [controls, *range(controls)])
    matrix = Operator(in_qiskit(trained.ansatz)).data
    assert all(gate.qubits[-1] == controls for gate in trained.ansatz.gates)
    assert trained.error == pytest.approx(
        np.linalg.norm(matrix - Operator(exact).data, 2), abs=1e-9
    )
    assert trained.probabilities == pytest.approx(np.abs(matrix.diagonal(-len(values))) ** 2)
    return trained.error


def central_differences(function, point, step=1e-6):
    shifts = step * np.eye(point.size)
    return np.array([(function(point + s) - function(point - s)) / (2 * step) for s in shifts])


def test_an_ansatz_follows_qiskits_conventions():
    gates = [("h", (0,)), ("ry", (2,), 0.7), ("cx", (0, 1)), ("rz", (1,), -1.1), ("cx", (2, 0))]
    ansatz = Ansatz(3, tuple(AnsatzGate(*gate) for gate in gates))
    assert ansatz.apply(np.eye(8)[0]) == pytest.approx(Statevector(in_qiskit(ansatz)).data)


@pytest.mark.parametrize(
    "model",
    [
        Bricks(1, 0, np.eye(1, 2), slice(None)),
        Bricks(3, 4, np.eye(3, 8), slice(1, None, 2)),
        Bricks(9, 3, np.eye(1, 512), slice(None)),
        Crca(0, 0),
        Crca(3, 2),
    ],
)
def test_jacobians_match_finite_differences(model):
    angles = np.random.default_rng(0).uniform(-3, 3, model.size)
    assert np.abs(model.jacobian(angles) - central_differences(model.output, angles)).max() < 1e-8


@pytest.mark.parametrize("make", [cross_entropy, squared_distance])
def test_loss_gradients_match_finite_differences(make):
    loss, output = make(np.array([0.5, 0.0, 0.3, 0.2])), np.array([0.5, 0.5, -0.5, 0.5])
    assert loss(output)[1] == pytest.approx(central_differences(lambda x: loss(x)[0], output))


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("kind", LOADERS)
@pytest.mark.parametrize("seed", range(3))
def test_loaders_reach_a_tenth_of_the_papers_divergence(kind, shared, seed):
    assert checked_kl(kind, forward_tables(shared)[0], seed) <= 4e-5


@pytest.mark.slow
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_crca_reaches_the_papers_three_errors(shared, seed):
    _, *tables = forward_tables(shared)
    for values, limit in zip(tables, (3.2e-3, 1.5e-4, 1.5e-4), strict=True):
        assert checked_error(values, seed) <= limit


@pytest.mark.slow
@pytest.mark.parametrize("kind", LOADERS)
def test_loaders_reach_their_goal_on_an_entangled_law_of_eight_qubits(kind):
    assert checked_kl(kind, forward_tables(True, 4, 4)[0]) <= 1e-5


def tables(fewest):
    entry = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
    return st.integers(fewest, 4).flatmap(
        lambda n: st.lists(entry, min_size=2**n, max_size=2**n).map(np.array)
    )


@given(st.sampled_from(LOADERS), tables(1).filter(lambda table: table.sum() > 1e-3))
def test_loaders_learn_any_small_distribution(kind, weights):
    assert checked_kl(kind, weights / weights.sum()) <= 1e-5


@given(tables(0))
def test_crca_learns_any_small_table(values):
    assert checked_error(values) <= 1e-4


@pytest.mark.parametrize("kind", LOADERS)
def test_a_product_state_of_twelve_qubits_takes_no_cx(kind):
    ones = np.bitwise_count(np.arange(4096))
    trained = train_loader(kind, 0.3**ones * 0.7 ** (12 - ones), 0)
    assert trained.kl <= 1e-5
    assert [gate.name for gate in trained.ansatz.gates] == ["ry"] * 12


def test_an_angle_linear_in_the_controls_takes_one_layer():
    trained = train_rotation(np.sin(0.1 + 0.04 * np.arange(32)) ** 2, 0)
    assert trained.error < 1e-8
    assert sum(gate.name == "cx" for gate in trained.ansatz.gates) == 10


def test_a_seed_fixes_the_circuit():
    joint, exposure, *_ = forward_tables(True)
    for train in (lambda s: train_loader("qcbm", joint, s), lambda s: train_rotation(exposure, s)):
        assert train(1).ansatz == train(1).ansatz != train(2).ansatz


def test_training_stops_when_its_effort_is_spent():
    target, spent = np.random.default_rng(0).dirichlet(np.ones(256)), []
    ansatz = train_qcbm(target, np.random.default_rng(0), Effort(1e8, spent.append))
    assert sum(spent) == pytest.approx(1e8)
    assert 1e-5 < rel_entr(target, ansatz.probabilities()).sum() < 1


def test_training_reports_progress_up_to_its_total():
    shares = []

    @contextmanager
    def watcher(label, total):
        yield lambda amount: shares.append(amount / total)

    with progress.watching(watcher):
        train_loader("mps", np.array([0.1, 0.2, 0.6, 0.1]), 0)
    assert len(shares) > 2
    assert sum(shares) == pytest.approx(1)


@pytest.mark.parametrize(
    ("kind", "target", "message"),
    [
        ("gan", [0.5, 0.5], "Use qcbm or mps"),
        ("mps", [0.5, 0.25, 0.25], "2\\^n entries"),
        ("mps", [1.0], "at least 1"),
        ("mps", [], "2\\^n entries"),
        ("qcbm", [0.5, 0.4], "add up to 0.9"),
        ("qcbm", [1.5, -0.5], "outside"),
        ("qcbm", [math.nan, 1], "outside"),
        ("qcbm", np.full(8192, 1 / 8192), "13 qubits are too many"),
    ],
)
def test_unusable_targets_are_refused(kind, target, message):
    with pytest.raises(InputError, match=message):
        train_loader(kind, np.array(target), 0)
