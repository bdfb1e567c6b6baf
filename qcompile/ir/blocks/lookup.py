"""Table look-up. With the address held one-hot, reading a table takes only CX gates."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from qcompile.ir.arrays import Bits, Ints, to_bits, to_integers
from qcompile.ir.block import Bulk, Composite, Effect, Op, Wiring
from qcompile.ir.gates import Gate


def copies(wiring: Wiring, wires: Ints, count: int) -> Ints:
    """`count` rows that each hold the bits of `wires`, which are the first, made by doubling."""
    rows = wires[None]
    while len(rows) < count:
        sources = rows[: count - len(rows)]
        targets = wiring.fresh(sources.size)
        wiring.layer("cx", sources.ravel(), targets)
        rows = np.vstack([rows, targets.reshape(sources.shape)])
    return rows


@dataclass(frozen=True, eq=False)
class OneHot(Composite):
    """Set the one of 2^bits new wires that the inputs name: 2^bits - 2 ANDs.

    With `parallel`, each address bit is copied so that its ANDs form one layer.
    """

    bits: int
    parallel: bool = False

    @property
    def inputs(self) -> int:
        return self.bits

    def meaning(self, bits: Bits) -> Effect:
        return Effect(to_integers(bits)[:, None] == np.arange(2**self.bits))

    def build(self, wiring: Wiring) -> Ints:
        hot = wiring.fresh(2**self.bits)
        wiring.gate("x", hot[0])
        for bit in range(self.bits):
            low, high = hot[: 2**bit], hot[2**bit : 2 ** (bit + 1)]
            if bit == 0:
                wiring.gate("cx", 0, high[0])
            else:
                start = wiring.mark()
                controls = copies(wiring, np.array([bit]), len(low) if self.parallel else 1)
                copied = wiring.mark()
                wiring.layer("and", controls[:, 0], low, high, serial=not self.parallel)
                wiring.undo(start, copied)
            wiring.layer("cx", high, low)
        return hot


one_hot = cache(OneHot)


def lookup_cost(tables: Ints) -> Counter[str]:
    """The primitives of one `OneHotLookup` for each of `tables`, which is (tables, rows,
    columns)."""
    changes = tables[:, 1:] ^ tables[:, :1]
    products = int(np.bitwise_count(np.bitwise_or.reduce(changes, axis=2)).sum())
    ones = int(np.bitwise_count(tables[:, 0]).sum()) + 2 * int(np.bitwise_count(changes).sum())
    return Counter({"cx": ones + products, "and": products})


@dataclass(frozen=True, eq=False)
class OneHotLookup(Bulk):
    """Write table[row, column] on `bits` new wires. The inputs are the column, then the row.

    Both are one-hot, and row 0 has no wire. Each further row takes at most one AND an output bit,
    so a table of N entries costs about 2 sqrt(N bits) ANDs, its one-hot addresses included.
    """

    table: Ints
    bits: int

    name = "Lookup"

    @property
    def inputs(self) -> int:
        return sum(self.table.shape) - 1

    @property
    def width(self) -> int:
        return self.inputs + self.bits * len(self.table) + (len(self.table) > 1)

    @property
    def outputs(self) -> Ints:
        return self.inputs + np.arange(self.bits)

    @property
    def scratch(self) -> Ints:
        return np.arange(self.inputs + self.bits * len(self.table), self.width)

    def entries(self, bits: Bits) -> Ints:
        rows, columns = self.table.shape
        row = bits[:, columns : self.inputs] @ np.arange(1, rows)
        return self.table[row, bits[:, :columns].argmax(axis=1)]

    def meaning(self, bits: Bits) -> Effect:
        return Effect(to_bits(self.entries(bits), self.bits))

    def cost(self) -> Counter[str]:
        return lookup_cost(self.table[None])

    def body(self) -> Sequence[Op]:
        first, out, parity = self.table[0], self.inputs, self.width - 1
        ones = np.argwhere(to_bits(first, self.bits)).tolist()
        gates = [Gate("cx", (column, out + bit)) for column, bit in ones]
        for row in range(1, len(self.table)):
            for bit, changed in enumerate(to_bits(self.table[row] ^ first, self.bits).T):
                gather = [Gate("cx", (c, parity)) for c in np.flatnonzero(changed).tolist()]
                if gather:
                    product = out + row * self.bits + bit
                    select = Gate("and", (len(first) + row - 1, parity, product))
                    gates += [*gather, select, *gather, Gate("cx", (product, out + bit))]
        return gates
