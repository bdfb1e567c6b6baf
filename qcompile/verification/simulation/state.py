"""The full state, as the basis states that it holds and their amplitudes."""

import numpy as np
from numpy.typing import NDArray

from qcompile.ir.arrays import Bits, Ints
from qcompile.verification.faults import require
from qcompile.verification.simulation.gate_runner import GateRunner
from qcompile.verification.simulation.rows import packed, unpacked
from qcompile.verification.simulation.runs import Amplitudes

_NEGLIGIBLE = 1e-13


def distinct_columns(bits: Bits) -> tuple[Ints, Ints]:
    """One example of each distinct column, and which of those each column equals."""
    words: NDArray[np.uint64] = np.zeros((len(bits) // 64 + 1, bits.shape[1]), dtype=np.uint64)
    for place, row in enumerate(bits):
        words[place // 64] |= row * np.uint64(1 << place % 64)
    order = np.lexsort(words) if len(words) > 1 else np.argsort(words[0])
    is_new = np.append(True, np.diff(words[:, order]).any(axis=0))
    which = np.empty(len(order), dtype=np.int64)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which


class State(GateRunner):
    """A sparse simulator. Every measurement gives 1, the outcome that needs its correction.

    A state of more than `most` basis states is a fault, which bounds the work on wrong gates.
    """

    def __init__(self, rows: list[int], amplitudes: Amplitudes, most: int) -> None:
        super().__init__(rows, len(amplitudes))
        self._amplitudes, self._most = amplitudes, most

    @property
    def amplitudes(self) -> Amplitudes:
        if any(self._eighths):
            self._amplitudes = self._amplitudes * np.exp(1j * self._take_turns())
        return self._amplitudes

    def copy(self) -> "State":
        return State(self.rows.copy(), self.amplitudes, self._most)

    def scale(self, factors: NDArray[np.float64]) -> None:
        self._amplitudes = self.amplitudes * factors

    def distance(self, other: "State") -> float:
        """The norm of the difference, at the best global phase."""
        rows = [a | b << self.size for a, b in zip(self.rows, other.rows, strict=True) if a or b]
        examples, which = distinct_columns(unpacked(rows, self.size + other.size))
        mine, theirs = np.zeros((2, len(examples)), dtype=complex)
        np.add.at(mine, which[: self.size], self.amplitudes)
        np.add.at(theirs, which[self.size :], other.amplitudes)
        return float(np.linalg.norm(mine * np.exp(1j * np.angle(np.vdot(mine, theirs))) - theirs))

    def _outcome(self) -> int:
        return self.ones

    def _settle(self, wire: int, amplitudes: Amplitudes) -> None:
        others = [other for other, row in enumerate(self.rows) if row and other != wire]
        bits = unpacked([self.rows[other] for other in others], self.size)
        examples, which = distinct_columns(bits)
        merged = np.zeros((2, len(examples)), dtype=complex)
        for value, parts in enumerate(amplitudes * self.amplitudes):
            np.add.at(merged[value], which, parts)
        values, kept = np.nonzero(np.abs(merged) > _NEGLIGIBLE)
        require(0 < len(kept) <= self._most, "full state", "the state outgrows the kernel's")
        self._amplitudes, self.size = merged[values, kept], len(kept)
        self.rows[wire] = packed(values > 0)
        for other, row in zip(others, bits.take(examples[kept], axis=1), strict=True):
            self.rows[other] = packed(row)
        self._outcomes = dict.fromkeys(self._outcomes, self.ones)
