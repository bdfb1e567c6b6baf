"""One-qubit rotations by a fixed angle, as they are or synthesised in Clifford+T."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qcompile.ir.arrays import Bits, Ints
from qcompile.ir.block import Call, Composite, Effect, Op, Wiring
from qcompile.ir.gates import Gate

_EIGHTHS: tuple[list[str], ...] = (
    [],
    ["t"],
    ["s"],
    ["s", "t"],
    ["z"],
    ["z", "t"],
    ["sdg"],
    ["tdg"],
)


@dataclass(frozen=True, eq=False)
class Synthesised(Composite):
    """RY or RZ within `precision` in operator norm, up to a phase: about 3 log2(1/precision) T.

    Uses Qiskit's gridsynth (Ross and Selinger). Multiples of pi/4 are exact.
    """

    axis: str
    angle: float
    precision: float

    @property
    def inputs(self) -> int:
        return 1

    def meaning(self, bits: Bits) -> Effect:
        if self.axis == "rz":
            return Effect(bits, np.where(bits[:, 0], self.angle, 0.0))
        flip = math.sin(self.angle / 2) ** 2
        return Effect(np.where(bits, 1 - flip, flip))

    def build(self, wiring: Wiring) -> Ints:
        names = self._about_z()
        if names and self.axis == "ry":
            names = ["sdg", "h", *names, "h", "s"]
        for name in names:
            wiring.gate(name, 0)
        return wiring.inputs

    def _about_z(self) -> list[str]:
        eighths = self.angle / (math.pi / 4)
        if abs(eighths - round(eighths)) < 1e-12:
            return _EIGHTHS[round(eighths) % 8]
        # Its epsilon is a diamond distance, twice the operator norm. That is checked, not trusted.
        word, error = _word(self.angle, 2 * self.precision)
        return word if error <= self.precision else _word(self.angle, self.precision)[0]


def _word(angle: float, epsilon: float) -> tuple[list[str], float]:
    """The names of gates, and their distance from RZ in operator norm, up to a phase."""
    from qiskit.synthesis import gridsynth_rz

    _forget_earlier_words()
    gates, product = (
        gridsynth_rz(angle, epsilon).data,
        np.diag(np.exp([0.5j * angle, -0.5j * angle])),
    )
    for gate in gates:
        product = gate.matrix @ product
    phase = np.exp(1j * np.angle(np.trace(product)))
    return [gate.name for gate in gates], float(np.linalg.norm(product - phase * np.eye(2), 2))


def _forget_earlier_words() -> None:
    """gridsynth's caches make a word depend on those before it, and only this pass clears them."""
    from qiskit import QuantumCircuit
    from qiskit.converters import circuit_to_dag
    from qiskit.transpiler.passes import SynthesizeRZRotations

    circuit = QuantumCircuit(1)
    circuit.rz(0.0, 0)
    SynthesizeRZRotations(synthesis_error=0.1, cache_error=0.1).run(circuit_to_dag(circuit))


synthesised = lru_cache(maxsize=4096)(Synthesised)


def turn(axis: str, wire: int, angle: float, precision: float | None) -> Op:
    """A rotation gate or, given a precision, its Clifford+T approximation."""
    angle = math.remainder(angle, math.tau)
    if precision is None:
        return Gate(axis, (int(wire),), angle)
    return Call(synthesised(axis, angle, precision), np.array([[wire]]))
