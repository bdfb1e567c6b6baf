"""A trained circuit as a list of gates, and what it does."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qcompile.ir.arrays import Floats, Ints

StateVector = NDArray[np.complex128]
GATE_QUBITS = {"ry": 1, "rz": 1, "h": 1, "cx": 2}


@dataclass(frozen=True)
class AnsatzGate:
    """One gate, in Qiskit's conventions. The qubits of `cx` are (control, target)."""

    name: str
    qubits: tuple[int, ...]
    angle: float = 0.0


@dataclass(frozen=True)
class Ansatz:
    """Gates in order of time. Qubit 0 is the lowest bit of a basis state's index."""

    qubits: int
    gates: tuple[AnsatzGate, ...]

    def apply(self, state: Floats | StateVector) -> StateVector:
        amplitudes = state.astype(complex)
        for gate in self.gates:
            if gate.name == "cx":
                amplitudes = amplitudes[cx_permutation(self.qubits, *gate.qubits)]
            else:
                pairs = amplitudes.reshape(-1, 2, 1 << gate.qubits[0])
                amplitudes = (_matrix(gate) @ pairs).ravel()
        return amplitudes

    def probabilities(self) -> Floats:
        """The distribution that the circuit makes from |0>."""
        return np.abs(self.apply(np.eye(1, 1 << self.qubits)[0])) ** 2

    def ancilla_matrices(self) -> StateVector:
        """For each value of the other qubits, which only control, the top qubit's 2 x 2 matrix."""
        size = 1 << (self.qubits - 1)
        columns = [self.apply(np.repeat(start, size)).reshape(2, size) for start in np.eye(2)]
        return np.transpose(columns)


def cx_permutation(qubits: int, control: int, target: int) -> Ints:
    index = np.arange(1 << qubits)
    return index ^ ((index >> control & 1) << target)


def rotation(name: str, qubit: int, angle: float) -> AnsatzGate:
    """A rotation with its angle brought into [-pi, pi]. Each whole turn dropped flips the sign."""
    return AnsatzGate(name, (qubit,), math.remainder(angle, math.tau))


def _matrix(gate: AnsatzGate) -> Floats | StateVector:
    if gate.name == "h":
        return np.array([[1, 1], [1, -1]]) / math.sqrt(2)
    cos, sin = math.cos(gate.angle / 2), math.sin(gate.angle / 2)
    if gate.name == "ry":
        return np.array([[cos, -sin], [sin, cos]])
    return np.diag([complex(cos, -sin), complex(cos, sin)])
