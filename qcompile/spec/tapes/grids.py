"""Finding the matrices among the cells of a file of any format that a tape may have."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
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


def matrices_in(path: Path, settings: MatrixFile, faults: list[str]) -> Iterator[Matrix]:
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
        for matrix in found:
            choices = [f"portfolio.sheet: {quoted(title)}"] * bool(title)
            choices += [matrix.choice] * (len(found) > 1 or not title)
            yield replace(matrix, choice=" and ".join(choices))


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
            if column.shown_in_percent is not None:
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

        They are the pair that share most names. Whole numbers count only beside a corner that is no
        number, since each row of a symmetric matrix shares its numbers with a column.
        """
        lasts = [
            {key: row for row, key in zip(self._body, keys, strict=True) if key}
            for keys in self.keys[self._body].T
        ]
        best, corner = (0, 0, 0), None
        for top in self._tops[:HEAD_ROWS]:
            names = set(self.keys[top])
            for edge, last in enumerate(lasts):
                shared = [key for key in names & last.keys() if last[key] > top]
                worded = sum(not key.isdecimal() for key in shared)
                counts = worded or (len(shared) > 1 and not self.numeric[top, edge])
                if counts and (score := (worded, len(shared), -top)) >= best:
                    best, corner = score, (top, edge)
        return corner or self._lone_edge()

    def _lone_edge(self) -> tuple[int | None, int | None]:
        """Return the names that lie above and beside the first full row of numbers."""
        counts = self.numeric[self._body].sum(axis=1)
        rows = [
            row
            for row, count in zip(self._body, counts, strict=True)
            if count > 1 or counts.max() == 1
        ]
        for row in [row for row in rows if row not in self._tops][:1] or rows[:1]:
            first, entries = int(self.numeric[row].argmax()), np.count_nonzero(self.numeric[row])
            tops = [
                t for t in self._tops if t < row and self.filled[t].sum() >= max(entries - 1, 2)
            ]
            tops = [t for t in tops if t not in self._body or t == rows[0] or self.settings.header]
            edges = np.flatnonzero(self.filled[row, :first]).tolist()
            if tops and not edges and self.filled[tops[-1]].sum() == entries - 1:
                edges = [first] * bool(self.keys[row, first] in self.keys[tops[-1]])
            if tops or edges:
                return max(tops, default=None), max(edges, default=None)
        raise InputError(
            f"{self.table.name}: holds no matrix with names on both edges, or on one. Put the "
            "names in a row above the numbers, and again in a column to their left."
        )

    def matrices(self) -> Iterator[Matrix]:
        """Yield each block of rows. A new one starts where the header or the first name recurs."""
        top, edge = self._corner()
        names = set() if top is None else set(self.keys[top]) - {""}
        tops = [t for t in self._tops if 2 * len(names & set(self.keys[t])) > max(len(names), 2)]
        tops = [
            t
            for t in tops
            if top is not None
            and t > top
            and (t not in self._body or (self.keys[t] == self.keys[top]).all())
        ]
        body = [row for row in self._body if (top is None or row > top) and row not in tops]
        if edge is not None:
            body = [row for row in body if not re.search(MARGIN, self.words[row, edge])]
            body = [
                r for r in body if self.numeric[r, edge + 1 :].any() or self.keys[r, edge] in names
            ]
        blocks: list[list[int]] = []
        for row, below in zip(body, [*body[1:], None], strict=False):
            block = blocks[-1] if blocks else []
            again = (
                bool(block)
                and edge is not None
                and self.keys[row, edge] == self.keys[block[0], edge]
            )
            # One repeated row is a slip. A run of them, or one set apart, is another matrix.
            if again and row == block[-1] + 1:
                again = (
                    bool(block[1:] and below)
                    and self.keys[below, edge] == self.keys[block[1], edge]
                )
            if not block or again or any(block[-1] < t < row for t in tops):
                blocks.append([])
            blocks[-1].append(row)
        if not blocks:
            raise InputError(f"{self.table.name}: has no row of numbers below the names.")
        for block in blocks:
            yield self._matrix(max((t for t in tops if t < block[0]), default=top), edge, block)

    def _matrix(self, top: int | None, edge: int | None, rows: list[int]) -> Matrix:
        words, table, start = self.words, self.table, 0 if edge is None else edge + 1
        numeric = self.numeric[rows].any(axis=0) & (np.arange(words.shape[1]) >= start)
        head = np.full(words.shape[1], "", object) if top is None else words[top].copy()
        names = [] if edge is None else words[rows, edge].tolist()
        if top is None:
            numeric[start:] = np.cumsum(numeric[::-1])[::-1][start:] > 0
            for column, name in zip(np.flatnonzero(numeric), [*names, DEFAULT_STATE], strict=False):
                head[column] = name
        elif edge is not None and self.keys[top, edge] in self.keys[rows, edge] and head[edge]:
            head = np.roll(head, 1)  # R writes no cell above the rows' names.
        elif edge is None:
            start = int(np.argmax(numeric & (head != "")))
        known = set(map(unmarked, names)) - {""}
        columns = [
            j
            for j in range(start, len(head))
            if numeric[j]
            or unmarked(head[j]) in known
            or (head[j] and not self.filled[rows, j].any())
            if not re.search(MARGIN, head[j])
        ]
        if wanted := self.settings.columns:
            offered = {unmarked(head[j]): j for j in columns}
            for name in (name for name in wanted if unmarked(name) not in offered):
                hint = suggest(name, head[columns], "The columns are")
                raise InputError(f"{table.name}: has no column {quoted(name)} of numbers. {hint}")
            columns = [offered[unmarked(name)] for name in wanted]
        if edge is None:
            names = [*head[columns], *[""] * len(rows)][: len(rows)]
        body, lines = np.ix_(rows, columns), (self.lines[rows[0]], self.lines[rows[-1]])
        matrix = Matrix(
            table.name,
            *_matched(names, head[columns].tolist()),
            self.numbers[body],
            self.bare[body],
            tuple(f"{table.name}, {table.unit} {self.lines[row]}" for row in rows),
            self._captions(top, rows[0], start),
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
        texts = [self.words[first, : max(start - 1, 0)]]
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
