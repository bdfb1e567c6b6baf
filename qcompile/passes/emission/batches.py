"""The obligors of a streamed kernel: a batch at a time is made, added to the loss, and undone."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qcompile.ir.arrays import Bits, Floats, Ints, ranks_within
from qcompile.ir.blocks.carry_save import carry_save_sum
from qcompile.ir.kernel.operand import NOTHING, Operand
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import Cohort
from qcompile.passes.emission.loss import LOSS, Terms, place_values
from qcompile.passes.emission.scenario import forgone
from qcompile.passes.emission.seeded_builder import (
    CERTAIN,
    FEWEST_LEAVES,
    Page,
    SeededBuilder,
    fractions,
    pages,
    word_bits,
)
from qcompile.passes.emission.seeded_factors import SeededFactors, in_cheap_order

_LEAST_BATCH = 16
"""In qubits: about two obligors. Rather than have less, an address is split into pages."""
_AMPLE_BATCH = 40
"""In qubits. With this many for a batch, others do more good in keeping a factor."""
_MOST_PLANNED_LEAVES = 64
"""Factors are given up for an address of up to this size. A larger one takes pages anyway."""


class _Rows(NamedTuple):
    """Thresholds of single obligors. The word of each is the masks up to its end."""

    table: Ints
    losses: Ints
    marked: Bits
    ends: Ints

    def where(self, rows: np.ndarray | slice) -> "_Rows":
        return _Rows(self.table[rows], self.losses[rows], self.marked[rows], self.ends[rows])


class _Total:
    """A sum that grows in place, and is never wider than the most that it can hold."""

    def __init__(self, builder: SeededBuilder, name: str) -> None:
        self._builder, self._name = builder, name
        self.bits, self.most = NOTHING, 0

    def add(self, term: Operand, shift: int, most: int) -> None:
        self.most += most
        bits = max(self.most.bit_length(), len(self.bits), len(term) + shift)
        self.bits = self._builder.add(self._builder.name(self._name), self.bits, term, bits, shift)

    @property
    def terms(self) -> tuple[Operand, Floats]:
        return self.bits, place_values(self.bits).astype(float)


def streamed_terms(builder: SeededBuilder, expectation: Expectation) -> Terms:
    """Emit the stages `factor` and `defaults`, which leave the loss in one register."""
    obligors, twist = expectation.obligors, expectation.twist
    cohorts = [
        (x.tables[0].address, *_rows_of(builder, expectation, x))
        for x in in_cheap_order(expectation)
    ]
    units = np.abs(obligors.loss) * obligors.count
    loss_bits = int(units.sum()).bit_length()
    # An addition has a carry for each bit of the loss.
    builder.spare -= 2 * loss_bits + int(units @ obligors.marks).bit_length()
    leaves = min(
        max((rows.table.shape[1] for _, rows, _ in cohorts), default=0), _MOST_PLANNED_LEAVES
    )
    addresses = [address for address, _, _ in cohorts] + ([twist.given] if twist else [])
    factors = SeededFactors(builder, expectation, addresses, builder.spare - leaves - _AMPLE_BATCH)
    builder.stage("defaults")
    loss, group = _Total(builder, LOSS), _Total(builder, "group_sum")
    for place in factors.in_turn(len(cohorts)):
        address, rows, masks = cohorts[place]
        with builder.scope():
            value, room = factors.address(address), builder.spare - factors.qubits(address)
            builder.use()
            _stream(builder, value, factors.live(address), rows, masks, room, (loss, group))
    builder.stage("sum")
    builder.spare += loss_bits
    given = twist.given if twist else ()
    factors.advance(given)
    loss.bits = builder.add(LOSS, loss.bits, NOTHING, len(loss.bits))
    return Terms(*loss.terms, group.terms, lambda: factors.address(given), {})


def _rows_of(
    builder: SeededBuilder, expectation: Expectation, cohort: Cohort
) -> tuple[_Rows, Ints]:
    """Return a cohort's rows and masks. The thresholds of an outcome table share one word."""
    obligors, (table,) = expectation.obligors, cohort.tables
    own = np.flatnonzero(np.isin(obligors.kind, cohort.classes))
    chances = fractions(np.sin(table.angles) ** 2)[
        np.searchsorted(cohort.classes, obligors.kind[own])
    ]
    firsts, counts = np.flatnonzero(obligors.depth[own] == 0), obligors.count[own]
    bits = np.maximum.reduceat(word_bits(chances), firsts)
    taken, owner = bits * counts[firsts], np.cumsum(obligors.depth[own] == 0) - 1
    rows = np.repeat(np.arange(len(own)), counts)
    ends = (np.cumsum(taken) - taken)[owner[rows]] + (ranks_within(counts) + 1) * bits[owner[rows]]
    losses = obligors.loss[own].astype(np.int64)
    found = _Rows(chances[rows], losses[rows], obligors.marks[own][rows], ends)
    return found, builder.masks(int(taken.sum()))


def _stream(
    builder: SeededBuilder,
    address: Operand,
    is_live: Bits,
    rows: _Rows,
    masks: Ints,
    room: int,
    totals: tuple[_Total, _Total],
) -> None:
    """Add a cohort's losses. One page is live on a path, so the loss needs room for only one."""
    # A gain counts where it is not made, which is its word's carry being 0.
    is_gain = rows.losses < 0
    table = np.where(is_gain[:, None], CERTAIN - rows.table, rows.table)
    before, after = [total.most for total in totals], [total.most for total in totals]
    for page in pages(table, max(room - _LEAST_BATCH, FEWEST_LEAVES), is_live):
        for total, most in zip(totals, before, strict=True):
            total.most = most
        with builder.scope():
            leaves = builder.decode(address, page.starts)
            builder.use()
            for batch in _batches(_on_page(rows, page), room - len(leaves)):
                _add_batch(builder, leaves, batch, masks, totals[: 1 + int(batch.marked[0])])
        after = [max(total.most, most) for total, most in zip(totals, after, strict=True)]
    for total, most in zip(totals, after, strict=True):
        total.most = most


def _on_page(rows: _Rows, page: Page) -> _Rows:
    """Return the rows that can add anything on a page. The smallest come first, to add cheaply."""
    table = np.where(rows.losses[:, None] < 0, CERTAIN - page.table, page.table)
    own = rows._replace(table=table).where(np.flatnonzero(page.table.any(axis=1)))
    return own.where(np.lexsort((np.abs(own.losses), own.marked)))


def _batches(rows: _Rows, room: int) -> Iterator[_Rows]:
    """Yield runs of rows whose carries and sum fit the room. A group's rows are kept apart."""
    carries, weights = np.maximum(word_bits(rows.table), 1), np.abs(rows.losses)
    start, room = 0, max(room, 0)
    while start < len(weights):
        stop, used, alike = start, 0, Counter[int]()
        while stop < len(weights) and rows.marked[stop] == rows.marked[start] and used <= room:
            # Beyond two of a weight, each takes a full adder. Until then each is copied as well.
            alike[weight := int(weights[stop])] += 1
            used += carries[stop] + (1 if alike[weight] > 2 else weight.bit_count())
            stop += 1
        while stop - start > 1:
            excess = carries[start:stop].sum() + _summing(weights[start:stop]) - room
            if excess <= 0:
                break
            stop -= max(min(excess // (2 * used // (stop - start) + 1), stop - start - 1), 1)
        yield rows.where(slice(start, stop))
        start = stop


def _shift(weights: Ints) -> int:
    ones = int(np.bitwise_or.reduce(weights))
    return (ones & -ones).bit_length() - 1


def _summing(weights: Ints) -> int:
    """Return the qubits that summing a batch takes."""
    return carry_save_sum(weights >> _shift(weights)).width - len(weights)


def _add_batch(
    builder: SeededBuilder, leaves: Operand, batch: _Rows, masks: Ints, totals: tuple[_Total, ...]
) -> None:
    weights = np.abs(batch.losses)
    with builder.scope():
        reached = builder.seeded("defaults", leaves, batch.table, masks, batch.ends)
        reached = forgone(builder, builder.name("forgone_gains"), reached, batch.losses)
        term = builder.weighted_sum(builder.name("batch"), reached, weights >> _shift(weights))
        builder.use()
        for total in totals:
            total.add(term, _shift(weights), int(weights.sum()))
