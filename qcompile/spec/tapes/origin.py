"""Pointing into a tape: faults and notes by line and column."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from qcompile.ir.arrays import Ints
from qcompile.parsing.faults import printable
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.table import Table

_IN_FULL = 3
_RANGES = 6
_ADVISED_RANGES = 200


@dataclass
class TapeOrigin:
    """`columns` is each field's header. `kept` indexes the table, if rows were left out."""

    table: Table
    columns: dict[str, str]
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)
    kept: Ints | None = None
    doubted: Mask | None = None
    """The table's rows that may not be obligors. Their faults leave the mend to the warning."""
    doubted_units: set[str] = field(default_factory=set)
    """Likewise, the fields that may be in another unit."""
    is_book: bool = True
    """Whether the rows are positions, rather than ratings."""
    captioned_units: dict[str, str] = field(default_factory=dict)
    """The units that a title or footnote gives, and that were not applied."""

    def column(self, header: str) -> str:
        return f"{self.table.name}, column {printable(header)}"

    def flag(
        self, rows: Mask, field: str | None, problem: Callable[[int], str], hint: str = ""
    ) -> None:
        if not rows.any():
            return
        found = np.flatnonzero(rows)
        if self.doubted is not None:
            doubted = self.doubted if self.kept is None else self.doubted[self.kept]
            hint = "" if doubted[found].all() else hint
        lines = [f"{self.place(row, field)}: {problem(row)}." for row in found[:_IN_FULL].tolist()]
        if len(rest := found[_IN_FULL:]):
            lines[-1] = f"{lines[-1][:-1]} ({len(rest):,} more like it: {self.places(rest)})."
        self.faults.append("\n".join([*lines, hint]).strip())

    def lacks(self, rows: Mask, group: Sequence[str]) -> None:
        name = next((name for name in group if name in self.columns), None)
        if name is None and "weights" not in group:
            hint = f"Name its column in portfolio.columns, or set portfolio.defaults.{group[0]}."
            self.flag(rows, None, lambda _: f"the row has no {group[0]}", hint)
            return
        if name is None:
            self.faults.append(
                f"{self.table.name}: the model has several factors, but no column gives the "
                "weights or the sector. Name them with portfolio.columns, as in "
                "{weights: [A, B]} or {sector: Industry}."
            )
            return
        self.flag(
            rows,
            name,
            lambda _: f"the cell is empty, and there is no default {name}",
            f"Fill it in, or set portfolio.defaults.{name}. "
            "To leave such rows out, use portfolio.where.",
        )

    def row(self, row: int) -> str:
        return self.places(np.array([row]))

    def place(self, row: int, field: str | None) -> str:
        column = f", column {printable(self.columns[field])}" if field in self.columns else ""
        return f"{self.table.name}, {self.row(row)}{column}"

    def groupable(self) -> Sequence[str]:
        return list(filter(None, self.table.headers))

    def ranges(self, rows: Mask, needed: Mask, alone: Ints | None = None) -> str:
        """A value of portfolio.rows that takes the `needed` of `rows`, and names those `alone`."""
        edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)
        number, runs = self.table.number, []
        for start, end in edges[: _ADVISED_RANGES + 1].tolist():
            if len(held := np.flatnonzero(needed[start:end]) + start):
                last = number(held[-1] + 1) - 1 if held[-1] + 1 < len(rows) else number(held[-1])
                runs.append((int(number(held[0])), int(last)))
        if alone is not None:
            starts = alone[np.diff(alone, prepend=-2) > 1]
            runs += [(line, line) for line in number(starts[:_RANGES]).tolist()]
        parts = [f"{first}" if first == last else f"{first}-{last}" for first, last in runs]
        return '"' + ", ".join(parts + ["..."] * (len(edges) > _ADVISED_RANGES)) + '"'

    def places(self, rows: Ints) -> str:
        """Rows as the user knows them, such as "lines 3, 7 to 9"."""
        rows = rows if self.kept is None else self.kept[rows]
        ends = np.flatnonzero(np.diff(rows) > 1)[:_RANGES]
        firsts, lasts = rows[np.append(0, ends + 1)], np.append(rows[ends], rows[-1])
        number = self.table.number
        runs = [
            f"{number(first)}" if first == last else f"{number(first)} to {number(last)}"
            for first, last in zip(firsts[:_RANGES].tolist(), lasts.tolist(), strict=False)
        ]
        plural = "indices" if self.table.unit == "index" else f"{self.table.unit}s"
        unit = plural if len(rows) > 1 else self.table.unit
        return f"{unit} {', '.join(runs)}" + ", ..." * (len(firsts) > _RANGES)
