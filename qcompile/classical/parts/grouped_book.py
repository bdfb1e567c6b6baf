"""A portfolio's thresholds, each with the group that bears its loss."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.ir.amounts import ROUNDING
from qcompile.ir.arrays import Bits, Floats, Ints
from qcompile.ir.grouping import distinct_rows, totals_by
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.ir.problem import Grouping, Model, Portfolio
from qcompile.models.factors import FactorModel, factor_model
from qcompile.models.outcomes import thresholds_of


@dataclass(frozen=True, eq=False)
class GroupedBook:
    """Row i of `rows` adds to the loss of the group group_of[i]. Group g starts from bases[g]."""

    factors: FactorModel
    rows: Obligors
    group_of: Ints
    bases: Floats

    @classmethod
    def of(cls, portfolio: Portfolio, model: Model, grouping: Grouping) -> "GroupedBook":
        thresholds = thresholds_of(portfolio, grouping.index)
        factors = factor_model(thresholds.book, model)
        rows = replace(thresholds.obligors, kind=factors.class_of)
        return cls(factors, rows, thresholds.groups, thresholds.bases)

    def merged(self) -> "GroupedBook":
        """Return the book with alike rows that stand alone as one, and none that loses nothing."""
        rows = self.rows
        own = np.where(rows.is_alone, -1, np.arange(len(rows.loss)))
        example, row = distinct_rows(own, self.group_of, rows.kind, rows.loss, rows.shares)
        merged = replace(rows.where(example), count=np.bincount(row, rows.count).astype(np.int64))
        kept = (merged.loss != 0) & (merged.count > 0)
        return replace(self, rows=merged.where(kept), group_of=self.group_of[example][kept])

    @cached_property
    def book(self) -> Book:
        return Book.of(self.rows.where(self.rows.loss != 0))

    @cached_property
    def tables(self) -> list[slice]:
        """The rows of each outcome table."""
        starts, lengths = self.rows.starts.tolist(), self.rows.lengths.tolist()
        return [slice(first, first + size) for first, size in zip(starts, lengths, strict=True)]

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest loss of each group."""
        rows, groups = self.rows, len(self.bases)
        steps = rows.loss * rows.count
        gains, losses = (
            totals_by(self.group_of, each(steps, 0), groups) for each in (np.minimum, np.maximum)
        )
        return self.bases + gains, self.bases + losses

    def sides(self, totals: Floats, edge: float) -> tuple[Bits, Bits]:
        """Return which total losses are above `edge`, and which equal it up to rounding."""
        rounding = ROUNDING * (abs(edge) + abs(self.book.origin))
        return totals > edge + rounding, np.abs(totals - edge) <= rounding
