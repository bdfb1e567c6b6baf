"""A sheet of any spreadsheet, and the table on it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.faults import listed, printable
from qcompile.spec.keys import Tape
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.heads import HEAD_ROWS, Header, depth, find_header
from qcompile.spec.tapes.table import Cells, Table, check_size, mask


class Merge(NamedTuple):
    """A cell that spans the rows from `top` to `bottom`, counted from 0."""

    column: int
    top: int
    bottom: int


@dataclass(frozen=True, eq=False)
class Sheet:
    """`text` holds every cell from the first row down, by the column's position on the sheet."""

    title: str
    text: dict[int, pl.Series]
    cells: Callable[[int], Cells]
    hidden: Sequence[int]
    merges: Sequence[Merge]

    def header(self, tape: Tape) -> Header:
        columns = [c.head(depth(tape) + HEAD_ROWS).fill_null("") for c in self.text.values()]
        rows = list(zip(*(column.to_list() for column in columns), strict=True))
        found = find_header(rows, range(1, len(rows) + 1), "row", tape)
        if tape.header == "none":
            return replace(found, names=tuple(str(position + 1) for position in self.text))
        return found

    def table(self, name: str, header: Header, others: list[str]) -> Table:
        first, positions = header.first_data_row, list(self.text)
        notes = header.notes
        if others:
            notes += (f"Sheets not read: {listed(others)} (see portfolio.sheet).",)

        def read(numbers: Collection[int], words: Collection[int]) -> dict[int, Cells]:
            return {index: self._below(positions[index], first) for index in {*numbers, *words}}

        def sample(index: int) -> list[str]:
            return self.text[positions[index]].slice(first, HEAD_ROWS).fill_null("").to_list()

        return Table(
            f"{name}, sheet {printable(self.title)}",
            header.names,
            read,
            sample,
            lambda row: first + row + 1,
            "row",
            notes=notes,
            head=replace(header, titles=[[self.title], *header.titles]),
            hidden=[row - first for row in self.hidden if row >= first],
        )

    @cached_property
    def _occupied(self) -> Mask:
        return np.logical_or.reduce([mask(column != "") for column in self.text.values()])

    def _below(self, column: int, first: int) -> Cells:
        """A column from row `first`, with a merged cell's value in each row that it spans."""
        source = np.arange(len(self.text[column]))
        own = source.copy()
        for merge in self.merges:
            if merge.column == column and merge.top >= first:
                span = slice(merge.top, merge.bottom + 1)
                source[span] = np.where(self._occupied[span], merge.top, own[span])
        return replace(self.cells(column).taken(source[first:]), merged=(source != own)[first:])


def check_span(name: str, title: str, height: int, width: int, cells: int = 0) -> None:
    """Refuse a sheet past the limits."""
    check_size(name, 0, width)
    if max(cells, height * width) > limits.SHEET_CELLS:
        raise InputError(
            f"{name}, sheet {printable(title)}: spans more than the limit of "
            f"{limits.SHEET_CELLS:,} cells. Clear stray cells, or save it as CSV."
        )
