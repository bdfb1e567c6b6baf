"""Rows that may be a heading, a summary or another table."""

import re
from collections.abc import Iterator

import numpy as np

from qcompile.ir.arrays import Ints
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.headers import folded
from qcompile.spec.tapes.labels import STATISTIC
from qcompile.spec.tapes.outline import Outline

_ENDS = 12
_MOST = 1000

NonDataRows = Iterator[tuple[Ints, str]]


def non_data_rows(outline: Outline, obligors: Mask, below_total: Ints) -> NonDataRows:
    """Each group of `obligors` that may not be obligors, and what it looks like."""
    rows = np.flatnonzero(obligors)
    if len(rows) < 2 or not outline.columns:
        return
    bare = obligors.copy()
    for column in outline.numeric:
        if bare.any():
            bare &= np.isnan(column)
    if bare.any() and (obligors & ~bare).any():
        yield from _headed(outline, obligors, bare)
        empty = bare & ~np.logical_or.reduce(outline.filled)
        yield (
            np.flatnonzero(empty),
            "no figure is given, as in a heading, a remark or a table's title",
        )
    yield below_total, "this lies below the total, like a summary"
    for ordered in (rows[::-1], rows):
        tests = (_sparse_end, _statistics, _set_apart)
        summary = np.unique(np.concatenate([test(outline, ordered) for test in tests]))
        yield summary, "this looks like a summary, not like the other rows"


def _headed(outline: Outline, obligors: Mask, bare: Mask) -> NonDataRows:
    """Rows with words where numbers belong: the header again, or that of another table."""
    repeats, first = [], int(np.argmax(obligors & ~bare))
    for row in np.flatnonzero(bare)[:_MOST].tolist():
        cells = [(c.cells.word(row), c.header) for c in outline.columns.values() if c.filled[row]]
        words = {word for word, _ in cells}
        if words and all(folded(word) == folded(header) for word, header in cells):
            repeats.append(row)
        elif row > first and (len(words) > 1 or (words and (bare | ~obligors)[row - 1])):
            start = np.flatnonzero((obligors & ~bare)[:row])[-1] + 1
            yield np.flatnonzero(obligors[start:]) + start, "another table seems to start here"
            break
    yield np.array(repeats, np.int64), "the header is repeated"


def _sparse_end(outline: Outline, rows: Ints) -> Ints:
    """The first of `rows`, if they are set apart and leave empty what the others fill."""
    filled = np.array([column[rows[:_MOST]] for column in outline.filled])
    complete = filled.sum(axis=0) == filled.sum(axis=0).max()
    run = int(np.argmax(complete))
    usual = filled[:, run:].all(axis=1)
    lacking = (~filled[usual, :run]).sum(axis=0)
    run = int(np.argmin(np.append(lacking, 0) > 0))
    breaks = np.flatnonzero(np.abs(np.diff(rows[: run + 1])) > 1)
    if len(breaks):
        return rows[: breaks[-1] + 1]
    lone = (lacking[:run] >= 2) & (filled[:, :run].sum(axis=0) <= 1)
    return rows[: int(np.argmin(np.append(lone, False)))]


def _set_apart(outline: Outline, rows: Ints) -> Ints:
    """A few rows beyond the only empty one, if they are named unlike the rest."""
    breaks = np.flatnonzero(np.abs(np.diff(rows[:_MOST])) > 1)
    size = int(breaks[0]) + 1 if len(breaks) == 1 else 0
    if (
        not 0 < size <= min(_ENDS / 2, len(rows) / 2)
        or not outline.blank[rows[size - 1 : size + 1].min() + 1]
    ):
        return rows[:0]
    labels = [outline.label(row) for row in rows[: size + _ENDS].tolist()]
    styles = [(bool(re.search(r"\d", text)), " " in text, min(len(text), 3)) for text in labels]
    is_odd = len(set(styles[size:])) == 1 and styles[size] not in styles[:size]
    return rows[: size * is_odd]


def _statistics(outline: Outline, rows: Ints) -> Ints:
    """The first of `rows`, if they are called or equal a count, a mean or an extreme."""
    head = rows[: min(_ENDS, len(rows) - 1)]
    breaks = np.flatnonzero(np.abs(np.diff(rows[: len(head) + 1])) > 1)
    apart = int(breaks[-1]) + 1 if len(breaks) else 0
    called = np.array([bool(re.search(STATISTIC, outline.label(int(row)))) for row in head])
    if called.all() and len(head) == _ENDS:
        return rows[:0]
    gap = outline.has_gap(head)
    found = called & (gap | (np.arange(len(head)) < apart))
    lone = (sum(filled[head].astype(int) for filled in outline.filled) <= 1) & gap
    run = int(np.argmin(np.append(called | lone, False)))
    run *= bool(called[:run].any())
    if outline.exposure is not None and (reach := max(run, int(gap[0]), int(apart == 1))):
        rest, stated = outline.exposure[rows[reach:]], outline.exposure[head[:reach]]
        figures: list[float] = (
            [len(rest), float(np.nanmean(rest))] if np.isfinite(rest).any() else []
        )
        figures += [np.nanmax(rest), np.nanmin(rest), np.nanmedian(rest)] if figures and run else []
        telling = run or (
            np.ptp(rest) > 0 and (stated[0] == len(rest) < rest.min() or stated[0] % 1)
        )
        if telling and np.isclose(stated[:, None], figures, rtol=2e-3 if run else 1e-4).any():
            found[:reach] = True
    for end in (breaks + 1).tolist()[:1]:
        found[:end] |= found[:end].any() and 2 * end <= len(rows)
    return head[found]
