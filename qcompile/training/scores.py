"""How far a trained circuit is from its target, and how close is close enough."""

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.training.ansatz import StateVector

KL_GOAL = 1e-5
ROTATION_GOAL = 1e-4
TRAINABLE_QUBITS = {"qcbm": 9, "mps": 12, "crca": 9}
"""The widest smooth table, in qubits, on which each kind can be expected to reach its goal."""


def kl_divergence(target: Floats, probabilities: Floats) -> float:
    """KL(target || probabilities) in nats, summed as terms that are each at least 0.

    Pinsker's bound takes its square root, so a tiny divergence must not be lost in rounding.
    """
    held = target > 0
    wanted, got = target[held], np.maximum(probabilities[held], np.finfo(float).tiny)
    log_ratio = np.log(got) - np.log(wanted)
    near = np.abs(log_ratio) < 1
    gaps = np.where(near, wanted * np.expm1(log_ratio.clip(-1, 1)), got - wanted)
    return float((gaps - wanted * log_ratio).clip(min=0).sum() + probabilities[~held].sum())


def rotation_error(values: Floats, matrices: StateVector) -> float:
    """The operator-norm distance from the multiplexed RY(2 asin sqrt(values))."""
    cos, sin = np.sqrt(1 - values), np.sqrt(values)
    exact = np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)
    return float(np.linalg.norm(matrices - exact, ord=2, axis=(1, 2)).max())
