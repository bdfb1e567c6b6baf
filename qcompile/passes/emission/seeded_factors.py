"""The factors of a streamed kernel, and their weighted sums. What does not fit is made again."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from qcompile.ir.arrays import Bits, Ints
from qcompile.ir.kernel.angles import bit_angles
from qcompile.ir.kernel.operand import NOTHING, Operand
from qcompile.ir.kernel.seeded import MOST_WORD_BITS
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import Address, Cohort, Driver
from qcompile.passes.emission.scenario import clamped
from qcompile.passes.emission.seeded_builder import (
    FEWEST_LEAVES,
    SeededBuilder,
    fractions,
    pages,
    word_bits,
)

LONGEST_WHOLE_TERM = 32
"""For a longer table, a second addition costs less than the ANDs that halving its address saves."""
_SHORTEST_RUN = 3
"""Keeping a factor for a while takes two draws, one of them to undo it."""
_LOOK_AHEAD = 64
"""Cohorts among which the next is picked. It keeps the search linear in their number."""

Tables = dict[str, Ints]
"""A whole number for each value of some registers. They stand for the sum."""


def in_cheap_order(expectation: Expectation) -> list[Cohort]:
    """Return the cohorts so that each reads nearly the same factors as the one before."""
    terms = {each.name: {name for name, _ in each.terms} for each in expectation.drivers}
    reads = {
        cohort: {name for own in cohort.tables[0].address for name in terms.get(own, [own])}
        for cohort in expectation.cohorts
    }
    order, last = [], set[str]()
    while reads:
        order.append(min(islice(reads, _LOOK_AHEAD), key=lambda each: len(reads[each] ^ last)))
        last = reads.pop(order[-1])
    return order


class SeededFactors:
    """Emits the stage `factor`, and then any address that is asked for.

    The registers that are read most are kept, as far as `room` qubits allow. The drivers that only
    an address reads share one running sum, which goes from each to the next by their difference.
    """

    def __init__(
        self, builder: SeededBuilder, expectation: Expectation, addresses: list[Address], room: int
    ) -> None:
        self._builder, self._expectation = builder, expectation
        self._masks = {x.name: builder.masks(x.bits * MOST_WORD_BITS) for x in expectation.draws}
        self._chances = {each.name: each.probabilities for each in expectation.draws}
        shared = {name for each in expectation.drivers for name, _ in each.terms}
        self._own = {each.name: each for each in expectation.drivers if each.name not in shared}
        self._sum, self._summed = NOTHING, Tables()
        self._sum_bits = max((each.sum_bits for each in self._own.values()), default=0)
        self._kept: dict[str, Operand] = {}
        builder.stage("factor")
        room = self._keep([x for x in expectation.drivers if x.name in shared], room)
        self._addresses, self._read = addresses, list(self._reads(addresses))
        reads = Counter(name for names in self._read for name in names)
        for draw in sorted(expectation.draws, key=lambda each: -reads[each.name]):
            if reads[draw.name] and (draw.bits <= room or reads[draw.name] >= len(addresses)):
                self._kept[draw.name] = self._drawn(draw.name)
                room, builder.spare = room - draw.bits, builder.spare - draw.bits

    def live(self, address: Address) -> Bits:
        """Return whether each value of an address can occur."""
        live = np.ones(1, dtype=bool)
        for name in address:
            anything = np.ones(2 ** self._expectation.address_bits((name,)))
            live = np.outer(self._chances.get(name, anything) > 0, live).ravel()
        return live

    def in_turn(self, count: int) -> Iterator[int]:
        """Yield the place of each of the first addresses, after its `advance`.

        A factor that several read in a row is kept for as long.
        """
        builder, start = self._builder, 0
        while start < count:
            run, name = self._longest_run(start, count)
            held = {name: len(self._masks[name]) // MOST_WORD_BITS} if run >= _SHORTEST_RUN else {}
            with builder.scope():
                self._kept |= {name: self._drawn(name) for name in held}
                builder.spare -= sum(held.values())
                builder.use()
                stop = start + (run if held else 1)
                for place in range(start, stop):
                    self.advance(self._addresses[place])
                    yield place
                builder.spare += sum(held.values())
                self._kept = {name: bits for name, bits in self._kept.items() if name not in held}
            start = stop

    def advance(self, address: Address) -> None:
        """Make the running sum that of the address's driver, if it has one."""
        for driver in (self._own[name] for name in address if name in self._own):
            change = self._change(self._summed, _tables(driver))
            self._sum = self._added("driver_sum", self._sum, change, self._sum_bits)
            self._summed = _tables(driver)

    def address(self, address: Address) -> Operand:
        """Return an address, after `advance`. It makes what was not kept, so it needs a scope."""
        return Operand.joined(*map(self._register, address))

    def qubits(self, address: Address) -> int:
        """Return how many qubits `address` leaves in use."""
        return sum(self._expectation.registers[x].bits for x in address if x not in self._kept)

    def _keep(self, shared: list[Driver], room: int) -> int:
        """Make the drivers that others read, and return the room that they leave."""
        for driver in shared:
            self._kept[driver.name] = self._builder.tidied(
                driver.name, partial(self._shared, driver)
            )
        taken = self._sum_bits + sum(driver.bits for driver in shared)
        self._builder.spare -= taken
        return room - taken

    def _shared(self, driver: Driver) -> Operand:
        total = self._added("shared_sum", NOTHING, _tables(driver), driver.sum_bits)
        return self._clamped(driver, total)

    def _reads(self, addresses: Iterable[Address]) -> Iterator[set[str]]:
        """Yield the registers that each address reads, with those of its `advance`."""
        summed = Tables()
        for address in addresses:
            tables = next((_tables(self._own[x]) for x in address if x in self._own), summed)
            yield {*address, *self._change(summed, tables)}
            summed = tables

    def _longest_run(self, start: int, stop: int) -> tuple[int, str]:
        """Return the factor not kept that the most addresses in a row read, after their number."""
        names = self._read[start] & self._chances.keys() - self._kept.keys()
        runs = (
            (next((n for n in range(start, stop) if x not in self._read[n]), stop) - start, x)
            for x in names
        )
        return max(runs, default=(0, ""))

    def _change(self, before: Tables, after: Tables) -> Tables:
        changes = {x: after.get(x, 0) - before.get(x, 0) for x in before | after}
        return {name: np.asarray(table) for name, table in changes.items() if np.any(table)}

    def _register(self, name: str, room: int = 0) -> Operand:
        """Return a register. If it has to be drawn, that may leave `room` qubits of garbage."""
        if name in self._own:
            return self._builder.tidied(name, lambda: self._clamped(self._own[name], self._sum))
        return self._kept[name] if name in self._kept else self._drawn(name, room)

    def _drawn(self, name: str, room: int = 0) -> Operand:
        """From the top down, each bit is drawn given those above it."""
        builder, value, chances = self._builder, NOTHING, self._chances[name]
        tables = [fractions(np.sin(angles) ** 2) for angles in bit_angles(chances)]
        garbage = chances.size + sum(int(word_bits(table)[0]) for table in tables)
        draw = builder.drawn_with_garbage if garbage <= room else builder.drawn
        for level, table in enumerate(tables):
            is_live = np.asarray(chances.reshape(2**level, -1).any(axis=1))
            masks = self._masks[name][level * MOST_WORD_BITS :]
            value = Operand.joined(draw(name, value, table, masks, is_live), value)
        return value

    def _added(self, name: str, total: Operand, tables: Tables, bits: int) -> Operand:
        """Return the total plus an entry of each table, modulo 2^bits."""
        builder, most = self._builder, max(self._builder.spare - 3 * bits, FEWEST_LEAVES)
        for names, table in _joined(tables):
            with builder.scope():
                room = (builder.spare - bits - len(table)) // len(names)
                value = Operand.joined(*(self._register(name, room) for name in names))
                builder.use()
                for address, entries, is_live in _halves(value, table, self.live(names)):
                    for page in pages(entries[None] % 2**bits, most, is_live):
                        with builder.scope():
                            leaves = builder.decode(address, page.starts)
                            term = builder.read("term", leaves, page.table[0])
                            builder.use()
                            total = builder.add(builder.name(name), total, term, bits)
        return total if len(total) else builder.add(builder.name(name), total, NOTHING, bits)

    def _clamped(self, driver: Driver, total: Operand) -> Operand:
        name, read = self._builder.name(driver.name), total[driver.dropped : driver.sum_bits]
        return clamped(self._builder, name, read, driver.bits, driver.page)


def _joined(tables: Tables) -> list[tuple[Address, Ints]]:
    """Return the same sum with short tables joined, since each takes an addition of its own."""
    joined: list[tuple[Address, Ints]] = []
    for name in sorted(tables, key=lambda each: len(tables[each])):
        if joined and len(joined[-1][1]) * len(tables[name]) <= FEWEST_LEAVES:
            names, table = joined.pop()
            joined.append(((*names, name), np.add.outer(tables[name], table).ravel()))
        else:
            joined.append(((name,), tables[name]))
    return joined


def _halves(value: Operand, table: Ints, is_live: Bits) -> list[tuple[Operand, Ints, Bits | None]]:
    """Split a long table in two if it is a sum of tables for the low bits and the high ones."""
    low = len(value) // 2
    square = table.reshape(-1, 2**low)
    if len(table) <= LONGEST_WHOLE_TERM or np.diff(np.diff(square), axis=0).any():
        return [(value, table, is_live)]
    return [(value[:low], square[0] - table[0], None), (value[low:], square[:, 0], None)]


def _tables(driver: Driver) -> Tables:
    tables = Tables()
    for name, table in driver.terms:
        tables[name] = tables.get(name, 0) + table.astype(np.int64)
    return tables
