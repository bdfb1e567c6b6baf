"""The top level of a circuit under construction, and the choice of blocks for its rotations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.block import Wiring
from qcompile.ir.blocks.lookup import one_hot
from qcompile.ir.blocks.multiplexer import Multiplexed, is_exact
from qcompile.ir.blocks.phased import Phased
from qcompile.ir.blocks.rotations import AngleTable, Rotations
from qcompile.ir.gates import Target
from qcompile.ir.kernel.operand import Operand
from qcompile.ir.kernel.operation import Operation
from qcompile.lowering.liveness import Liveness

Term = tuple[Ints, Floats]
"""The wires of an address, and the half-angle of each class at each of its values."""

_ONE = np.ones(1, dtype=np.int64)


@dataclass(frozen=True)
class LoweringOptions:
    """`parallel` spends qubits to save depth, and `narrow` spends gates to save qubits."""

    target: Target = "nisq"
    parallel: bool = False
    narrow: bool = False


class Layout:
    """`precision` is that of each synthesised rotation, or None to leave rotations as they are."""

    def __init__(
        self, options: LoweringOptions, liveness: Liveness, precision: float | None
    ) -> None:
        self.target, self.parallel, self.narrow = options.target, options.parallel, options.narrow
        self.liveness, self.precision = liveness, precision
        self.wiring = Wiring(reuse=not self.parallel)
        self.registers: dict[str, Ints] = {}
        self.decoded: dict[str, Ints] = {}
        """The one-hot wires of each address that has them, by its text."""
        self.drawn: list[Ints] = []
        self.gradients: list[Ints] = []
        """Each is [copy, bit]."""

    def wires(self, operand: Operand) -> Ints:
        return operand.gather(self.registers)

    def overwritable(self, operation: Operation, operand: Operand) -> Ints:
        """Return an operand's wires, with a copy in place of each that is needed later."""
        wires, needed = self.wires(operand).copy(), self.liveness.outlives(operation, operand)
        copies = self.wiring.fresh(int(needed.sum()))
        self.wiring.layer("cx", wires[needed], copies)
        wires[needed] = copies
        return wires

    def one_hot(self, address: Operand) -> Ints:
        """Return a wire for each value of an address. They are kept, for other look-ups to
        share."""
        if (key := str(address)) not in self.decoded:
            decoder = one_hot(len(address), self.parallel)
            self.decoded[key] = self.wiring.call(decoder, self.wires(address))
        return self.decoded[key]

    def random(self, count: int) -> Ints:
        """Return wires for random bits.

        Undoing a draw leaves them in any state, so they cannot have been the work qubits of an
        earlier block, which is undone after it.
        """
        self.drawn.append(self.wiring.unused(count))
        return self.drawn[-1]

    def uniform(self, bits: int) -> Ints:
        wires = self.random(bits)
        self.wiring.layer("h", wires)
        return wires

    def draw(self, terms: Sequence[Term], angle_bits: int | None, members: Ints = _ONE) -> Ints:
        """Return new random qubits, `members[c]` of class c, each rotated by the sum of the terms.

        Angles that Clifford+T gates make exactly need no gradient.
        """
        if len(terms) == 1 and np.abs(terms[0][1] - np.pi / 4).max() < 1e-14:
            return self.uniform(int(members.sum()))
        targets = self.random(int(members.sum()))
        angle_bits = angle_bits if self.target == "ft" else None
        if angle_bits is None or len(terms) > 1:
            return self.rotate(targets, terms, angle_bits, members)
        ((address, angles),) = terms
        exact = is_exact(angles)
        for own, bits in ((exact, None), (~exact, angle_bits)):
            if own.any():
                self.rotate(
                    targets[np.repeat(own, members)], [(address, angles[own])], bits, members[own]
                )
        return targets

    def rotate(
        self, targets: Ints, terms: Sequence[Term], angle_bits: int | None, members: Ints = _ONE
    ) -> Ints:
        address = list(dict.fromkeys(np.concatenate([wires for wires, _ in terms]).tolist()))
        tables = [AngleTable(tuple(map(address.index, w.tolist())), angles) for w, angles in terms]
        rotations = Rotations(len(address), tuple(tables), members)
        if angle_bits is None:
            return self.wiring.call(Multiplexed(rotations, self.precision), address, targets)
        block = Phased(rotations, angle_bits, share=not self.narrow, parallel=self.parallel)
        gradients = self._gradient(block.lanes, angle_bits).ravel()
        return self.wiring.call(block, address, gradients, targets)

    def _gradient(self, lanes: int, bits: int) -> Ints:
        """The top qubits of a gradient are a smaller gradient, so one serves every rotation."""
        if self.parallel or not self.gradients:
            self.gradients.append(self.wiring.unused(lanes * bits).reshape(lanes, bits))
        missing = max(bits - self.gradients[-1].shape[1], 0)
        if missing:
            self.gradients[-1] = np.hstack([self.wiring.unused(missing)[None], self.gradients[-1]])
        return self.gradients[-1][:, -bits:]
