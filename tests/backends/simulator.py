"""A plain sparse simulator and a reader of flat QASM. Neither shares any code with qcompile."""

import re
from collections import Counter

import numpy as np

_PHASES = {"z": -1, "s": 1j, "sdg": -1j, "t": (1 + 1j) / 2**0.5, "tdg": (1 - 1j) / 2**0.5}
_HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5


class Sparse:
    """Basis states as integers, each with an amplitude."""

    def __init__(self, width, keys=(0,), seed=0):
        self.keys = np.array(keys, dtype=np.int64 if width < 63 else object)
        self.amplitudes = np.full(len(keys), len(keys) ** -0.5, dtype=complex)
        self.outcomes, self.rng = {}, np.random.default_rng(seed)

    def bit(self, wire):
        return (self.keys & 1 << wire) != 0

    def run(self, gates):
        for name, qubits, angle in gates:
            if not name.endswith("_if"):
                self._apply(name, qubits, angle)
            elif self.outcomes[qubits[-1]]:
                self._apply(name[:-3], qubits, angle)
        return self

    def chance_of_ones(self, wires):
        good = np.all([self.bit(wire) for wire in wires], axis=0)
        return float(np.sum(np.abs(self.amplitudes[good]) ** 2))

    def law(self, wires):
        values = sum(self.bit(wire) * 2**place for place, wire in enumerate(wires))
        return np.bincount(values, np.abs(self.amplitudes) ** 2, 2 ** len(wires))

    def overlap(self, other):
        _, mine, theirs = np.intersect1d(self.keys, other.keys, return_indices=True)
        return abs(np.vdot(self.amplitudes[mine], other.amplitudes[theirs]))

    def _apply(self, name, qubits, angle):
        wire = qubits[0]
        if name == "x":
            self.keys = self.keys ^ 1 << wire
        elif name == "cx":
            self.keys = np.where(self.bit(wire), self.keys ^ 1 << qubits[1], self.keys)
        elif name == "cz":
            self.amplitudes[self.bit(wire) & self.bit(qubits[1])] *= -1
        elif name in _PHASES:
            self.amplitudes[self.bit(wire)] *= _PHASES[name]
        elif name == "rz":
            self.amplitudes *= np.exp(1j * angle * (self.bit(wire) - 0.5))
        elif name == "ry":
            cos, sin = np.cos(angle / 2), np.sin(angle / 2)
            self._mix(wire, np.array([[cos, -sin], [sin, cos]]))
        elif name == "h":
            self._mix(wire, _HADAMARD)
        else:
            assert name == "measure", name
            self.outcomes[wire] = self.rng.random() < self.chance_of_ones([wire])
            kept = self.bit(wire) == self.outcomes[wire]
            self.keys, self.amplitudes = self.keys[kept], self.amplitudes[kept]
            self.amplitudes /= np.linalg.norm(self.amplitudes)

    def _mix(self, wire, matrix):
        rests, pair = np.unique(self.keys & ~(1 << wire), return_inverse=True)
        pairs = np.zeros((2, len(rests)), dtype=complex)
        pairs[self.bit(wire).astype(int), pair] = self.amplitudes
        amplitudes = (matrix @ pairs).ravel()
        kept = np.abs(amplitudes) > 1e-12
        self.keys = np.concatenate([rests, rests | 1 << wire])[kept]
        self.amplitudes = amplitudes[kept]


class FlatFile:
    """The gates of a flat file. Any line that is not understood fails the test."""

    def __init__(self, text):
        self.registers, self.width, self.gates = {}, 0, []
        self._measured_into = {}
        for line in text.splitlines():
            if not re.match(r'OPENQASM 3.0;$|//|include "stdgates.inc";$|bit\[\d+\] \w+;$', line):
                self._read(line)

    def _read(self, line):
        if found := re.fullmatch(r"qubit\[(\d+)\] (\w+);", line):
            self.registers[found[2]] = range(self.width, self.width + int(found[1]))
            self.width += int(found[1])
        elif found := re.fullmatch(r"result = measure (\w+);", line):
            self.result = self.registers[found[1]]
        elif found := re.fullmatch(r"(outcome\[\d+\]) = measure (.*);", line):
            self._measured_into[found[1]] = self._wires(found[2])
            self.gates.append(("measure", self._wires(found[2]), 0.0))
        elif found := re.fullmatch(r"if \((outcome\[\d+\])\) (x|cz) (.*);", line):
            wires = tuple(dict.fromkeys(self._wires(found[3]) + self._measured_into[found[1]]))
            self.gates.append((f"{found[2]}_if", wires, 0.0))
        else:
            name, angle, operands = re.fullmatch(r"(\w+)(?:\((.*)\))? (.*);", line).groups()
            self.gates.append((name, self._wires(operands), float(angle or 0)))

    def _wires(self, operands):
        found = re.findall(r"(\w+)\[(\d+)\]", operands)
        return tuple(self.registers[name][int(index)] for name, index in found)

    @property
    def names(self):
        return Counter(name for name, _, _ in self.gates)

    def state(self, seed=0):
        return Sparse(self.width, seed=seed).run(self.gates)

    def chance_of_good(self, seed=0):
        return self.state(seed).chance_of_ones(self.result)
