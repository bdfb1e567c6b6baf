"""A matrix product state, loaded by a ladder of trained gates (Alcazar et al., arXiv:2105.12087).

The ladder is found backwards. Where the bond dimension is 2^k, a gate on the lowest k + 1 qubits
can leave the lowest at |0>. That gate is trained, the qubit is dropped, and the next rung follows.
The inverses, in reverse order, load the state.
"""

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.training.ansatz import Ansatz, AnsatzGate
from qcompile.training.bricks import Bricks
from qcompile.training.optimiser import Effort, deeper, minimise, squared_distance
from qcompile.training.scores import KL_GOAL, kl_divergence

_BOND_QUBITS = 3
_INFIDELITIES = (KL_GOAL / 2, KL_GOAL / 10, KL_GOAL / 100)
_STEPS = 150
_MOST_LAYERS = 50
_LOWEST_IS_ONE = slice(1, None, 2)


def train_mps(target: Floats, rng: np.random.Generator, effort: Effort) -> Ansatz:
    """The first ladder that meets the goal, as the infidelity allowed shrinks, or else the best."""
    tried = []
    for infidelity in _INFIDELITIES:
        ansatz = _ladder(np.sqrt(target), infidelity, rng, effort)
        tried.append((kl_divergence(target, ansatz.probabilities()), ansatz))
        if tried[-1][0] <= KL_GOAL or effort.left <= 0:
            break
    return min(tried, key=lambda attempt: attempt[0])[1]


def _ladder(state: Floats, infidelity: float, rng: np.random.Generator, effort: Effort) -> Ansatz:
    qubits = state.size.bit_length() - 1
    undoing: list[AnsatzGate] = []
    for site in range(qubits):
        model, angles = _rung(state, infidelity / max(qubits - 1, 1), rng, effort)
        state = model.evolve(angles, state.reshape(-1, 1 << model.qubits)).ravel()[::2]
        state = state / np.linalg.norm(state)
        undoing += [
            AnsatzGate(gate.name, tuple(site + qubit for qubit in gate.qubits), 0.0 - gate.angle)
            for gate in model.gates(angles)
        ]
    return Ansatz(qubits, tuple(reversed(undoing)))


def _rung(
    state: Floats, allowed: float, rng: np.random.Generator, effort: Effort
) -> tuple[Bricks, Floats]:
    """The shallowest gate found that leaves the lowest qubit at 1 with at most this chance.

    Where the largest bond dimension is too small for that, it comes close to what the bond allows.
    """
    width, schmidt_vectors, lost = _bond(state, allowed / 2)
    best: tuple[float, Bricks, Floats] | None = None
    layers = width - 1
    while best is None or (best[0] > max(allowed, 1.2 * lost) and layers <= _MOST_LAYERS):
        model = Bricks(width, layers, schmidt_vectors, _LOWEST_IS_ONE)
        loss = squared_distance(np.zeros(schmidt_vectors.size // 2))
        angles, chance = minimise(model, loss, rng.uniform(-1, 1, model.size), effort, _STEPS)
        if best is None or chance < best[0]:
            best = chance, model, angles
        layers = deeper(layers)
    return best[1:]


def _bond(state: Floats, allowed: float) -> tuple[int, Floats, float]:
    """The narrowest rung that loses at most `allowed`, its scaled Schmidt vectors, and its loss."""
    for width in range(1, _BOND_QUBITS + 2):
        _, singular, vectors = np.linalg.svd(state.reshape(-1, 1 << width), full_matrices=False)
        lost = float(np.sum(singular[1 << (width - 1) :] ** 2))
        if lost <= allowed:
            break
    return width, singular[:, None] * vectors, lost
