"""The operations that make random bits from a seed. They draw nothing, so a scope can undo them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Bits, Ints
from qcompile.ir.blocks.carries import carries_out
from qcompile.ir.kernel.operand import MOST_INTEGER_BITS, NOTHING, Operand
from qcompile.ir.kernel.operation import Computation, Values, number_faults
from qcompile.ir.kernel.statement import Row, Statement

MOST_SEED_BITS = MOST_INTEGER_BITS - 1
"""A mask has one bit more."""
MOST_WORD_BITS = 40
"""A probability of this many bits comes back exactly from its angle."""


@dataclass(frozen=True, eq=False)
class Decode(Computation):
    """Sets one bit: that of the last of the `starts` which the number on `address` has reached.

    Each range must be 2^k long, and start at a multiple of that.
    """

    address: Operand
    starts: Ints

    word, result_type = "decode", "onehot"

    @property
    def operands(self) -> Sequence[Operand]:
        return (self.address,)

    def faults(self) -> Iterator[str]:
        yield from number_faults(len(self.address))
        sizes = np.diff(self.starts, append=2 ** len(self.address))
        if len(sizes) != self.result.width or not len(sizes):
            yield "it needs a start for each bit of its result, and at least one."
        elif self.starts[0] != 0 or sizes.min() < 1:
            yield f"its starts must rise from 0, and stay below {2 ** len(self.address):,}."
        elif (sizes & sizes - 1).any() or (self.starts % sizes).any():
            yield "each range must be a power of two long, and start at a multiple of its length."

    def evaluate(self, values: Values) -> Bits:
        leaves = np.searchsorted(self.starts, values.integer(self.address), side="right") - 1
        return np.asarray(leaves == np.arange(len(self.starts))[:, None])

    def statement(self) -> Statement:
        rows = [Row.of("starts", self.starts.tolist())]
        return Statement(self.result, [str(self.address) or "-"], rows=rows)

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow(["starts"])
        starts = statement.rows_of(["starts"], 1)[0].integers(statement.result.width, "bit")
        return cls(statement.result, statement.operands(1, 1)[0], starts)


@dataclass(frozen=True, eq=False)
class Seeded(Computation):
    """Bit i is 1 where numerators[i, leaf] plus a word of lengths[i] bits reaches 2^lengths[i].

    `leaf` is the place of the bit that is set in `leaves`. The words take the `masks` in turn, from
    their lowest bits up. A word's bit is the parity of its mask AND the seed with a 1 above it.

    With uniformly random masks, the words of any two seeds are uniform and independent. So bit i is
    1 with the probability numerator / 2^lengths[i]. With no word, it is the table's entry, 0 or 1.
    """

    seed: Operand
    leaves: Operand
    numerators: Ints
    lengths: Ints
    masks: Ints

    word, result_type = "seeded", "bit"

    @property
    def operands(self) -> Sequence[Operand]:
        return self.seed, self.leaves

    def faults(self) -> Iterator[str]:
        types, width = [each.type for each in self.leaves.registers], self.result.width
        if types not in ([], ["onehot"]) or self.leaves.picks is not None:
            yield "its second argument must be the whole result of one decode."
        elif set(self.seed.registers) & set(self.leaves.registers):
            yield "its two arguments share a bit."
        elif len(self.seed) > MOST_SEED_BITS:
            yield f"its seed is too long; the limit is {MOST_SEED_BITS} bits."
        elif not width or self.numerators.shape != (width, max(len(self.leaves), 1)):
            yield "it has no bit, or a table of the wrong shape."
        elif (
            len(self.lengths) != width
            or not 0 <= min(self.lengths) <= max(self.lengths) <= MOST_WORD_BITS
        ):
            yield f"each bit needs a word of from 0 to {MOST_WORD_BITS} bits."
        elif len(self.masks) != self.lengths.sum() or (self.masks >> len(self.seed) + 1).any():
            yield f"each bit of a word needs a mask, from 0 to 2^{len(self.seed) + 1} - 1."
        elif self.numerators.min() < 0 or (self.numerators > 1 << self.lengths[:, None]).any():
            yield "a numerator must be from 0 to 2 to the power of its word's bits."

    def evaluate(self, values: Values) -> Bits:
        seeds = values.integer(self.seed) | 1 << len(self.seed)
        return carries_out(
            seeds, values.leaf(self.leaves), self.numerators, self.lengths, self.masks
        )

    def statement(self) -> Statement:
        rows = [Row.of("lengths", self.lengths.tolist())]
        rows += [Row.of("masks", self.masks.tolist())] * bool(len(self.masks))
        rows += [Row.of("numerators", row) for row in self.numerators.tolist()]
        arguments = [str(self.seed) or "-"] + [str(self.leaves)] * bool(len(self.leaves))
        return Statement(self.result, arguments, rows=rows)

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow(["lengths", "masks", "numerators"])
        (seed, leaves, *_), width = [*statement.operands(1, 2), NOTHING], statement.result.width
        bits, masks = statement.rows_of(["lengths"], 1)[0].integers(width, "bit"), NO_WIRES
        if bits.any() or any(row.word == "masks" for row in statement.rows):
            masks = statement.rows_of(["masks"], 1)[0].integers(sum(bits.tolist()), "bit of a word")
        rows = statement.rows_of(["numerators"], width, ", one for each bit")
        numerators = np.array([row.integers(max(len(leaves), 1), "leaf") for row in rows])
        return cls(statement.result, seed, leaves, numerators, bits, masks)
