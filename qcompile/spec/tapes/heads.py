"""Finding the header among the first rows of a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from qcompile.errors import InputError
from qcompile.parsing.faults import listed
from qcompile.spec.keys import Tape
from qcompile.spec.tapes.headers import folded, meaning
from qcompile.spec.tapes.units import CURRENCY, PER_YEAR

HEAD_ROWS = 200
"""How far a header is looked for, and how many rows are sampled below it."""

NO_HEADER = (
    "If the tape has no header, set portfolio.header: none, and give portfolio.columns by "
    "position from 1, as in {exposure: 2}."
)

_WORD = re.compile(r"[^\W\d]{2}|\u03c1")
_NUMERAL = re.compile(
    rf"(?i)[-+(]?(?:{CURRENCY})? ?[.,]?\d[\d.,' ]*(?:e[-+]?\d+)? ?(?:%|{CURRENCY})?\)?"
)
_UNIT_CELL = re.compile(r"[-\u2013]?|fraction|decimal|ratio|number|units?|text|k|m|mn|000s?")

Grid = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    """Where a table starts among the rows of a file. `score` counts the columns recognised."""

    row: int
    names: tuple[str, ...]
    score: int
    first_data_row: int
    place: str = ""
    titles: Grid = ()
    """The rows above it that hold anything."""
    is_data: bool = False
    """Whether it looks like the rows below it."""
    rival: int | None = None
    """The number of a row above it at which another table seems to start."""

    @property
    def notes(self) -> tuple[str, ...]:
        firsts = [next(filter(str.strip, row)) for row in self.titles]
        note = f"The header is {self.place}. Not read above it: {listed(firsts, 3)}."
        return (note,) * bool(firsts)


def depth(tape: Tape) -> int:
    """The line near which the settings put the header, or 0."""
    return tape.header if isinstance(tape.header, int) else tape.rows[0][0] if tape.rows else 0


def find_header(rows: Grid, numbers: Sequence[int], unit: str, tape: Tape) -> Header:
    """The row that the settings give, else the one that names most fields, else the wordiest.

    `numbers` holds the number by which the user knows each row.
    """
    if tape.header == "none":
        start = sum(number < depth(tape) for number in numbers[: len(rows)])
        width = max(map(len, rows[start:][: 1 if tape.rows else None]), default=0)
        return Header(0, tuple(str(column + 1) for column in range(width)), 0, 0)
    above = sum(number <= depth(tape) for number in numbers[: len(rows)])
    if not rows:
        return Header(0, (), 0, 0)
    if tape.header:
        if numbers[above - 1] != tape.header or not "".join(rows[above - 1]).strip():
            return Header(0, (), 0, 0)
        candidates = range(above - 1, above)
    else:
        candidates = range(max(above - HEAD_ROWS, 0), min(len(rows), above + HEAD_ROWS))
    wanted = {folded(name) for name in tape.named}
    shapes = {i: _shape(rows[i]) for i in candidates}
    scores = {
        # A row with numbers where the row above has them is data, whatever else it holds.
        i: (0, 0) if shape and shape == shapes.get(i - 1) else _score(rows[i], wanted)
        for i, shape in shapes.items()
    }
    # The header of portfolio.rows is the nearest good one above them.
    preceding = [i for i in reversed(scores) if i < above and scores[i][0] >= 2]
    index = max(preceding or scores, key=scores.__getitem__)
    if preceding and scores[preceding[0]][0] >= scores[index][0] - 1:
        index = preceding[0]
    names, height = _names(rows, index)
    titles = [
        row for row in rows[candidates[0] if tape.rows else 0 : index] if "".join(row).strip()
    ]
    settled = bool(tape.header)
    rival = None if settled or tape.rows else _table_above(rows, index, scores)
    return Header(
        index,
        names,
        scores[index][0],
        index + height,
        f"{unit} {numbers[index]}",
        titles,
        is_data=not settled and _is_data(rows, index),
        rival=None if rival is None else numbers[rival],
    )


def no_header(name: str, tape: Tape) -> InputError:
    """The error for a file in which `find_header` found nothing."""
    if isinstance(tape.header, int):
        return InputError(
            f"{name}: portfolio.header is {tape.header}, but no row with any text starts there. "
            "Give the header's line, counting from 1."
        )
    if tape.rows:
        return InputError(f"{name}: has no table where portfolio.rows starts. Count lines from 1.")
    return InputError(f"{name}: is empty, or has no header row that can be read.")


def _names(rows: Grid, index: int) -> tuple[tuple[str, ...], int]:
    """The headers, joined to any row of units below them, and the rows that they take."""
    names = tuple(" ".join(cell.replace("\ufeff", "").split()) for cell in rows[index])
    units = rows[index + 1] if index + 1 < len(rows) else ()
    if not _are_units(units):
        return names, 1
    marks = [unit.strip(" ()[]") if _is_unit(unit) else "" for unit in units]
    pairs = zip(names, marks + [""] * len(names), strict=False)
    return tuple(f"{name} ({mark})" if mark else name for name, mark in pairs), 2


def _score(row: Sequence[str], wanted: set[str]) -> tuple[int, int]:
    filled = [cell for cell in row[:2000] if cell.strip()][:1000]
    names = filled if wanted else [cell for cell in filled if _WORD.search(cell)]
    known = {folded(cell) if folded(cell) in wanted else meaning(cell).field for cell in names}
    # A row of numbers still beats an empty one.
    return len(known - {None}), 2 * (len(filled) - len(_shape(row))) + (len(filled) > 1)


def _shape(row: Sequence[str]) -> set[int]:
    """The columns in which a row has numbers."""
    return {i for i, cell in enumerate(row[:1000]) if _NUMERAL.fullmatch(cell.strip()[:50])}


def _is_data(rows: Grid, index: int) -> bool:
    """Whether a row has numbers wherever the next does. Columns called 0, 1, 2 are a header."""
    row, shape = rows[index], _shape(rows[index])
    below = next((other for other in rows[index + 1 :] if "".join(other).strip()), row)
    cells = [row[column].strip() for column in sorted(shape)]
    counting = all(cell.isdecimal() for cell in cells) and all(
        int(b) == int(a) + 1 for a, b in pairwise(cells)
    )
    named = any(meaning(cell).field and not meaning(cell).rank for cell in row[:1000])
    return bool(shape) and shape >= _shape(below) and not named and not (counting and cells[1:])


def _table_above(rows: Grid, index: int, scores: dict[int, tuple[int, int]]) -> int | None:
    """The first row above the header that heads rows of numbers, or starts a run of them."""
    for above in range(index - 1):
        shape = _shape(rows[above + 1])
        if shape and scores[above][0] >= 2:
            return above
        if len(shape) >= 2 and above + 2 < index and shape == _shape(rows[above + 2]):
            return above
    return None


def _are_units(row: Sequence[str]) -> bool:
    """Whether a row holds only such cells as "%", "EUR" and "-"."""
    cells = [cell.strip(" ()[]").casefold() for cell in row]
    return any(cells) and all(_UNIT_CELL.fullmatch(cell) or _is_unit(cell) for cell in cells)


def _is_unit(cell: str) -> bool:
    """Whether a cell gives a unit or a horizon, rather than a number that has one."""
    found = meaning(cell)
    if re.search("[1-9]|0[%.,]", re.sub(r"(?:per|pro|pour|por|x) ?1[0., ]+", "", found.text)):
        return bool(found.years) and len(found.words) == 1 and not found.unit
    return bool(found.unit) or found.core in PER_YEAR
