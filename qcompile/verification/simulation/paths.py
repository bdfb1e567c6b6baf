"""Sampled paths: where a wire is in superposition, each path follows one of its values."""

from collections.abc import Callable, Collection, Iterable
from random import Random

import numpy as np

from qcompile.ir.arrays import Bits
from qcompile.ir.gates import Gate
from qcompile.verification.faults import ANGLE_TOLERANCE, require
from qcompile.verification.simulation.gate_runner import GateRunner
from qcompile.verification.simulation.rows import packed
from qcompile.verification.simulation.runs import Amplitudes

Choose = Callable[[int, Amplitudes], Bits]
"""Picks a wire's value on each path, given its amplitudes [value, path]."""


def likelier(wire: int, amplitudes: Amplitudes) -> Bits:
    return np.abs(amplitudes[1]) > np.abs(amplitudes[0])


class Paths(GateRunner):
    def __init__(self, rows: list[int], size: int, random: Random) -> None:
        super().__init__(rows, size)
        self.random = random
        self._undrawn: set[int] = set()
        self._choose: Choose = likelier
        self._logs = np.zeros(size, dtype=complex)

    def follow(
        self, gates: Iterable[Gate], draws: Collection[int] = (), choose: Choose = likelier
    ) -> Amplitudes:
        """Run gates that may put each of `draws` in superposition once, and no other wire.

        Returns the logarithm of the amplitude that each path gains.
        """
        self._undrawn, self._choose = set(draws), choose
        self._logs = np.zeros(self.size, dtype=complex)
        self.run(gates)
        return self._logs + 1j * self._take_turns()

    def random_row(self) -> int:
        return self.random.getrandbits(self.size)

    def _outcome(self) -> int:
        return self.random_row()

    def _settle(self, wire: int, amplitudes: Amplitudes) -> None:
        if wire in self._undrawn:
            self._undrawn.remove(wire)
            bits = self._choose(wire, amplitudes)
        else:
            is_certain = np.abs(amplitudes).min(axis=0).max() <= ANGLE_TOLERANCE
            require(
                is_certain, "gates", f"qubit {wire} is left random, and the kernel has no such draw"
            )
            bits = likelier(wire, amplitudes)
        self._logs += np.log(np.where(bits, amplitudes[1], amplitudes[0]) + 1e-300)
        self.rows[wire] = packed(bits)
