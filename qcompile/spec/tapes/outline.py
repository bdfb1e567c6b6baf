"""The shape of a tape's rows, by which obligors are told from totals and remarks."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.numbers import NumberColumn
from qcompile.spec.tapes.table import Cells, mask


@dataclass(frozen=True, eq=False)
class Outline:
    """`filled` has a mask for each column that a field is read from. `inside` is portfolio.rows."""

    labels: list[Cells]
    columns: dict[str, NumberColumn]
    filled: list[Mask]
    inside: Mask

    @property
    def exposure(self) -> Floats | None:
        return self.values("exposure")

    @property
    def count(self) -> Floats | None:
        return self.values("count")

    @property
    def numeric(self) -> list[Floats]:
        return [column.written for column in self.columns.values()]

    def values(self, *fields: str) -> Floats | None:
        """The numbers of the first of `fields` that has a column."""
        return next((self.columns[f].values for f in fields if f in self.columns), None)

    @cached_property
    def blank(self) -> Mask:
        blank = ~reduce(np.logical_or, self.filled) if self.filled else self.inside
        for cells in self.labels:
            if blank.any():
                blank = blank & mask(cells.words().is_null())
        return blank | ~self.inside

    def label(self, row: int) -> str:
        return next(filter(None, (cells.word(row) for cells in self.labels)), "")

    def has_gap(self, rows: Ints) -> Mask:
        """Whether each row is empty in a column that most rows fill."""
        return np.logical_or.reduce([np.zeros(len(rows), bool), *(~f[rows] for f in self._usual)])

    @cached_property
    def _usual(self) -> list[Mask]:
        half = np.count_nonzero(~self.blank) / 2
        return [filled for filled in self.filled if np.count_nonzero(filled) >= half]
