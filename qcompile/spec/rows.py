"""Obligors as they were written, in columns, before defaults and conversions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qcompile.ir.arrays import Floats, Ints
from qcompile.parsing.faults import quoted

Mask = NDArray[np.bool_]

BASEL = -np.inf
"""Stands in a column of rho for the word `basel`."""
LEAST_SPREAD_BP = 10
"""Spreads that are all below this may well be in percent: few names have ever traded so tight."""
TINY_SPREAD_BP = 0.2
"""A spread up to this is far likelier a fraction, of up to 2,000 bp, than basis points."""


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of words: each row's index into `names`, or -1 where it has none."""

    codes: Ints
    names: tuple[str, ...]

    @classmethod
    def of(cls, words: Sequence[str | None]) -> "Labels":
        codes = {word: code for code, word in enumerate(dict.fromkeys(filter(None, words)))}
        return cls(np.array([codes.get(word or "", -1) for word in words]), tuple(codes))

    def quoted(self, row: int) -> str:
        return quoted(self.names[self.codes[row]])


@dataclass(frozen=True, eq=False)
class Vectors:
    """Row i has the numbers values[index[i]], or none where that is -1.

    `names` are factors, states or years. Without them the numbers go by position.
    """

    values: Floats
    index: Ints
    names: tuple[str, ...] | None = None
    ordered: bool = False
    """Whether the user listed `names` in order, so that they may also go by position."""

    @classmethod
    def of(cls, table: Floats, names: tuple[str, ...] | None, ordered: bool = False) -> "Vectors":
        """From a table with one line a row, all NaN where it has none."""
        given = ~np.isnan(table).all(axis=1)
        index = np.where(given, np.cumsum(given) - 1, -1)
        return cls(table if given.all() else table[given], index, names, ordered)

    @classmethod
    def listed(cls, written: Sequence[Any], index: Ints, gap: float = np.nan) -> "Vectors":
        """From lists, or from mappings, or from curves. `gap` stands for what one leaves out."""
        if isinstance(written[0], list):
            width = max(map(len, written))
            return cls(np.array([each + [gap] * (width - len(each)) for each in written]), index)
        keyed = [{str(key): number for key, number in dict(each).items()} for each in written]
        names = tuple(dict.fromkeys(name for each in keyed for name in each))
        return cls(np.array([[each.get(n, gap) for n in names] for each in keyed]), index, names)

    @cached_property
    def given(self) -> Mask:
        return self.index >= 0

    def spread(self, marked: ArrayLike) -> Mask:
        """The rows whose line of `values` is marked."""
        return np.append(marked, False)[self.index]


class Origin(Protocol):
    """Where rows came from. It gathers what is wrong with them, to be reported at once."""

    faults: list[str]
    notes: list[str]
    warnings: list[str]

    def flag(
        self, rows: Mask, field: str | None, problem: Callable[[int], str], hint: str = ""
    ) -> None:
        """Record a fault in `field` of each of `rows`; `problem` words it for one row."""

    def lacks(self, rows: Mask, group: Sequence[str]) -> None:
        """Record that `rows` give none of the fields of `group`."""

    def row(self, row: int) -> str:
        """A row as the user knows it."""

    def place(self, row: int, field: str) -> str:
        """The file, the row and the field."""

    def groupable(self) -> Sequence[str]:
        """The fields or columns by which rows can be grouped."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Only the fields that some row gives are present. NaN marks a number not given."""

    size: int
    origin: Origin
    numbers: dict[str, Floats] = field(default_factory=dict)
    labels: dict[str, Labels] = field(default_factory=dict)
    vectors: dict[str, tuple[Vectors, ...]] = field(default_factory=dict)
    """Each field's tables, of which at most one gives any row."""
    groups: dict[str, Labels] = field(default_factory=dict)
    """The words of the fields and columns by which measures group the rows."""

    def has(self, name: str) -> bool:
        return name in self.numbers or name in self.labels or name in self.vectors

    def gives(self, name: str) -> Mask:
        """Which rows give the field `name`."""
        if name in self.labels:
            return self.labels[name].codes >= 0
        is_number = name in self.numbers
        given = ~np.isnan(self.numbers[name]) if is_number else np.zeros(self.size, bool)
        for table in self.vectors.get(name, ()):
            given |= table.given
        return given

    def taken(self, rows: Ints) -> "Rows":
        """Return only `rows`. The origin still counts them all."""
        labels, groups = (
            {name: replace(column, codes=column.codes[rows]) for name, column in each.items()}
            for each in (self.labels, self.groups)
        )
        numbers = {name: column[rows] for name, column in self.numbers.items()}
        vectors = {
            name: tuple(replace(table, index=table.index[rows]) for table in tables)
            for name, tables in self.vectors.items()
        }
        return Rows(len(rows), self.origin, numbers, labels, vectors, groups)

    def with_table(self, name: str, table: Vectors) -> "Rows":
        return replace(self, vectors=self.vectors | {name: (*self.vectors.get(name, ()), table)})


def distinct(vectors: Floats) -> tuple[Floats, Ints]:
    """The distinct rows in order of appearance, and each row's index among them."""
    packed = np.ascontiguousarray(vectors + 0.0)  # Adding zero turns -0.0 into 0.0.
    records = packed.view(np.dtype((np.void, packed.itemsize * packed.shape[1]))).ravel()
    _, first, inverse = np.unique(records, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return packed[first[order]], np.argsort(order)[inverse].astype(np.int64)
