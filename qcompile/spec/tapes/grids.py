"""Finding a matrix among the cells of a file of any format that a tape may have."""

import re
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from qcompile.errors import InputError
from qcompile.parsing.faults import listed, printable, quoted
from qcompile.spec.keys import Tape
from qcompile.spec.matrix import Matrix, check_size
from qcompile.spec.rows import Mask
from qcompile.spec.tapes import labels
from qcompile.spec.tapes.formats.sources import open_file
from qcompile.spec.tapes.numerals import COMMA, POINT, Numerals
from qcompile.spec.tapes.table import OwnNames, SeveralSheets, Table
from qcompile.spec.tapes.units import PER_UNIT

T = TypeVar("T")

_DASHES = ("-", "\u2013", "\u2014")
_TOTAL = re.compile(rf"{labels.EXACT}|^(?:row|column)\W*(?:sum|total)s?$")


def read_grid(path: Path, check: Callable[[Matrix], T]) -> T:
    """What `check` makes of the matrix in a file, or on the only sheet that it accepts."""
    try:
        return check(_matrix(open_file(path, Tape(file=path, header="none"))))
    except OwnNames:
        return check(_matrix(open_file(path, Tape(file=path)), is_headed=True))
    except SeveralSheets as error:
        titles = error.titles
    found, faults = {}, []
    for title in titles:
        try:
            table = open_file(path, Tape(file=path, header="none", sheet=title))
            found[title] = check(_matrix(table))
        except InputError as error:
            faults.append(str(error))
    if len(found) > 1:
        raise InputError(
            f"{printable(str(path), 300)}: several sheets hold such a matrix: {listed(found)}. "
            "Save the right one as a file of its own."
        )
    if not found:
        raise InputError("\n".join(faults))
    return found.popitem()[1]


def _matrix(table: Table, is_headed: bool = False) -> Matrix:
    words = _words(table, is_headed)
    numerals = Numerals.of(pl.Series(words.ravel().tolist(), dtype=pl.String))
    # No entry reaches 1,000, so a point or a comma is always the decimal mark.
    point, comma = numerals.readings[POINT], numerals.readings[COMMA]
    numbers = np.where(np.isnan(point) | (np.abs(comma) < np.abs(point)), comma, point)
    numbers, per = numbers.reshape(words.shape), np.ones(words.shape)
    for unit in ("percent", "per_mille", "bp"):
        per[numerals.units[unit].reshape(words.shape)] = PER_UNIT[unit]
    filled = (words != "") & ~np.isin(words, _DASHES)
    top, edge = _corner(table, words, filled, np.isfinite(numbers))
    head = words[top]
    if head[edge] and not head[-1] and filled[top + 1 :, -1].any():
        head = np.roll(head, 1)  # R writes no cell above the rows' names.
    used = filled[top + 1 :].any(axis=0) | (head != "")
    columns = [j for j in range(edge + 1, len(head)) if used[j] and not _TOTAL.search(head[j])]
    rows = [
        i
        for i in range(top + 1, len(words))
        if filled[i, columns].any() and not _TOTAL.search(words[i, edge])
        if np.isfinite(numbers[i, columns]).any() or words[i, edge] in head[columns]
    ]
    places = tuple(f"{table.name}, {table.unit} {table.number(i - is_headed)}" for i in rows)
    body = np.ix_(rows, columns)
    matrix = Matrix(
        table.name,
        tuple(words[rows, edge]),
        tuple(head[columns]),
        (numbers / per)[body],
        per[body] == 1,
        places,
    )
    for i, j in np.argwhere(filled[body] & (head[columns] == ""))[:1].tolist():
        raise InputError(
            f"{places[i]}: {quoted(words[body][i, j])} is in a column with no name, so the matrix "
            "is not square. Name the column, or clear the cell."
        )
    for i, j in np.argwhere(filled[body] & ~np.isfinite(matrix.values))[:1].tolist():
        raise InputError(
            f"{matrix.cell(i, j)}: {quoted(words[body][i, j])} is not a number. Correct the cell."
        )
    return matrix


def _words(table: Table, is_headed: bool) -> NDArray[np.object_]:
    check_size(table.name, width := len(table.headers))
    cells = table.read((), range(width))
    check_size(table.name, cells[0].size if width else 0)
    columns = [
        [header] * is_headed + cells[index].words().fill_null("").to_list()
        for index, header in enumerate(table.headers)
    ]
    return np.array(columns, object).reshape(width, -1 if width else 0).T


def _corner(
    table: Table, words: NDArray[np.object_], filled: Mask, numeric: Mask
) -> tuple[int, int]:
    """The row of the columns' names, and the column of the rows' names."""
    occupied = np.flatnonzero(filled.any(axis=1)).tolist()
    found = []
    for top, below in pairwise(occupied):
        cells = np.flatnonzero(filled[below])
        texts = int(np.argmax(numeric[below, cells]))
        edge = int(cells[max(texts - 1, 0)])
        entries = np.count_nonzero(numeric[below, edge + 1 :])
        names = words[top, filled[top]]
        if numeric[top, edge + 1 :].any() and not all(
            name.isdecimal() for name in words[top, numeric[top]]
        ):
            break
        if entries and len(names) >= entries:
            is_named = words[below, edge].casefold() in map(str.casefold, names)
            found.append((not is_named, top, edge))
    if not found:
        raise InputError(
            f"{table.name}: holds no matrix with names on both edges. Put the names in a row above "
            "the numbers, and again in a column to their left."
        )
    return min(found)[1:]
