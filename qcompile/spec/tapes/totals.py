"""Rows that are not obligors: totals, subtotals, averages and footnotes.

A label alone is not enough, since Total is also a company. The row's exposure must be the sum of
those above it, or the row must leave cells empty that obligors fill.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from qcompile.ir.arrays import Floats, Ints
from qcompile.parsing.faults import quoted
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.table import Cells, mask

_OTHER_SCRIPTS = "итого|всего|合计|合計|総計|总计|합계"
_TOTAL = f"totals?|totale|totaal|totalt|sum|summe|summa|somme|suma|gesamt|{_OTHER_SCRIPTS}"
_SURE = r"(?i)^\W*(?:grand|sub)\W?totals?\b|^\W*(?:zwischen|gesamt)summe\b"
_EXACT = rf"(?i)^\W*(?:{_TOTAL})\W*$"
_LOOSE = rf"{_SURE}|^\W*(?:{_TOTAL})\b|\b(?:{_TOTAL})\W*$"
_HINT = f"(?i)tota|sum|somme|gesamt|{_OTHER_SCRIPTS}"
_AVERAGE = re.compile(r"(?i)\W*(?:weighted )?(?:average|avg|mean)\W*")
_WHOLE = re.compile(r"(?i)\W*(?:portfolio|all|overall)\W*")
_ROUNDING = 1e-3
_LAST_ROWS = 20
_BATCH = 2**17


@dataclass(frozen=True, eq=False)
class Outline:
    """What totals are told by. `filled` has a mask for each column that a field is read from."""

    labels: list[Cells]
    filled: list[Mask]
    numeric: list[Floats]
    exposure: Floats | None
    count: Floats | None

    @cached_property
    def blank(self) -> Mask:
        blank = ~np.logical_or.reduce(self.filled) if self.filled else None
        for cells in self.labels:
            if blank is None or blank.any():
                empty = mask(cells.words().is_null())
                blank = empty if blank is None else blank & empty
        assert blank is not None
        return blank

    def label(self, row: int) -> str:
        return next(filter(None, (cells.word(row) for cells in self.labels)), "")

    def has_gap(self, rows: Ints) -> Mask:
        """Whether each row is empty in a column that most rows fill."""
        half = np.count_nonzero(~self.blank) / 2
        usual = [filled for filled in self.filled if np.count_nonzero(filled) >= half]
        return np.logical_or.reduce([np.zeros(len(rows), bool), *(~f[rows] for f in usual)])


def summary_rows(outline: Outline, selected: Mask, origin: TapeOrigin) -> Mask:
    """The rows to pass over, each with a note. A sum may cover only those `selected`."""
    skipped = np.zeros(len(selected), bool)
    _skip_labelled(outline, selected, skipped, origin)
    _skip_last(outline, selected, skipped, origin)
    return skipped


def _hints_at_totals(text: pl.Series) -> bool:
    """One search of many cells joined is several times faster than a search of each."""
    batches = (text.slice(start, _BATCH) for start in range(0, len(text), _BATCH))
    return any(batch.str.join("\n").str.contains(_HINT).item() for batch in batches)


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

    rows = np.flatnonzero(matching(_LOOSE, texts))
    found = [text.gather(rows) for text in texts]
    return rows, matching(_SURE, found), matching(_EXACT, found)


def _sums(outline: Outline, rows: Ints, among: Mask, selected: Mask) -> tuple[Mask, Mask]:
    """Whether each of `rows` sums all the rows `among`, and those since the one before it."""
    whole, part = np.zeros((2, len(rows)), bool)
    if outline.exposure is None:
        return whole, part
    stated, exposure = outline.exposure[rows], np.nan_to_num(outline.exposure, posinf=0, neginf=0)
    counted = [] if outline.count is None else [exposure * np.nan_to_num(outline.count, nan=1)]
    for amounts in (exposure, *counted):
        for included in (among, among & selected):
            running = np.cumsum(amounts * included)
            whole |= _close(stated, running[-1])
            part |= _close(stated, np.diff(running[rows], prepend=0))
    return whole, part


def _close(stated: Floats, total: Floats) -> Mask:
    return (total > 0) & (np.abs(stated - total) <= _ROUNDING * total)


def _skip_labelled(outline: Outline, selected: Mask, skipped: Mask, origin: TapeOrigin) -> None:
    rows, sure, exact = _labelled(outline)
    if not len(rows):
        return
    others = ~outline.blank
    others[rows] = False
    whole, part = _sums(outline, rows, others, selected)
    above = np.cumsum(others)[rows]
    # One row above with the same exposure is no evidence, unless the tape has other subtotals.
    adds_up = (whole & (exact | (others.sum() > 1))) | (
        part & (part & (np.diff(above, prepend=0) > 1)).any()
    )
    gap = outline.has_gap(rows)
    total = sure | adds_up | (exact & gap)
    skipped[rows[total]] = True
    if total.any():
        label = quoted(outline.label(int(rows[total][0])))
        origin.notes.append(
            f"Totals, not read as obligors: {origin.places(rows[total])} ({label})."
        )
    if outline.exposure is not None:
        for row in rows[total & ~whole & ~part & ~np.isnan(outline.exposure[rows])][:1]:
            origin.notes.append(
                f"The total in {origin.places(np.array([row]))}, {outline.exposure[row]:,.12g}, is "
                "not the sum of the exposures above it. Check that no rows are missing."
            )
    unclear = np.zeros(len(skipped), bool)
    unclear[rows] = ~total & (gap | (exact & (above == others.sum())))
    skipped |= unclear
    origin.flag(
        unclear & selected,
        None,
        lambda row: (
            f"{quoted(outline.label(row))} may be an obligor or a totals row: "
            "its exposure is not the sum of those above it"
        ),
        "If it is a total, delete it or use portfolio.where. If it is an obligor, rename it.",
    )


def _skip_last(outline: Outline, selected: Mask, skipped: Mask, origin: TapeOrigin) -> None:
    """Work up from the end, past footnotes and averages, to a total that has no such label."""
    start = max(len(skipped) - _LAST_ROWS, 0)
    tail = np.flatnonzero(~outline.blank[start:] & ~skipped[start:]) + start
    for row in tail[::-1].tolist():
        kind = _kind_of_last(outline, row, selected, skipped)
        place = origin.places(np.array([row]))
        if kind == "doubt":
            origin.notes.append(
                f"The exposure in {place} is the sum of all the others, but it was read as an "
                'obligor. If it is a total, label it "Total".'
            )
        if kind in (None, "doubt"):
            return
        skipped[row] = True
        label = f" ({quoted(outline.label(row))})" * bool(outline.label(row))
        origin.notes.append(f"{kind}, not read as an obligor: {place}{label}.")


def _kind_of_last(outline: Outline, row: int, selected: Mask, skipped: Mask) -> str | None:
    label, rows = outline.label(row), np.array([row])
    if all(np.isnan(column[row]) for column in outline.numeric):
        return "A footnote" if _is_footnote(outline, row, skipped) else None
    if _AVERAGE.fullmatch(label) and (outline.has_gap(rows)[0] or skipped[row - 1 : row + 2].any()):
        return "Averages"
    others = ~outline.blank & ~skipped
    others[row] = False
    if np.count_nonzero(others) < 2 or not _may_be_sum(outline, row, others & selected):
        return None
    if not _sums(outline, rows, others, selected)[0][0]:
        return None
    gap, others_named = outline.has_gap(rows)[0], bool(outline.label(int(others.argmax())))
    if _WHOLE.fullmatch(label) or (not label and (gap or others_named)):
        return "A total"
    return "doubt" if gap or np.count_nonzero(others) > 4 else None


def _may_be_sum(outline: Outline, row: int, others: Mask) -> bool:
    """A quick test that spares most tapes the sums: a total is no less than its first terms."""
    if outline.exposure is None:
        return False
    first = np.nansum(outline.exposure[:1000][others[:1000]])
    return bool(outline.exposure[row] >= first * (1 - _ROUNDING))


def _is_footnote(outline: Outline, row: int, skipped: Mask) -> bool:
    """Whether the row is in a block of lone texts that an empty row or a total sets apart."""
    for above in range(row, max(row - _LAST_ROWS, 0), -1):
        if outline.blank[above] or skipped[above]:
            return True
        numbers = any(not np.isnan(column[above]) for column in outline.numeric)
        if numbers or not outline.numeric or sum(filled[above] for filled in outline.filled) > 1:
            return False
    return False
