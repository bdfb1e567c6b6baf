"""Obligors as outcome tables of signed losses.

An outcome table lists the thresholds that an obligor passes as its latent variable falls, and what
each adds to its loss. A plain default is an outcome table with one threshold.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Bits, Floats, Ints, ranks_within, run_starts
from qcompile.ir.grouping import distinct_rows, totals_by


@dataclass(frozen=True, eq=False)
class Obligors:
    """Holds a book's outcome tables as arrays, with a row for each threshold.

    Row i stands for count[i] identical obligors. Each reaches the threshold with the PD of class
    kind[i], times share[i], and then loses loss[i] more. The book's loss is `base` plus the losses
    of all the thresholds that are reached.

    Neighbouring rows with the same `owner` are one outcome table, in which a threshold is reached
    only after those before it.

    For a risk contribution, the `marked` rows are the group, and `group_loss` is a range (low,
    high) for their loss. The payoff is then multiplied by (that loss - low) / (high - low).

    Columns that a plain book does not need are None.
    """

    loss: Floats = field(default_factory=lambda: np.zeros(0))
    count: Ints = field(default_factory=lambda: NO_WIRES)
    kind: Ints = field(default_factory=lambda: NO_WIRES)
    owner: Ints | None = None
    share: Floats | None = None
    marked: Bits | None = None
    base: float = 0.0
    group_loss: tuple[float, float] | None = None
    is_smooth: bool = False
    """Whether the thresholds with shares stand for a continuous loss, as of a random LGD."""

    def __len__(self) -> int:
        return int(self.count.sum())

    @cached_property
    def shares(self) -> Floats:
        return np.ones(len(self.loss)) if self.share is None else self.share

    @cached_property
    def marks(self) -> Bits:
        return np.zeros(len(self.loss), dtype=bool) if self.marked is None else self.marked

    @cached_property
    def starts(self) -> Ints:
        """The first row of each outcome table."""
        is_flat = self.owner is None or not len(self.owner)
        return np.arange(len(self.loss)) if is_flat else run_starts(np.asarray(self.owner))

    @cached_property
    def lengths(self) -> Ints:
        """The number of rows in each outcome table."""
        return np.diff(self.starts, append=len(self.loss))

    @cached_property
    def depth(self) -> Ints:
        """How many thresholds come before each row in its outcome table."""
        return ranks_within(self.lengths)

    @cached_property
    def is_alone(self) -> Bits:
        """Whether each row is a whole outcome table."""
        return np.repeat(self.lengths == 1, self.lengths)

    @cached_property
    def is_plain(self) -> Bits:
        """Whether each row is a plain default: a lone threshold, with a loss and its class's PD."""
        return self.is_alone & (self.loss > 0) & (self.shares == 1)

    @cached_property
    def levels(self) -> Floats:
        """The loss of an obligor that reaches each row and no further."""
        levels = self.loss.copy()
        for rows in self.by_depth[1:]:
            levels[rows] += levels[rows - 1]
        return levels

    @cached_property
    def by_depth(self) -> list[Ints]:
        """The rows at each depth, the first thresholds first."""
        order = np.argsort(self.depth, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.depth))[:-1])

    def links(self, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Yield the qubits at each depth but the first, with those of the thresholds before them.

        `rows` gives the row of each qubit.
        """
        places, firsts = np.argsort(rows, kind="stable"), np.cumsum(self.count) - self.count
        for own in self.by_depth[1:]:
            counts = self.count[own]
            within = ranks_within(counts)
            yield (
                places[np.repeat(firsts[own], counts) + within],
                places[np.repeat(firsts[own - 1], counts) + within],
            )

    def at_risk(self, classes: int = 0) -> Floats:
        """Return what each class adds to the expected loss, per unit of its PD."""
        return totals_by(self.kind, self.loss * self.count * self.shares, classes)

    def at_stake(self, classes: int = 0) -> Floats:
        """Return the same as `at_risk`, with gains counted as losses."""
        return totals_by(self.kind, np.abs(self.loss) * self.count * self.shares, classes)

    def where(self, rows: np.ndarray) -> "Obligors":
        """Return the rows that a mask or an array of indices selects."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        return Obligors(**{k: v[rows] if isinstance(v, np.ndarray) else v for k, v in own.items()})

    def joined(self, other: "Obligors") -> "Obligors":
        """Return these rows and then the other's, with this one's base and group loss."""
        if not len(other.loss):
            return self
        lengths = np.append(self.lengths, other.lengths)
        return replace(
            self,
            loss=np.append(self.loss, other.loss),
            count=np.append(self.count, other.count),
            kind=np.append(self.kind, other.kind),
            owner=np.repeat(np.arange(len(lengths)), lengths),
            share=np.append(self.shares, other.shares),
            marked=np.append(self.marks, other.marks),
        )

    def without_twins(self) -> "Obligors":
        """Return the book with neighbouring thresholds merged if they are always reached together.

        Thresholds that lose nothing, or are never reached, are left out.
        """
        is_new = self.depth == 0
        for column in (self.kind, self.shares, self.marks):
            is_new[1:] |= column[1:] != column[:-1]
        joined = replace(self.where(is_new), loss=totals_by(np.cumsum(is_new) - 1, self.loss))
        return joined.where((joined.loss != 0) & (joined.shares > 0))

    def merged(self) -> "Obligors":
        """Return the book with identical one-threshold rows merged, and their counts added.

        Those rows come first, in order of class and loss. Longer outcome tables follow unchanged.
        """
        alone = self if self.owner is None else self.where(self.is_alone)
        extra = [each.astype(float) for each in (alone.share, alone.marked) if each is not None]
        example, row = distinct_rows(alone.kind, alone.loss, *extra)
        count = np.bincount(row, alone.count).astype(np.int64)
        rows = replace(alone.where(example), count=count, owner=None)
        return rows if self.owner is None else rows.joined(self.where(~self.is_alone))
