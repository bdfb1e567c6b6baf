"""Trained circuits: loaders of a distribution, and stand-ins for a multiplexed rotation."""

from qcompile.training.ansatz import Ansatz, AnsatzGate
from qcompile.training.scores import KL_GOAL, ROTATION_GOAL, TRAINABLE_QUBITS
from qcompile.training.store import ParameterStore
from qcompile.training.train import TrainedLoader, TrainedRotation, train_loader, train_rotation

__all__ = [
    "KL_GOAL",
    "ROTATION_GOAL",
    "TRAINABLE_QUBITS",
    "Ansatz",
    "AnsatzGate",
    "ParameterStore",
    "TrainedLoader",
    "TrainedRotation",
    "train_loader",
    "train_rotation",
]
