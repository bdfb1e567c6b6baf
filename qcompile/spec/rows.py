"""Obligors as they were written, in columns, before defaults and conversions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from qcompile.ir.arrays import Floats, Ints

Mask = NDArray[np.bool_]

BASEL = -np.inf
"""Stands in a column of rho for the word `basel`."""


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of words: each row's index into `names`, or -1 where it has none."""

    codes: Ints
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Weights:
    """One row of weights an obligor, NaN where it has none. Without `names` they go by position."""

    values: Floats
    names: tuple[str, ...] | None = None
    ordered: bool = False
    """Whether the user listed `names` in order, so that they may also go by position."""


class Origin(Protocol):
    """Where rows came from. It gathers what is wrong with them, to be reported at once."""

    faults: list[str]
    notes: list[str]
    warnings: list[str]

    def flag(
        self, rows: Mask, field: str | None, problem: Callable[[int], str], mend: str = ""
    ) -> None:
        """Record a fault in `field` of each of `rows`; `problem` words it for one row."""

    def lacks(self, rows: Mask, group: Sequence[str]) -> None:
        """Record that `rows` give none of the fields of `group`."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Only the fields that some row gives are present. NaN marks a number not given."""

    size: int
    origin: Origin
    numbers: dict[str, Floats] = field(default_factory=dict)
    labels: dict[str, Labels] = field(default_factory=dict)
    weights: Weights | None = None

    def has(self, name: str) -> bool:
        return (
            name in self.numbers
            or name in self.labels
            or (name == "weights" and bool(self.weights))
        )

    def gives(self, name: str) -> Mask:
        """Which rows give the field `name`."""
        if name in self.numbers:
            return ~np.isnan(self.numbers[name])
        if name in self.labels:
            return self.labels[name].codes >= 0
        if name == "weights" and self.weights:
            return ~np.isnan(self.weights.values[:, 0])
        return np.zeros(self.size, bool)
