"""Native gates, applied to many basis states at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from qcompile.ir.arrays import Bits, Floats, Ints
from qcompile.ir.gates import Gate
from qcompile.verification.faults import Fault, require
from qcompile.verification.simulation.rows import unpacked
from qcompile.verification.simulation.runs import (
    EIGHTHS,
    ONE_QUBIT,
    Amplitudes,
    Run,
    amplitudes_after,
    permutation_of,
)

_SHUT = -1
_LONGEST_TABLED_RUN = 16


class GateRunner(ABC):
    """Each wire is a row of bits, but for at most one, which is open.

    A gate that does not permute opens its wire, and the gates on it are then put by. It closes when
    it is read, when another opens, or as soon as its gates amount to a permutation. Otherwise it
    closes in superposition, and a subclass decides what becomes of that.
    """

    def __init__(self, rows: list[int], size: int) -> None:
        self.rows, self.size = rows, size
        self._eighths = [0, 0, 0]
        """The rows of the three bits of each path's phase, in eighths of a turn."""
        self._outcomes: dict[int, int] = {}
        self._open = _SHUT
        self._run: Run = []

    @abstractmethod
    def _settle(self, wire: int, amplitudes: Amplitudes) -> None:
        """Give a wire its row, from its amplitudes [value, path]."""

    @abstractmethod
    def _outcome(self) -> int:
        """The row that a measurement with even odds gives."""

    @property
    def ones(self) -> int:
        return (1 << self.size) - 1

    def bits(self, wires: Ints) -> Bits:
        """[wire, path] bits."""
        return unpacked([self.rows[wire] for wire in wires.tolist()], self.size)

    def all_set(self, wires: Ints) -> Bits:
        return np.logical_and.reduce(self.bits(wires))

    def run(self, gates: Iterable[Gate]) -> None:
        rows = self.rows
        for name, qubits, angle in gates:
            wire = qubits[-1]
            if name == "cx":
                if qubits[0] == self._open:
                    self._close()
                if wire == self._open:
                    self._run.append((name, angle, rows[qubits[0]]))
                else:
                    rows[wire] ^= rows[qubits[0]]
            elif name not in ONE_QUBIT:
                self._other(name, qubits)
            elif wire == self._open:
                self._run.append((name, angle, 0))
                if name == "h" and len(self._run) <= _LONGEST_TABLED_RUN:
                    self._close_if_permuted()
            elif name == "x":
                rows[wire] ^= self.ones
            elif name in EIGHTHS:
                self._turn(rows[wire], EIGHTHS[name])
            else:
                self._close()
                self._open, self._run = wire, [(name, angle, 0)]
        self._close()

    def _other(self, name: str, qubits: tuple[int, ...]) -> None:
        rows, wire = self.rows, qubits[-1]
        if name == "measure":
            in_x_basis = wire == self._open and self._run == [("h", 0.0, 0)]
            require(in_x_basis, "gates", f"qubit {wire} is measured, but not in the X basis")
            self._open, outcome = _SHUT, self._outcome()
            self._turn(rows[wire] & outcome, 4)
            rows[wire] = self._outcomes[wire] = outcome
            return
        self._close()
        if name == "cz":
            self._turn(rows[qubits[0]] & rows[wire], 4)
        elif name == "cz_if":
            self._turn(rows[qubits[0]] & rows[qubits[1]] & self._outcomes.get(wire, 0), 4)
        elif name == "x_if":
            rows[wire] ^= self._outcomes.get(wire, 0)
        else:
            raise Fault("gates", f"{name} is not a native gate")

    def _turn(self, row: int, eighths: int) -> None:
        low, middle, high = self._eighths
        one, two, four = (row * (eighths & 1), row * (eighths >> 1 & 1), row * (eighths >> 2))
        carry = low & one
        high ^= four ^ (middle & two | carry & (middle ^ two))
        self._eighths = [low ^ one, middle ^ two ^ carry, high]

    def _take_turns(self) -> Floats:
        """The phases that permuting gates have made since this was last called."""
        bits, self._eighths = unpacked(self._eighths, self.size), [0, 0, 0]
        return np.pi / 4 * (bits[0] + 2.0 * bits[1] + 4.0 * bits[2])

    def _close_if_permuted(self) -> None:
        cases = permutation_of(self._run, self.rows[self._open], self.ones)
        if cases is not None:
            for row, flips, eighths in cases:
                if row:
                    self.rows[self._open] ^= row * flips
                    self._turn(row, eighths)
            self._open = _SHUT

    def _close(self) -> None:
        wire, self._open = self._open, _SHUT
        if wire != _SHUT:
            self._settle(wire, amplitudes_after(self._run, self.rows[wire], self.size))
