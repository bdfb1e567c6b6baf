"""Sums by carry-save compression: about one AND for each bit that goes in."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from qcompile.ir.arrays import Bits, Ints, ranks_within, run_starts, to_bits
from qcompile.ir.block import Composite, Effect, Wiring

_COLUMNS = 64
"""A bit's place is group * _COLUMNS + column, so that its carry lands at place + 1."""


@dataclass(frozen=True, eq=False)
class Adder(Composite):
    """Add two or three bits: the sum replaces the last, and the carry takes a new wire. One AND."""

    terms: int

    @property
    def name(self) -> str:
        return "HalfAdder" if self.terms == 2 else "FullAdder"

    @property
    def inputs(self) -> int:
        return self.terms

    def meaning(self, bits: Bits) -> Effect:
        return Effect(to_bits(bits.sum(axis=1), 2))

    def build(self, wiring: Wiring) -> Ints:
        (carry,) = wiring.fresh(1)
        if self.terms == 2:
            wiring.gate("and", 0, 1, carry)
            wiring.gate("cx", 0, 1)
            return np.array([1, carry])
        # The majority of a, b and c is c XOR ((a XOR c) AND (a = b)).
        wiring.gate("cx", 0, 1)
        wiring.gate("cx", 2, 0)
        wiring.gate("x", 1)
        wiring.gate("and", 0, 1, carry)
        wiring.gate("cx", 2, carry)
        wiring.gate("cx", 1, 2)
        wiring.gate("x", 2)
        return np.array([2, carry])


HALF_ADDER, FULL_ADDER = Adder(2), Adder(3)


def _compress(
    wiring: Wiring, wires: Ints, places: Ints, finish: bool, top: int = _COLUMNS - 1
) -> tuple[Ints, Ints]:
    """Add up bits of equal place, in rounds of adders that run side by side.

    Leaves at most two bits in a place, or one with `finish`. Column `top` is left alone.
    """
    while len(wires):
        order = np.argsort(places, kind="stable")
        wires, places = wires[order], places[order]
        starts = run_starts(places)
        sizes = np.diff(starts, append=len(places))
        sizes[places[starts] % _COLUMNS == top] = 1
        triples = np.repeat(starts, sizes // 3) + 3 * ranks_within(sizes // 3)
        # A half adder removes no bit, so it waits until no carry can reach its column.
        crowded = np.flatnonzero(sizes > 1)
        lowest = crowded[run_starts(places[starts[crowded]] // _COLUMNS)]
        pairs = starts[lowest[sizes[lowest] == 2]] if finish else starts[:0]
        if not len(triples) + len(pairs):
            break
        full, half = np.split(wiring.fresh(len(triples) + len(pairs)), [len(triples)])
        wiring.each(FULL_ADDER, wires[triples], wires[triples + 1], wires[triples + 2], full)
        wiring.each(HALF_ADDER, wires[pairs], wires[pairs + 1], half)
        kept = np.ones(len(wires), dtype=bool)
        kept[np.concatenate([triples, triples + 1, pairs])] = False
        wires = np.concatenate([wires[kept], full, half])
        places = np.concatenate([places[kept], places[triples] + 1, places[pairs] + 1])
    return wires, places


@dataclass(frozen=True, eq=False)
class HammingWeights(Composite):
    """Count the ones in each of consecutive groups of bits: m - popcount(m) ANDs for m bits."""

    sizes: Ints

    @cached_property
    def lengths(self) -> Ints:
        """The number of output bits of each group."""
        return np.frexp(self.sizes)[1].astype(np.int64)

    @property
    def inputs(self) -> int:
        return int(self.sizes.sum())

    def meaning(self, bits: Bits) -> Effect:
        counts = np.add.reduceat(bits.astype(np.int64), np.cumsum(self.sizes) - self.sizes, axis=1)
        return Effect(np.repeat(counts, self.lengths, axis=1) >> ranks_within(self.lengths) & 1 > 0)

    def build(self, wiring: Wiring) -> Ints:
        places = np.repeat(np.arange(len(self.sizes)), self.sizes) * _COLUMNS
        return _compress(wiring, wiring.inputs, places, finish=True)[0]


@dataclass(frozen=True, eq=False)
class CarrySaveSum(Composite):
    """The sum of bits with positive integer weights, in binary. The inputs become garbage.

    Bits whose weights differ by a power of two are compressed together first. Only the few that
    remain are then copied into each column that their weight has set.
    """

    weights: Ints

    @property
    def inputs(self) -> int:
        return len(self.weights)

    @property
    def bits(self) -> int:
        return int(self.weights.sum()).bit_length()

    def meaning(self, bits: Bits) -> Effect:
        return Effect(to_bits(bits @ self.weights, self.bits))

    def build(self, wiring: Wiring) -> Ints:
        shifts = np.bitwise_count((self.weights & -self.weights) - 1).astype(np.int64)
        odd, groups = np.unique(self.weights >> shifts, return_inverse=True)
        wires, places = _compress(wiring, wiring.inputs, groups * _COLUMNS + shifts, finish=False)
        wires, columns = self._spread(wiring, wires, odd[places // _COLUMNS] << places % _COLUMNS)
        wires, columns = _compress(wiring, wires, columns, finish=True, top=self.bits - 1)
        # At most one bit of the top column can be set, so their sum is their parity.
        tops = wires[columns == self.bits - 1]
        wiring.layer("cx", tops[1:], tops[:1], serial=True)
        filled, firsts = np.unique(columns, return_index=True)
        total = np.full(self.bits, -1)
        total[filled] = wires[firsts]
        total[total < 0] = wiring.fresh(self.bits - len(filled))
        return total

    def _spread(self, wiring: Wiring, wires: Ints, weights: Ints) -> tuple[Ints, Ints]:
        """Give each bit a copy in every column of its weight."""
        placed, columns = [], []
        for column in range(self.bits):
            present = weights >> column & 1 > 0
            repeated = present & (weights % (1 << column) > 0)
            copies = wiring.fresh(int(repeated.sum()))
            wiring.layer("cx", wires[repeated], copies)
            placed += [wires[present & ~repeated], copies]
            columns.append(np.full(present.sum(), column))
        return np.concatenate(placed), np.concatenate(columns)


_MOST_SHARED_TERMS = 256
"""Short sums recur, as the batches of a streamed circuit do. Long ones would only fill memory."""


def carry_save_sum(weights: Ints) -> CarrySaveSum:
    """Return the block, which is laid out only once if it is short."""
    if len(weights) > _MOST_SHARED_TERMS:
        return CarrySaveSum(weights)
    return _short_sum(tuple(weights.tolist()))


@lru_cache(maxsize=2**13)
def _short_sum(weights: tuple[int, ...]) -> CarrySaveSum:
    return CarrySaveSum(np.array(weights))
