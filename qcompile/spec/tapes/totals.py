"""Rows that are not obligors: totals, subtotals, averages and footnotes.

A label alone is not enough, since Total is also a company. The row's exposure must be the sum of
those above it, or the row must leave cells empty that obligors fill.
"""

import re

import numpy as np
import polars as pl

from qcompile.ir.arrays import Floats, Ints
from qcompile.parsing.faults import quoted
from qcompile.spec.rows import Mask
from qcompile.spec.tapes import labels
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.outline import Outline
from qcompile.spec.tapes.table import mask

_ROUNDING = 1e-3
_LAST_ROWS = 20
_BATCH = 2**17


def summary_rows(outline: Outline, selected: Mask, origin: TapeOrigin) -> Mask:
    """The rows to pass over, each with a note. A sum may cover only those `selected`."""
    skipped = np.zeros(len(selected), bool)
    _skip_labelled(outline, selected, skipped, origin)
    _skip_last(outline, selected, skipped, origin)
    return skipped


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
    return (total != 0) & (np.abs(stated - total) <= _ROUNDING * np.abs(total))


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
    own = adds_up & ~sure & ~exact & ~gap & (np.count_nonzero(adds_up) <= 2)
    own[own] = [_may_be_company(outline, row, others) for row in rows[own].tolist()]
    own &= not (adds_up & ~own & ~whole).any()
    total = sure | (adds_up & ~own) | (exact & gap)
    if len(lone := [row for row in rows[own] if not re.search(labels.COMPANY, outline.label(row))]):
        origin.named_total = np.array(lone)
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
    gap &= exact | ~_has_usual_gap(outline, rows, others)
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
        if kind == "A footnote":
            cells = [*outline.labels, *(column.cells for column in outline.columns.values())]
            origin.footnotes.append(", ".join(filter(None, (each.word(row) for each in cells))))
        label = f" ({quoted(outline.label(row))})" * bool(outline.label(row))
        origin.notes.append(f"{kind}, not read as an obligor: {place}{label}.")


def _kind_of_last(outline: Outline, row: int, selected: Mask, skipped: Mask) -> str | None:
    label, rows = outline.label(row), np.array([row])
    if all(np.isnan(column[row]) for column in outline.numeric):
        first = label or next((c.cells.word(row) for c in outline.columns.values()), "")
        is_marked = outline.numeric and re.match(labels.NOTE, first)
        return "A footnote" if is_marked or _is_footnote(outline, row, skipped) else None
    if re.match(labels.AVERAGE, label) and (
        outline.has_gap(rows)[0] or skipped[row - 1 : row + 2].any()
    ):
        return "Averages"
    others = ~outline.blank & ~skipped
    others[row] = False
    if np.count_nonzero(others) < 2 or not _may_be_sum(outline, row, others & selected):
        return None
    if not _sums(outline, rows, others, selected)[0][0]:
        return None
    gap, others_named = outline.has_gap(rows)[0], bool(outline.label(int(others.argmax())))
    if re.match(labels.WHOLE, label) or (not label and (gap or others_named)):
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
