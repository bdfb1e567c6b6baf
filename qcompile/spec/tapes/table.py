"""What every source of rows offers, whatever its format."""

import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Ints
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.heads import Header

SMALL = 2**16
"""Up to this many rows, a tape gets the checks that are too slow for every row of a large one."""


@dataclass(frozen=True, eq=False)
class Cells:
    """One column. A cell is in `stored` if the source holds it as a number, else in `text`."""

    text: pl.Series | None = None
    stored: pl.Series | None = None
    shown_in_percent: Mask | None = None
    """The stored numbers that a spreadsheet displays times 100."""
    parts: "dict[str, Cells] | list[Cells] | None" = None
    """The components of the cells that are mappings, or of those that are lists."""
    affixes: pl.Series | None = None
    """The text that a spreadsheet displays beside each stored number, such as a currency."""
    merged: Mask | None = None
    """The cells that took their value from a merged cell above."""

    @property
    def size(self) -> int:
        return max(len(each) for each in (self.text, self.stored) if each is not None)

    def taken(self, rows: Ints) -> "Cells":
        """The cells at `rows`."""
        text, stored, affixes = (
            None if each is None else each.gather(rows)
            for each in (self.text, self.stored, self.affixes)
        )
        percent = None if self.shown_in_percent is None else self.shown_in_percent[rows]
        return Cells(text, stored, percent, affixes=affixes)

    def words(self) -> pl.Series:
        """Each cell as trimmed text, or null where it is empty."""
        return self._words

    @cached_property
    def _words(self) -> pl.Series:
        forms = []
        if self.text is not None:
            forms.append(self.text.str.strip_chars(BLANKS).str.normalize("NFC").replace("", None))
        if self.stored is not None:
            forms.append(self.stored.cast(pl.String).str.strip_suffix(".0"))
        return forms[0] if len(forms) == 1 else forms[0].fill_null(forms[1])

    def distinct(self, rows: Mask) -> pl.Series:
        """The different words in `rows`, in order of appearance."""
        return self._words.filter(pl.Series(rows)).drop_nulls().unique(maintain_order=True)

    def word(self, row: int) -> str:
        """One cell as trimmed text."""
        text = None if self.text is None else self.text[int(row)]
        if word := unicodedata.normalize("NFC", (text or "").strip(BLANKS)):
            return word
        stored = None if self.stored is None else self.stored[int(row)]
        return "" if stored is None else repr(stored).removesuffix(".0")

    @cached_property
    def key(self) -> pl.Series:
        """What cells are compared by: lower-case text, or the cells as they stand if many."""
        whole = [each for each in (self.text, self.stored) if each is not None]
        if len(whole) == 1 and len(whole[0]) > SMALL:
            return whole[0]
        return self.words().str.to_lowercase()


BLANKS = " \t\r\n\0\u00a0\u2009\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Table:
    """Named columns, which are read only on demand."""

    name: str
    headers: tuple[str, ...]
    read: Callable[[Collection[int], Collection[int]], dict[int, Cells]]
    """Takes the positions of the columns that should hold numbers, and of those that hold words."""
    sample: Callable[[int], list[str]]
    """The first cells of a column, as text."""
    number: Callable[[Any], Any]
    """The number by which the user knows a row, or each of an array of rows."""
    unit: str = "line"
    separator: str | None = None
    notes: tuple[str, ...] = ()
    head: Header | None = None
    """How the header was found, where it had to be."""
    hidden: Sequence[int] = ()
    """The rows that a spreadsheet does not display."""


class SeveralSheets(InputError):
    """More than one sheet of a workbook could hold the tape."""

    likeliest = ""
    titles: Sequence[str] = ()


class OwnNames(InputError):
    """The format names its columns, so it has no header to place."""


def check_size(name: str, rows: int, columns: int = 0) -> None:
    """Refuse a table past the limits."""
    if rows > limits.ROWS:
        raise InputError(
            f"{name}: has more than the limit of {limits.ROWS:,} rows. "
            "Merge identical obligors with a count column."
        )
    if columns > limits.COLUMNS:
        raise InputError(f"{name}: has more than the limit of {limits.COLUMNS:,} columns.")


def mask(series: pl.Series) -> Any:
    """A boolean series as an array, with null as False."""
    return series.fill_null(False).to_numpy()
