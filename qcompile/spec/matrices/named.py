"""A matrix with names on both edges."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.parsing.faults import listed, printable, quoted
from qcompile.spec.obligors import look_up
from qcompile.spec.rows import Mask

DEFAULT_STATE = "D"
"""The name of a last column that the rows' names leave unnamed."""
_ASIDES = re.compile(r"^(?:from|to)\b\W*|(?<=\S)\s*(?:\([^()]*\)|\[[^\[\]]*\]|[*†‡%]+)|\s")


def unmarked(name: str) -> str:
    """Return a name without case, spaces, footnote marks and asides, by which the edges match.

    >>> unmarked("WR*"), unmarked("To BB\u2212 (%)"), unmarked("Default\u00b9")
    ('wr', 'bb-', 'default')
    """
    plain = "".join(c for c in name[:200] if unicodedata.category(c) != "No").casefold()
    return _ASIDES.sub("", re.sub("[\u2010-\u2015\u2212]", "-", plain))


@dataclass(frozen=True, eq=False)
class Matrix:
    """NaN is an empty cell. `bare` marks those without a unit, and `places` names each row."""

    name: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Floats
    bare: Mask
    places: tuple[str, ...]
    captions: tuple[str, ...] = ()
    """The texts about it in its file, the nearest first."""
    choice: str = ""
    """The settings that pick it from its file."""
    unread: tuple[str, ...] = ()
    """The columns that were left out."""

    @property
    def as_percent(self) -> Floats:
        """The values, if bare numbers are percentages."""
        return np.where(self.bare, self.values / 100, self.values)

    def without(self, columns: Sequence[int]) -> "Matrix":
        return self.with_columns([j for j in range(len(self.columns)) if j not in columns])

    def with_columns(self, kept: list[int]) -> "Matrix":
        """Return the matrix with only these columns, and only the rows of their names."""
        rows = [i for i, column in enumerate(self.positions()) if column in kept]
        return replace(
            self,
            rows=tuple(self.rows[i] for i in rows),
            columns=tuple(self.columns[j] for j in kept),
            values=self.values[np.ix_(rows, kept)],
            bare=self.bare[np.ix_(rows, kept)],
            places=tuple(self.places[i] for i in rows),
            unread=(*self.unread, *(name for j, name in enumerate(self.columns) if j not in kept)),
        )

    def cell(self, row: int, column: int) -> str:
        return f"{self.places[row]}, column {printable(self.columns[column])}"

    def positions(self) -> list[int]:
        """The column that has each row's name."""
        found = look_up(self.rows, list(self.columns))[:-1].tolist()
        if twice := [name for i, name in enumerate(self.columns) if name in self.columns[:i]]:
            raise InputError(f"{self.name}: two columns are called {quoted(twice[0])}. Keep one.")
        for row, column in enumerate(found):
            name = quoted(self.rows[row])
            if column < 0:
                raise InputError(
                    f"{self.places[row]}: the row {name} has no column, so the matrix is not "
                    f"square. Both edges need the same names. The columns are: "
                    f"{listed(self.columns)}."
                    + " To leave a row out, use portfolio.rows."
                    * bool(self.choice)
                )
            if column in found[:row]:
                raise InputError(f"{self.places[row]}: the row {name} is repeated. Keep one.")
        return list(found)


def check_size(name: str, size: int) -> None:
    if size > limits.MATRIX_ROWS:
        raise InputError(
            f"{name}: has more than the limit of {limits.MATRIX_ROWS:,} rows or columns."
        )
