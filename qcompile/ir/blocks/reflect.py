"""A phase on one basis state: the oracle, and the reflection about zero."""

import math
from dataclasses import dataclass

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Bits, Ints
from qcompile.ir.block import Composite, Effect, Wiring
from qcompile.ir.blocks.turns import turn


def phase_on_ones(wiring: Wiring, wires: Ints, angle: float, precision: float | None) -> None:
    """Multiply by exp(i angle) where one wire, or each of two, is set."""
    if not len(wires):
        return
    if angle == math.pi:
        wiring.gate("z" if len(wires) == 1 else "cz", *wires)
        return
    wiring.ops += [turn("rz", wire, angle / len(wires), precision) for wire in wires]
    if len(wires) == 2:
        wiring.gate("cx", *wires)
        wiring.ops.append(turn("rz", wires[1], -angle / 2, precision))
        wiring.gate("cx", *wires)


@dataclass(frozen=True, eq=False)
class Reflect(Composite):
    """Multiply by exp(i angle) where the first `zeros` inputs are 0 and the `ones` after them 1.

    n inputs take n - 2 ANDs, done and undone, in a tree on n - 2 work qubits. With `narrow` they
    take one work qubit: once two inputs are known to match, they serve as work qubits for the next
    two (Khattar and Gidney's conditionally clean ancillas). That costs the same CX gates, but
    linear depth, and T gates to undo.
    """

    zeros: int
    ones: int = 0
    angle: float = math.pi
    narrow: bool = False
    precision: float | None = None

    @property
    def inputs(self) -> int:
        return self.zeros + self.ones

    def meaning(self, bits: Bits) -> Effect:
        matches = ~bits[:, : self.zeros].any(axis=1) & bits[:, self.zeros :].all(axis=1)
        return Effect(bits[:, :0], np.where(matches, self.angle, 0.0))

    def build(self, wiring: Wiring) -> Ints:
        start = wiring.mark()
        wiring.layer("x", wiring.inputs[: self.zeros])
        last = self._chain(wiring) if self.narrow and self.inputs > 3 else self._tree(wiring)
        reduced = wiring.mark()
        phase_on_ones(wiring, last, self.angle, self.precision)
        wiring.undo(start, reduced)
        return NO_WIRES

    def _tree(self, wiring: Wiring) -> Ints:
        wires = wiring.inputs
        while len(wires) > 2:
            pairs = len(wires) // 2
            products = wiring.fresh(pairs)
            wiring.layer("and", wires[: 2 * pairs : 2], wires[1 : 2 * pairs : 2], products)
            wires = np.concatenate([wires[2 * pairs :], products])
        return wires

    def _chain(self, wiring: Wiring) -> Ints:
        """Going up, a pair's product lands on the pair below; coming down, the products merge."""
        (first,) = wiring.fresh(1)
        wiring.gate("and", 0, 1, first)
        pairs = self.inputs // 2
        evens = 2 * np.arange(pairs - 1)
        # What the pair at `even` merges with: the product of all the inputs above its neighbours.
        above = evens + 2
        if self.inputs % 2:
            above[-1] = self.inputs - 1
        else:
            evens, above = evens[:-1], above[:-1]
            above[-1:] += 1
        ups = 2 * np.arange(pairs - 1)
        wiring.each(RELAY, ups + 2, ups + 3, ups + 1, serial=True)
        wiring.each(RELAY, evens[::-1] + 1, above[::-1], evens[::-1], serial=True)
        return np.array([first, 0 if len(evens) else 1])


class Relay(Composite):
    """Turn a third wire that holds 1 into the AND of the first two, up to a phase."""

    @property
    def inputs(self) -> int:
        return 3

    def meaning(self, bits: Bits) -> Effect:
        return Effect(~bits[:, 2:] ^ (bits[:, :1] & bits[:, 1:2]))

    def build(self, wiring: Wiring) -> Ints:
        wiring.gate("x", 2)
        wiring.gate("rccx", 0, 1, 2)
        return np.array([2])


RELAY = Relay()
