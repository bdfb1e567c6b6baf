"""Finding the matrices among the cells of a file of any format that a tape may have."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.parsing.faults import quoted, suggest
from qcompile.spec.keys import MatrixFile
from qcompile.spec.matrices.named import DEFAULT_STATE, Matrix, check_size, unmarked
from qcompile.spec.rows import Mask
from qcompile.spec.side_files import as_tape
from qcompile.spec.tapes.formats.sources import open_file
from qcompile.spec.tapes.heads import HEAD_ROWS
from qcompile.spec.tapes.labels import MARGIN
from qcompile.spec.tapes.numerals import COMMA, POINT, Numerals
from qcompile.spec.tapes.table import OwnNames, SeveralSheets, Table
from qcompile.spec.tapes.units import PER_UNIT

Words = NDArray[np.object_]

_EMPTY = ("", "-", "--", "\u2013", "\u2014")


def matrices_in(path: Path, settings: MatrixFile, faults: list[str]) -> Iterator[list[Matrix]]:
    """Yield the matrices on each sheet of a file. Why a sheet has none is added to `faults`."""
    tape, tables = as_tape(settings, header="none", rows=None), {}
    try:
        tables[""] = open_file(path, tape)
    except OwnNames:
        tables[""] = open_file(path, as_tape(settings))
    except SeveralSheets as error:
        for title in error.titles:
            tables[title] = open_file(path, tape.model_copy(update={"sheet": title}))
    for title, table in tables.items():
        try:
            found = list(_Grid.of(table, settings).matrices())
        except InputError as error:
            faults.append(str(error))
            continue
        sheet = [f"portfolio.sheet: {quoted(title)}"] * bool(title)
        by_rows = len(found) > 1 or not title
        yield [replace(m, choice=" and ".join(sheet + [m.choice] * by_rows)) for m in found]


@dataclass(frozen=True, eq=False)
class _Grid:
    """Every cell of a table. `bare` marks the `numbers` that have no unit."""

    table: Table
    settings: MatrixFile
    words: Words
    numbers: Floats
    bare: Mask
    lines: list[int]

    @classmethod
    def of(cls, table: Table, settings: MatrixFile) -> "_Grid":
        check_size(table.name, width := len(table.headers))
        cells, is_headed = table.read((), range(width)), table.head is None
        check_size(table.name, cells[0].size if width else 0)
        columns = [
            [header] * is_headed + cells[index].words().fill_null("").to_list()
            for index, header in enumerate(table.headers)
        ]
        words = np.array(columns, object).reshape(width, -1 if width else 0).T
        numerals = Numerals.of(pl.Series(words.ravel().tolist(), dtype=pl.String))
        # No entry reaches 1,000, so a point or a comma is always the decimal mark.
        point, comma = numerals.readings[POINT], numerals.readings[COMMA]
        numbers = np.where(np.isnan(point) | (np.abs(comma) < np.abs(point)), comma, point)
        numbers = numerals.readings[settings.decimal] if settings.decimal else numbers
        numbers, per = numbers.reshape(words.shape), np.zeros(words.shape)
        for index, column in cells.items():
            if settings.percent and column.shown_in_percent is not None:
                per[column.shown_in_percent, index] = 1
        for unit in ("percent", "per_mille", "bp"):
            per[numerals.units[unit].reshape(words.shape)] = PER_UNIT[unit]
        if settings.percent is not None:
            per[per == 0] = PER_UNIT["percent" if settings.percent else "fraction"]
        lines = [int(table.number(row - is_headed)) for row in range(len(words))]
        return cls(table, settings, words, numbers / np.maximum(per, 1), per == 0, lines)

    @cached_property
    def filled(self) -> Mask:
        return ~np.isin(self.words, _EMPTY)

    @cached_property
    def numeric(self) -> Mask:
        return np.isfinite(self.numbers)

    @cached_property
    def keys(self) -> Words:
        """Each cell as a name. A number is none, unless it is whole, as grades may be."""
        names = self.filled & ~self.numeric
        names[self.numeric] = [word.isdecimal() for word in self.words[self.numeric]]
        keys = np.full(self.words.shape, "", object)
        keys[names] = [unmarked(word) for word in self.words[names]]
        return keys

    @cached_property
    def _body(self) -> list[int]:
        """The rows with numbers that the settings take. Standard errors in brackets are not."""
        ranges, header = self.settings.rows, self.settings.header
        return [
            row
            for row in np.flatnonzero(self.numeric.any(axis=1)).tolist()
            if not ranges or any(first <= self.lines[row] <= last for first, last in ranges)
            if not isinstance(header, int) or self.lines[row] > header
            if not all(word.startswith("(") for word in self.words[row, self.filled[row]])
        ]

    @cached_property
    def _tops(self) -> list[int]:
        """The rows that could name the columns."""
        if header := self.settings.header:
            return [row for row, line in enumerate(self.lines) if line == header]
        figures = self.numeric & (self.keys == "")
        return np.flatnonzero(self.filled.any(axis=1) & ~figures.any(axis=1)).tolist()

    def _corner(self) -> tuple[int | None, int | None]:
        """Return the row of the columns' names and the column of the rows' names, or None.

        They are the pair that share most names. Each row of a symmetric matrix shares its numbers
        with a column, so whole numbers count only in a row that leaves a cell for the corner.
        """
        columns = (zip(keys, self._body, strict=True) for keys in self.keys[self._body].T)
        lasts = [dict(column) for column in columns]
        widest = self.numeric.sum(axis=1).max(initial=0)
        best, corner = (0, 0), None
        for top in self._tops[:HEAD_ROWS]:
            names = set(self.keys[top]) - {""}
            for edge, last in enumerate(lasts if len(names) > 1 else ()):
                shared = [key for key in names & last.keys() if last[key] > top]
                worded = sum(not key.isdecimal() for key in shared)
                has_room = not self.numeric[top, edge] or self.filled[top].sum() == widest - 1
                counts = worded or (has_room and len(shared) > max(1, len(names) - 3))
                if counts and (worded, len(shared)) > best:
                    best, corner = (worded, len(shared)), (top, edge)
        return corner or self._lone_edge()

    def _lone_edge(self) -> tuple[int | None, int | None]:
        """Return the names that lie above and beside the first full row of numbers."""
        rows = [row for row in self._body if self.numeric[row].sum() > 1] or self._body
        for row in [row for row in rows if row not in self._tops][:1] or rows[:1]:
            first, entries = int(self.numeric[row].argmax()), self.numeric[row].sum()
            edge = max(np.flatnonzero(self.filled[row, :first]).tolist(), default=None)
            least = max(entries - (edge is None), 2)
            tops = [t for t in self._tops if t < row and self.filled[t].sum() >= least]
            tops = [
                t for t in tops if edge is None or self.numeric[t].sum() < self.filled[t].sum() - 1
            ]
            if tops and edge is None and self.keys[row, first] in set(self.keys[tops[-1]]) - {""}:
                edge = first  # Numbered grades, with no cell above them.
            if tops or edge is not None:
                return max(tops, default=None), edge
        raise InputError(
            f"{self.table.name}: holds no matrix with names on both edges, or on one. Put the "
            "names in a row above the numbers, and again in a column to their left."
        )

    def matrices(self) -> Iterator[Matrix]:
        """Yield each block of rows. A new one starts where the header or the first name recurs."""
        top, edge = self._corner()
        keys, tops = self.keys, [-1 if top is None else top]
        names = set() if top is None else set(keys[top]) - {""}
        for row in (row for row in self._tops if row > tops[0] and names):
            is_alike = (
                2 * len(names & set(keys[row])) > max(len(names), 2) and row not in self._body
            )
            tops += [row] * bool(is_alike or (keys[row] == keys[tops[0]]).all())
        body = [row for row in self._body if row > tops[0] and row not in tops]
        if edge is not None:
            entries = np.delete(self.numeric, edge, axis=1)
            body = [
                r for r in body if entries[r].any() and not re.search(MARGIN, self.words[r, edge])
            ]
        if not body:
            raise InputError(f"{self.table.name}: has no row of numbers below the names.")
        labels, starts = [*(body if edge is None else self.words[body, edge]), None], [0]
        for i, (above, row) in enumerate(pairwise(body), 1):
            # One repeated row is a slip. A run of them, or one set apart, is another matrix.
            is_run = row > above + 1 or labels[i + 1] == labels[starts[-1] + 1]
            if (labels[i] == labels[starts[-1]] and is_run) or any(above < t < row for t in tops):
                starts.append(i)
        for start, end in pairwise([*starts, len(body)]):
            own = None if top is None else max(t for t in tops if t < body[start])
            yield self._matrix(own, edge, body[start:end])

    def _columns(
        self, top: int | None, edge: int | None, rows: list[int]
    ) -> tuple[Words, list[int]]:
        """Return each column's name, and the columns of entries. Those of remarks are left out."""
        numeric, width = self.numeric[rows].any(axis=0), self.words.shape[1]
        head = np.full(width, "", object) if top is None else self.words[top].copy()
        names = [] if edge is None else self.words[rows, edge].tolist()
        known = set(map(unmarked, names)) - {""}
        if top is None:
            for column, name in zip(np.flatnonzero(numeric), [*names, DEFAULT_STATE], strict=False):
                head[column] = name
        elif edge is not None and unmarked(head[edge]) in known and not head[-1]:
            head = np.roll(head, 1)  # R writes no cell above the rows' names.
        is_known = np.array([unmarked(name) in known for name in head])
        is_empty = (head != "") & ~self.filled[rows].any(axis=0)
        start = int(np.argmax(numeric & (head != ""))) if edge is None else edge + 1
        start *= not is_known[: start - 1 if start else 0].any()  # The names may be on the right.
        found = np.flatnonzero(numeric | is_known | is_empty).tolist()
        columns = [j for j in found if j >= start and j != edge and not re.search(MARGIN, head[j])]
        offered = {head[j].casefold(): j for j in columns}
        for name in (
            name for name in self.settings.columns or () if name.casefold() not in offered
        ):
            hint = suggest(name, head[columns], "The columns are")
            raise InputError(f"{self.table.name}: has no column {quoted(name)} of numbers. {hint}")
        return head, [offered[name.casefold()] for name in self.settings.columns or ()] or columns

    def _matrix(self, top: int | None, edge: int | None, rows: list[int]) -> Matrix:
        words, table, (head, columns) = self.words, self.table, self._columns(top, edge, rows)
        names = [*head[columns], *[""] * len(rows)] if edge is None else words[rows, edge].tolist()
        body, lines = np.ix_(rows, columns), (self.lines[rows[0]], self.lines[rows[-1]])
        matrix = Matrix(
            table.name,
            *_matched(names[: len(rows)], head[columns].tolist()),
            self.numbers[body],
            self.bare[body],
            tuple(f"{table.name}, {table.unit} {self.lines[row]}" for row in rows),
            self._captions(top, rows[0], min(columns, default=0)),
            'portfolio.rows: "{}-{}"'.format(*lines),
        )
        for i, j in np.argwhere(self.filled[body] & (head[columns] == ""))[:1].tolist():
            raise InputError(
                f"{matrix.places[i]}: {quoted(words[body][i, j])} is in a column with no name, so "
                "the matrix is not square. Name it, or list the others in portfolio.columns."
            )
        for i, j in np.argwhere(self.filled[body] & ~self.numeric[body])[:1].tolist():
            raise InputError(
                f"{matrix.cell(i, j)}: {quoted(words[body][i, j])} is not a number. Correct it."
            )
        return matrix

    def _captions(self, top: int | None, first: int, start: int) -> tuple[str, ...]:
        """Return the texts left of the first row and above it, the sheet's name, and footnotes."""
        is_figures = self.numeric.sum(axis=1) > 1
        above = [row for row in range(first - 1, -1, -1) if row == top or not is_figures[row]]
        texts: list[Iterable[str]] = [self.words[first, : max(start - 1, 0)]]
        texts += [self.words[row, : start if row == top else None] for row in above]
        texts += self.table.head.titles if self.table.head else ()
        notes = (" ".join(row) for row in self.words[max(first, *self._body) + 1 :])
        found = [
            *map(" ".join, texts),
            *filter(re.compile("(?i)transition|migration|horizon").search, notes),
        ]
        return tuple(" ".join(text.split()) for text in found if text.strip())


def _matched(rows: list[str], columns: list[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return both edges' names. Where they differ by a mark or an aside, both get the shorter."""
    keys, folded = [unmarked(name) for name in columns], {name.casefold() for name in columns}
    for i, name in enumerate(rows):
        if name.casefold() not in folded and keys.count(unmarked(name)) == 1:
            j = keys.index(unmarked(name))
            rows[i] = columns[j] = min(columns[j], name, key=len)
    return tuple(rows), tuple(columns)
