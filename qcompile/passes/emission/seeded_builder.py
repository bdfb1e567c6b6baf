"""Writes a kernel whose only draw is a seed."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Bits, Floats, Ints, ranks_within
from qcompile.ir.kernel.builder import Builder
from qcompile.ir.kernel.operand import NOTHING, Operand, Register
from qcompile.ir.kernel.operation import Table
from qcompile.ir.kernel.seeded import MOST_WORD_BITS, Decode, Seeded
from qcompile.ir.portfolio.expectation import Streaming

FEWEST_LEAVES = 16
"""Of a page. Below this, a few qubits less would double the gates."""
CERTAIN = 2**MOST_WORD_BITS
"""The probability 1, in the whole numbers that stand for probabilities here."""
ANY = -1
"""Marks the column of an address that never occurs."""


def fractions(chances: Floats, bits: int = MOST_WORD_BITS) -> Ints:
    """Return probabilities, rounded to so many bits, as parts of `CERTAIN`."""
    return np.rint(chances * 2.0**bits).astype(np.int64) << MOST_WORD_BITS - bits


def word_bits(table: Ints) -> Ints:
    """Return the bits that the probabilities in each row of a table need."""
    ones = np.bitwise_or.reduce(table, axis=1) | CERTAIN
    return MOST_WORD_BITS - np.bitwise_count((ones & -ones) - 1).astype(np.int64)


class Page(NamedTuple):
    """Ranges of an address, and the column of a table in each. The table is 0 in the others."""

    starts: Ints
    table: Ints


def pages(table: Ints, most_leaves: int, is_live: Bits | None = None) -> list[Page]:
    """Split a table, [row, address], into pages of few enough leaves, which add up to it.

    A range is not split if its columns agree, but for those whose address is not live.
    """
    known: dict[bytes, int] = {}
    columns = np.pad(table, ((0, 0), (1, 0))).T.copy()
    zero, *kinds = (known.setdefault(each.tobytes(), place) for place, each in enumerate(columns))
    kinds = kinds if is_live is None else np.where(is_live, kinds, ANY).tolist()

    def split(low: int, high: int) -> Iterator[Page]:
        own = [zero if kind != ANY else ANY for kind in kinds]
        own[low:high] = kinds[low:high]
        starts, leaves = np.array(list(_leaves(own, 0, len(own)))).T
        if len(starts) > most_leaves and high - low > FEWEST_LEAVES // 2:
            yield from split(low, (low + high) // 2)
            yield from split((low + high) // 2, high)
        elif leaves.any():
            yield Page(starts, columns[leaves].T)

    return list(split(0, len(kinds)))


def _leaves(kinds: list[int], low: int, high: int) -> Iterator[tuple[int, int]]:
    present = set(kinds[low:high]) - {ANY}
    if len(present) > 1:
        yield from _leaves(kinds, low, (low + high) // 2)
        yield from _leaves(kinds, (low + high) // 2, high)
    else:
        yield low, max(present, default=0)


class SeededBuilder(Builder):
    """Makes from the seed what a `Builder` would draw. `spare` is about the qubits not in use."""

    def __init__(self, streaming: Streaming) -> None:
        super().__init__()
        self._streaming, self._names = streaming, Counter[str]()
        self._rng = np.random.default_rng(streaming.masks)
        self._seed = super().uniform("seed", streaming.seed_bits)
        self.spare = streaming.qubits - streaming.seed_bits

    def name(self, stem: str) -> str:
        """Return a name that no register has yet."""
        self._names[stem] += 1
        return f"{stem}_{self._names[stem]}"

    def masks(self, count: int) -> Ints:
        """Return new masks, each with its constant. None is ever chosen for what it gives."""
        return self._rng.integers(2 ** (len(self._seed) + 1), size=count)

    def tidied(self, name: str, compute: Callable[[], Operand]) -> Operand:
        with self.scope():
            result = compute()
            self.use()
            return self.add(self.name(name), NOTHING, result, len(result))

    def decode(self, address: Operand, starts: Ints) -> Operand:
        if len(starts) == 1:
            return NOTHING
        result = Register(self.name("leaves"), "onehot", len(starts))
        return self._add(Decode(result, address, starts))

    def seeded(self, name: str, leaves: Operand, table: Ints, masks: Ints, ends: Ints) -> Operand:
        """Return a bit for each row of probabilities, whose word is the masks up to its end."""
        bits = word_bits(table)
        own = masks[np.repeat(ends - bits, bits) + ranks_within(bits)]
        numerators = table >> (MOST_WORD_BITS - bits)[:, None]
        result = Register(self.name(name), "bit", len(table))
        return self._add(Seeded(result, self._seed, leaves, numerators, bits, own))

    def read(self, name: str, leaves: Operand, entries: Ints) -> Operand:
        """Return the whole number that a table has at each leaf."""
        places = np.arange(int(entries.max()).bit_length())
        table = (entries >> places[:, None] & 1) * CERTAIN
        return self.seeded(name, leaves, table, NO_WIRES, 0 * places)

    def drawn(
        self,
        name: str,
        address: Operand,
        table: Ints,
        masks: Ints,
        is_live: Bits | None = None,
    ) -> Operand:
        """Return a bit for each row of probabilities by address, and leave no garbage.

        Each row has `MOST_WORD_BITS` of the masks.
        """
        results = [NOTHING] * len(table)
        for page in pages(table, max(self.spare // 2, FEWEST_LEAVES), is_live):
            with self.scope():
                leaves = self.decode(address, page.starts)
                self.use()
                for row in np.flatnonzero(page.table.any(axis=1)).tolist():
                    with self.scope():
                        end = np.array([(row + 1) * MOST_WORD_BITS])
                        bit = self.seeded("bit", leaves, page.table[[row]], masks, end)
                        self.use()
                        results[row] = self.add(self.name(name), results[row], bit, 1)
        zero = partial(self.add, total=NOTHING, term=NOTHING, bits=1)
        return Operand.joined(*(x if len(x) else zero(self.name(name)) for x in results))

    def drawn_with_garbage(
        self, name: str, address: Operand, table: Ints, masks: Ints, is_live: Bits
    ) -> Operand:
        """Return the bit that `drawn` gives for a single row. Undoing this takes no T gate."""
        (page,) = pages(table, table.shape[1], is_live) or [
            Page(np.zeros(1, int), table[:, :1] * 0)
        ]
        leaves = self.decode(address, page.starts)
        return self.seeded(name, leaves, page.table, masks, np.array([MOST_WORD_BITS]))

    def uniform(self, name: str, bits: int) -> Operand:
        if not bits:
            return NOTHING
        halves, ends = np.full((bits, 1), CERTAIN // 2), 1 + np.arange(bits)
        return self.tidied(name, lambda: self.seeded(name, NOTHING, halves, self.masks(bits), ends))

    def bernoulli(
        self, name: str, tables: Sequence[Table], angle_bits: int | None, members: Ints = NO_WIRES
    ) -> Operand:
        ((address, angles),) = tables
        table = fractions(np.sin(angles) ** 2, self._streaming.payoff_bits)
        return self.drawn(name, address, table, self.masks(len(table) * MOST_WORD_BITS))
