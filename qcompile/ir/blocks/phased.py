"""Looked-up rotations in Clifford+T, by table look-up and a phase gradient."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import Bits, Floats, Ints, ranks_within
from qcompile.ir.block import Composite, Effect, Wiring
from qcompile.ir.blocks.carry_save import HammingWeights
from qcompile.ir.blocks.gradient import Kicks
from qcompile.ir.blocks.lookup import copies, one_hot
from qcompile.ir.blocks.rotations import AngleTable, Rotations

NOMINAL_ANGLE_BITS = 10
"""The size of an angle when a construction is priced, before its real size is chosen."""
_MOST_LANES = 512


def angle_steps(angles: Floats, bits: int) -> Ints:
    """Half-angles as the nearest multiples of pi / 2^bits."""
    return np.rint(angles * (2**bits / np.pi)).astype(np.int64)


def rounded_angles(angles: Floats, bits: int) -> Floats:
    return angle_steps(angles, bits) * (np.pi / 2**bits)


def _ands(address_bits: int, rows: int, output_bits: int) -> int:
    return 2**rows + 2 ** (address_bits - rows) + output_bits * (2**rows - 1)


def row_bits(address_bits: int, output_bits: int) -> int:
    """How many address bits should select a `OneHotLookup`'s row, for the fewest ANDs."""
    return min(
        range(address_bits // 2 + 1), key=lambda rows: _ands(address_bits, rows, output_bits)
    )


def lookup_ands(address_bits: int, output_bits: int) -> int:
    """About how many ANDs the cheapest look-up takes, with the decoding of its address."""
    return _ands(address_bits, row_bits(address_bits, output_bits), output_bits)


@dataclass(frozen=True, eq=False)
class Phased(Composite):
    """`Rotations` whose angles are multiples of pi / 2^bits: bits - 1 ANDs a qubit.

    Between two layers of H, each qubit chooses whether its angle is added to the gradient or
    subtracted. With `share`, m qubits of one class are counted first, and only the log2(m) bits of
    the count are turned (Hamming-weight phasing): about one AND a qubit. With `parallel`, the
    additions run side by side in lanes that each have a gradient and a copy of the address.

    The inputs are the address, then `lanes` gradients.
    """

    rotations: Rotations
    bits: int
    share: bool = True
    parallel: bool = False

    @cached_property
    def _counted(self) -> Bits:
        """The classes to count. Two qubits would need two additions anyway."""
        return (self.rotations.members > 2) & self.share

    @cached_property
    def _weights(self) -> HammingWeights:
        return HammingWeights(self.rotations.members[self._counted])

    @cached_property
    def _items(self) -> tuple[Ints, Ints]:
        """The class and the shift of each wire to turn: lone qubits, then the bits of counts."""
        lone, counted = np.flatnonzero(~self._counted), np.flatnonzero(self._counted)
        singles = np.repeat(lone, self.rotations.members[lone])
        lengths = self._weights.lengths
        classes = np.concatenate([singles, np.repeat(counted, lengths)])
        return classes, np.concatenate([np.zeros_like(singles), ranks_within(lengths)])

    @property
    def lanes(self) -> int:
        return min(int((self._items[1] < self.bits).sum()), _MOST_LANES) if self.parallel else 1

    @property
    def inputs(self) -> int:
        return self.rotations.inputs + self.lanes * self.bits

    def meaning(self, bits: Bits) -> Effect:
        return Effect(self.rotations.probabilities(bits))

    def build(self, wiring: Wiring) -> Ints:
        wiring.reuse = not self.parallel
        targets = wiring.fresh(self.rotations.targets)
        wiring.layer("h", targets)
        start = wiring.mark()
        counted = np.repeat(self._counted, self.rotations.members)
        signs = targets[~counted]
        if counted.any():
            signs = np.concatenate([signs, wiring.call(self._weights, targets[counted])])
        weighed = wiring.mark()
        for table in self.rotations.tables:
            self._kick(wiring, table, signs)
        wiring.undo(start, weighed)
        wiring.layer("h", targets)
        return targets

    def _kick(self, wiring: Wiring, table: AngleTable, signs: Ints) -> None:
        size = len(table.address)
        rows = 0 if self.parallel else row_bits(size, self.bits * len(table.angles))
        steps = angle_steps(table.angles, self.bits) % 2**self.bits
        tables = steps.reshape(len(steps), 2**rows, -1)
        start = wiring.mark()
        hot = wiring.call(one_hot(size - rows, self.parallel), table.address[: size - rows])
        if rows:
            hot = np.concatenate([hot, wiring.call(one_hot(rows), table.address[-rows:])[1:]])
        addresses = copies(wiring, hot, self.lanes)
        decoded = wiring.mark()
        classes, shifts = self._items
        gradients = wiring.inputs[self.rotations.inputs :].reshape(self.lanes, self.bits)
        lanes = np.array_split(np.flatnonzero(shifts < self.bits), self.lanes)
        for items, address, gradient in zip(lanes, addresses, gradients, strict=True):
            kicks = Kicks(tables, classes[items], shifts[items], self.bits)
            wiring.call(kicks, address, gradient, signs[items])
        wiring.undo(start, decoded)
