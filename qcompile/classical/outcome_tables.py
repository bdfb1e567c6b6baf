"""Obligors with several outcomes, as terms of the loss."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import Floats, Ints, chunks
from qcompile.ir.grouping import distinct_rows, totals_by
from qcompile.ir.portfolio.obligors import Obligors

_ORDERS = 6
_THETAS = np.geomspace(0.25, 256, 16)
"""The arguments at which Chernoff's bound is tried, times the largest size."""


@dataclass(frozen=True, eq=False)
class OutcomeTables:
    """Holds the losses and probabilities of obligors with several outcomes.

    Row r is counts[r] obligors. Each reaches threshold k with the probability shares[r, k] x the PD
    of classes[r, k], and loses levels[r, k] if it has reached k thresholds. The least level is 0.
    Rows are in order of falling size, and are padded with thresholds that are never reached.
    Row r is most often at its level number usual[r], where that is known.
    """

    counts: Floats
    classes: Ints
    shares: Floats
    levels: Floats
    usual: Ints

    def __len__(self) -> int:
        return len(self.counts)

    def where(self, rows: np.ndarray | slice) -> "OutcomeTables":
        return OutcomeTables(
            self.counts[rows],
            self.classes[rows],
            self.shares[rows],
            self.levels[rows],
            self.usual[rows],
        )

    def part(self, start: int, stop: int) -> "OutcomeTables":
        """A run of the rows, kept so that what it works out is found once."""
        if (start, stop) not in self._parts:
            self._parts[start, stop] = self.where(slice(start, stop))
        return self._parts[start, stop]

    @cached_property
    def _parts(self) -> "dict[tuple[int, int], OutcomeTables]":
        return {}

    def about(self, p: Floats) -> "OutcomeTables":
        """Return the tables with the levels that are usual at these class PDs."""
        reached = p[self.classes] * self.shares
        usual = np.argmin(np.diff(reached, axis=1, prepend=1.0, append=0.0), axis=1)
        if (key := usual.tobytes()) not in self._centred:
            self._centred[key] = replace(self, usual=usual)
        return self._centred[key]

    @cached_property
    def _centred(self) -> "dict[bytes, OutcomeTables]":
        return {}

    @cached_property
    def centres(self) -> Floats:
        """Each row's usual level."""
        return self.levels[np.arange(len(self)), self.usual]

    @cached_property
    def sizes(self) -> Floats:
        return self.levels.max(axis=1)

    def chances(self, row: int, p: Floats) -> Floats:
        """[scenario, level] probabilities of one row's outcomes."""
        reached = p[:, self.classes[row]] * self.shares[row]
        return np.maximum(-np.diff(reached, axis=1, prepend=1.0, append=0.0), 0.0)

    @cached_property
    def slots(self) -> tuple[Ints, Ints]:
        """Return each threshold's place among its row's classes, and the [row, place] classes."""
        slot = np.cumsum(np.diff(self.classes, axis=1, prepend=self.classes[:, :1]) != 0, axis=1)
        classes = np.zeros((len(self), slot.max() + 1), dtype=np.int64)
        classes[np.arange(len(self))[:, None], slot] = self.classes
        return slot, classes

    def _linear(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean of a value for each level is [row] + [row, place] . the PDs of `slots`."""
        slot, classes = self.slots
        places = (slot + classes.shape[1] * np.arange(len(self))[:, None]).ravel()
        sums = totals_by(places, (np.diff(values, axis=1) * self.shares).ravel(), classes.size)
        return values[:, 0], sums.reshape(classes.shape)

    @cached_property
    def _powers(self) -> tuple[Floats, Floats]:
        """For each power of the loss over the row's size, and then for the usual level."""
        relative, is_usual = self.levels / self.sizes[:, None], self.levels == self.centres[:, None]
        values = [*(relative**order for order in range(1, _ORDERS + 1)), 1.0 * is_usual]
        first, slopes = zip(*map(self._linear, values), strict=True)
        return np.stack(first, axis=1), np.stack(slopes, axis=2)

    def _raw(self, p: Floats, orders: slice) -> Floats:
        """[order, row, scenario]."""
        first, slopes = self._powers
        found = first[:, None, orders] + p.T[self.slots[1]].swapaxes(1, 2) @ slopes[..., orders]
        return np.moveaxis(found, 2, 0)

    def moments(self, p: Floats) -> Floats:
        """The [mean or variance, scenario] of all rows together."""
        parts = []
        for rows in chunks(len(p), self.slots[1].size, 2**18):
            mean, square = self._raw(p[rows], slice(2))
            weights = self.counts * self.sizes
            parts.append([weights @ mean, weights * self.sizes @ np.maximum(square - mean**2, 0)])
        return np.concatenate(parts, axis=1)

    def summary(self, p: Floats, scale: float) -> Floats:
        """Six cumulants in units of `scale`, and the log of the chance that all are as usual."""
        result = np.empty((len(p), _ORDERS + 1))
        for rows in chunks(len(p), len(self), 2**14):
            *raw, none_lost = self._raw(p[rows], slice(None))
            for order, cumulant in enumerate(cumulants_of(raw)):
                result[rows, order] = self.counts * (self.sizes / scale) ** (order + 1) @ cumulant
            result[rows, -1] = self.counts @ np.log(np.maximum(none_lost, 1e-300))
        result[:, 1] = np.maximum(result[:, 1], 0)
        return result

    def class_sums(self, values: Floats) -> Floats:
        """Return w such that w[0] + w[1:] . PDs is the mean total of the [row, level] values."""
        first, slopes = self._linear(values)
        sums = totals_by(self.slots[1].ravel(), (slopes * self.counts[:, None]).ravel())
        return np.append(self.counts @ first, sums)

    @cached_property
    def _generating(self) -> tuple[Floats, Floats]:
        thetas = np.append(-_THETAS, _THETAS) / self.sizes[0]
        moves = self.levels - self.centres[:, None]
        return thetas, np.column_stack([self.class_sums(np.expm1(x * moves)) for x in thetas])

    def window(self, p: Floats, exponent: float) -> Floats:
        """Return [scenario, low or high] totals, each passed with a chance below exp(-exponent).

        It is Chernoff's bound with log(1 + x) <= x, which is tight where moves are rare.
        """
        thetas, sums = self._generating
        own = p[:, : len(sums) - 1]
        noise = 1e-13 * (np.abs(sums[0]) + own @ np.abs(sums[1:]))
        ends = self.counts @ self.centres + (sums[0] + own @ sums[1:] + noise + exponent) / thetas
        return np.column_stack([ends[:, thetas < 0].max(axis=1), ends[:, thetas > 0].min(axis=1)])

    def renumbered(self, classes: Ints, multiples: Floats) -> "OutcomeTables":
        """Each row so many times over, with `classes` numbered from 0."""
        kept = replace(self, counts=self.counts * multiples).where(multiples > 0)
        return replace(kept, classes=np.searchsorted(classes, kept.classes))


def cumulants_of(raw: list[Floats]) -> Iterator[Floats]:
    """From the first six raw moments."""
    m1, m2, m3, m4, m5, m6 = raw
    s = m1 * m1
    c2 = m2 - s
    c3 = m3 - m1 * (3 * m2 - 2 * s)
    c4 = m4 - m1 * (4 * m3 - m1 * (6 * m2 - 3 * s))
    c5 = m5 - m1 * (5 * m4 - m1 * (10 * m3 - m1 * (10 * m2 - 4 * s)))
    c6 = m6 - m1 * (6 * m5 - m1 * (15 * m4 - m1 * (20 * m3 - m1 * (15 * m2 - 5 * s))))
    yield from (m1, c2, c3, c4 - 3 * c2 * c2, c5 - 10 * c3 * c2)
    yield c6 - c2 * (15 * c4 - 30 * c2 * c2) - 10 * c3 * c3


def outcome_tables_of(rows: Obligors) -> tuple[tuple[OutcomeTables, ...], float]:
    """Return the obligors' outcome tables, and their least total loss.

    Identical tables become one row, and tables of like length share an array.
    """
    found, least = [], 0.0
    bands = np.ceil(np.log2(np.maximum(rows.lengths, 1)) / 3)
    for band in np.unique(bands):
        starts, lengths = rows.starts[bands == band], rows.lengths[bands == band]
        threshold = np.arange(lengths.max())
        index = starts[:, None] + np.minimum(threshold, lengths[:, None] - 1)
        levels = np.pad(rows.levels[index], [(0, 0), (1, 0)])
        least += float(levels.min(axis=1) @ rows.count[starts])
        levels -= levels.min(axis=1, keepdims=True)
        classes, shares = rows.kind[index], rows.shares[index] * (threshold < lengths[:, None])
        example, group = distinct_rows(-levels.max(axis=1), *levels.T, *classes.T, *shares.T)
        counts = totals_by(group, 1.0 * rows.count[starts])
        own = classes[example], shares[example], levels[example]
        found.append(OutcomeTables(counts, *own, np.argmin(levels[example], axis=1)))
    return tuple(found), least
