"""The detector of totals and subtotals, which decides whether each is skipped, refused or doubted.

A label alone is not enough, since Total is also a company. A row is skipped where its label and its
sum agree, or it leaves cells empty that obligors fill. A sum under any other label is only doubted.
"""

import re

import numpy as np
import polars as pl

from qcompile.ir.arrays import Ints
from qcompile.parsing.faults import quoted
from qcompile.spec.rows import Mask
from qcompile.spec.tapes import labels
from qcompile.spec.tapes.block_sums import adds_up, beyond_chance
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.outline import Outline
from qcompile.spec.tapes.table import mask

_LAST_ROWS = 20
_BATCH = 2**17


class Totals:
    """`skipped` marks a table's totals, and the averages and footnotes at its end.

    Each is noted with the origin. A sum may cover only the rows that are `selected`.
    """

    def __init__(self, outline: Outline, selected: Mask, origin: TapeOrigin) -> None:
        self._outline, self._selected, self._origin = outline, selected, origin
        self.skipped = np.zeros(len(selected), bool)
        self._companies = np.zeros(0, np.int64)
        if len((labelled := _labelled(outline))[0]):
            self._judge(*labelled)
        start = max(len(selected) - _LAST_ROWS, 0)
        for row in (np.flatnonzero(~(outline.blank | self.skipped)[start:]) + start)[::-1].tolist():
            if not (kind := self._kind_of_last(row)):
                break
            self.skipped[row] = True
            label = f" ({quoted(outline.label(row))})" * bool(outline.label(row))
            origin.notes.append(f"{kind}, not read as an obligor: {origin.row(row)}{label}.")

    def doubted(self, among: Mask) -> Ints:
        """Return the rows of `among` that were kept, though they seem to sum their neighbours."""
        return np.union1d(np.flatnonzero(beyond_chance(self._outline, among)), self._companies)

    def below(self) -> Ints:
        """Return the rows below the only total, if that has rows above it too."""
        outline, skipped = self._outline, np.flatnonzero(self.skipped)
        ends = [row for row in skipped[:1000] if re.search(labels.CLOSING, outline.label(int(row)))]
        if len(ends) != 1 or skipped[-1] > ends[0] + 2:
            return skipped[:0]
        rows = np.flatnonzero(~outline.blank & ~self.skipped)
        return rows[(rows > ends[0]) & (ends[0] > rows[0])]

    def _judge(self, rows: Ints, sure: Mask, exact: Mask) -> None:
        outline, origin = self._outline, self._origin
        others = ~outline.blank
        others[rows] = False
        whole, part = adds_up(outline, rows, others, self._selected)
        above, gap = np.cumsum(others)[rows], outline.has_gap(rows)
        # One row above with the same exposure is no evidence, unless the tape has other subtotals.
        sums = whole & (exact | (others.sum() > 1))
        sums |= part & (part & (np.diff(above, prepend=0) > 1)).any()
        own = sums & ~sure & ~exact & ~gap & (np.count_nonzero(sums) <= 2)
        own[own] = [_may_be_company(outline, row, others) for row in rows[own].tolist()]
        own &= not (sums & ~own & ~whole).any()
        lone = [row for row in rows[own] if not re.search(labels.COMPANY, outline.label(row))]
        self._companies = np.array(lone, np.int64)
        if (total := sure | (sums & ~own) | (exact & gap)).any():
            places, label = origin.places(rows[total]), outline.label(int(rows[total][0]))
            origin.notes.append(f"Totals, not read as obligors: {places} ({quoted(label)}).")
        if outline.exposure is not None:
            for row in rows[total & ~whole & ~part & ~np.isnan(outline.exposure[rows])][:1]:
                origin.notes.append(
                    f"The total in {origin.row(row)}, {outline.exposure[row]:,.12g}, is not the "
                    "sum of the exposures above it. Check that no rows are missing."
                )
        gap &= exact | ~_has_usual_gap(outline, rows, others)
        self.skipped[rows] = ~total & (gap | (exact & (above == others.sum())))
        origin.flag(
            self.skipped & self._selected & origin.is_book,
            None,
            lambda row: (
                f"{quoted(outline.label(row))} may be an obligor or a totals row: "
                "its exposure is not the sum of those above it"
            ),
            "If it is a total, delete it or use portfolio.where. If it is an obligor, rename it.",
        )
        self.skipped[rows[total]] = True

    def _kind_of_last(self, row: int) -> str | None:
        """Return what the last row is, if it is a footnote, an average or an unlabelled total."""
        outline, rows = self._outline, np.array([row])
        label, gap = outline.label(row), outline.has_gap(rows)[0]
        if all(np.isnan(column[row]) for column in outline.numeric):
            cells = [*outline.labels, *(column.cells for column in outline.columns.values())]
            words = [word for each in cells if (word := each.word(row))]
            is_marked = outline.numeric and re.match(labels.NOTE, "".join(words[:1]))
            if not is_marked and not _is_set_apart(outline, row, self.skipped):
                return None
            self._origin.footnotes.append(", ".join(words))
            return "A footnote"
        if re.match(labels.AVERAGE, label) and (gap or self.skipped[row - 1 : row + 2].any()):
            return "Averages"
        others = ~outline.blank & ~self.skipped
        others[row] = False
        is_unnamed = not label and (gap or outline.label(int(others.argmax())))
        if np.count_nonzero(others) < 2 or not (is_unnamed or re.match(labels.WHOLE, label)):
            return None
        return "A total" if adds_up(outline, rows, others, self._selected)[0][0] else None


def _hints_at_totals(text: pl.Series) -> bool:
    """One search of many cells joined is several times faster than a search of each."""
    batches = (text.slice(start, _BATCH) for start in range(0, len(text), _BATCH))
    return any(batch.str.join("\n").str.contains(labels.HINT).item() for batch in batches)


def _labelled(outline: Outline) -> tuple[Ints, Mask, Mask]:
    """The rows whose label speaks of a total; which are surely one; and which say only "total"."""
    texts = [
        cells.text
        for cells in outline.labels
        if cells.text is not None and _hints_at_totals(cells.text)
    ]
    if not texts:
        return np.zeros(0, np.int64), np.zeros(0, bool), np.zeros(0, bool)

    def matching(pattern: str, series: list[pl.Series]) -> Mask:
        return np.logical_or.reduce([mask(text.str.contains(pattern)) for text in series])

    rows = np.flatnonzero(matching(labels.LOOSE, texts))
    rows = rows[~outline.blank[rows]]
    found = [text.gather(rows) for text in texts]
    return rows, matching(labels.SURE, found), matching(labels.EXACT, found)


def _may_be_company(outline: Outline, row: int, others: Mask) -> bool:
    """Whether a row such as "Total Freight" may be a sum by chance: it is round, and no average."""
    pd, exposure = outline.values("pd", "hazard_rate", "spread_bp"), outline.exposure
    label = outline.label(row)
    assert exposure is not None
    if re.search(labels.COMPANY, label):
        return True
    if re.search(labels.ONLY_SUMMING, label) or re.search(labels.ENDS_IN_TOTAL, label):
        return False
    if pd is None or (exposure[row] % 10 and exposure[row] > 100):
        return False
    start = int(np.flatnonzero(np.append(True, ~others[:row]))[-1])
    nearness = 1e-6 if (pd[others] == pd[row]).any() else 0.05
    for rows in (slice(start, row), others):
        means = pd[rows] @ exposure[rows] / exposure[rows].sum(), pd[rows].sum() / len(pd[rows])
        if np.isclose(pd[row], means, rtol=nearness).any():
            return False
    return True


def _has_usual_gap(outline: Outline, rows: Ints, others: Mask) -> Mask:
    """Whether each of `rows` leaves only one cell empty, in a column where `others` do too."""
    gaps = np.array([~filled[rows] for filled in outline.filled]).reshape(-1, len(rows))
    usual = np.array([not filled[others].all() for filled in outline.filled], bool)
    return (gaps.sum(axis=0) == 1) & gaps[usual].any(axis=0)


def _is_set_apart(outline: Outline, row: int, skipped: Mask) -> bool:
    """Whether the row is in a block of lone texts that an empty row or a total sets apart."""
    for above in range(row, max(row - _LAST_ROWS, 0), -1):
        if outline.blank[above] or skipped[above]:
            return True
        numbers = any(not np.isnan(column[above]) for column in outline.numeric)
        if numbers or not outline.numeric or sum(filled[above] for filled in outline.filled) > 1:
            return False
    return False
