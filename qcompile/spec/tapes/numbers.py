"""A column of cells as the numbers of one field, with whatever is wrong or unclear in it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.parsing.faults import printable, quoted
from qcompile.parsing.values import OBLIGOR_NUMBERS, REAL, Number
from qcompile.spec.rows import BASEL, Mask
from qcompile.spec.tapes.headers import meaning
from qcompile.spec.tapes.numerals import COMMA, POINT, Numerals, other
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.table import Cells, mask

_MARK_NAMES = {POINT: "point", COMMA: "comma"}
_USUAL_MARK = {",": POINT, ";": COMMA}
"""The decimal mark of the locales that save CSV with each separator."""
_PER_UNIT = {"percent": 100.0, "bp": 1e4}
_LEAVE_OUT = "To leave such rows out, use portfolio.where."


@dataclass(frozen=True)
class Convention:
    """What is known of a tape's decimal mark: a setting, the cells' testimony and the separator."""

    stated: str | None
    seen: frozenset[str]
    separator: str | None

    @classmethod
    def of(
        cls, stated: str | None, columns: Iterable[Numerals], separator: str | None
    ) -> "Convention":
        return cls(stated, frozenset(mark for c in columns for mark in c.marks), separator)

    def mark(self, column: Numerals, fraction: bool) -> str | None:
        """The decimal mark of a column, or None where its cells such as 1,234 stay unclear."""
        if self.stated or column.marks:
            return self.stated or max(column.marks, key=column.marks.__getitem__)
        if not column.twofold.any():
            return POINT
        # Of the two readings, the smaller takes the cell's own mark as the decimal one.
        point, comma = (column.readings[mark][column.twofold] for mark in (POINT, COMMA))
        small = np.abs(point) < np.abs(comma)
        if small.any() != small.all():
            return None
        written = POINT if small.all() else COMMA
        usual = _USUAL_MARK.get(self.separator or "") if self.separator else POINT
        if fraction or self.seen == {written}:
            return written
        if self.seen == {other(written)}:
            return None if self.separator and usual == written else other(written)
        return POINT if written == usual == POINT else None


@dataclass(frozen=True, eq=False)
class NumberColumn:
    """`percent` is the spec's word on whether the column's bare numbers are in percent."""

    field: str
    header: str
    cells: Cells
    numerals: Numerals | None
    convention: Convention
    percent: bool | None = None

    @property
    def kind(self) -> Number:
        return OBLIGOR_NUMBERS.get(self.field, REAL)

    @cached_property
    def unit(self) -> str | None:
        """The unit of the cells that carry none."""
        unit = meaning(self.header).unit
        if self.percent is not None:
            return "percent" if self.percent else None
        return unit if self.kind.fraction or self.field == "spread_bp" else None

    @cached_property
    def mark(self) -> str | None:
        return self.convention.mark(self.numerals, self.kind.fraction) if self.numerals else POINT

    @cached_property
    def filled(self) -> Mask:
        if self.cells.stored is None:
            assert self.numerals
            return self.numerals.filled
        stored = self.cells.stored
        filled = mask(stored.is_not_null()) if stored.has_nulls() else np.ones(len(stored), bool)
        return filled | self.numerals.filled if self.numerals else filled

    @cached_property
    def written(self) -> Floats:
        """The numbers before units are applied, and NaN where there is none."""
        stored = None if self.cells.stored is None else self.cells.stored.to_numpy()
        if not self.numerals:
            assert stored is not None
            return stored
        text = self.numerals.readings[self.mark or POINT]
        return text if stored is None else np.where(self.numerals.filled, text, stored)

    @cached_property
    def values(self) -> Floats:
        """The numbers in the field's own unit."""
        own = _PER_UNIT["bp"] if self.field == "spread_bp" else 1.0
        per: Floats | float = _PER_UNIT.get(self.unit or "", own)
        if self.numerals:
            for unit, size in _PER_UNIT.items():
                per = np.where(self.numerals.units[unit], size, per)
        if self.cells.shown_in_percent is not None and self.field != "exposure":
            per = np.where(self.cells.shown_in_percent, 1.0, per)
        values = self.written if np.all(per == own) else _divided(self.written, per / own)
        return np.where(self._basel, BASEL, values) if self._basel.any() else values

    @cached_property
    def _basel(self) -> Mask:
        if self.field != "rho" or not self.numerals:
            return np.zeros(1, bool)
        return mask(self.cells.words().str.to_lowercase() == "basel")

    def check(self, rows: Mask, origin: TapeOrigin, key: str) -> Mask | None:
        """Flag what is wrong in `rows`, under the column `key`, and give the flagged cells."""
        flagged = np.zeros(len(rows), bool)

        def flag(bad: Mask, problem: Callable[[int], str], mend: str = _LEAVE_OUT) -> None:
            fresh = bad & rows & ~flagged
            origin.flag(fresh, key, problem, mend)
            flagged[fresh] = True

        if self.numerals:
            self._check_text(self.numerals, flag)
        self._check_unit(rows, origin)
        if self.numerals or not self._surely_in_range():
            self._check_range(rows, flag)
        return flagged if flagged.any() else None

    def _surely_in_range(self) -> bool:
        """A quick pass for a column without gaps. A NaN makes its least value NaN."""
        ends = np.array([self.values.min(), self.values.max()])
        return not self.kind.whole and bool(self.kind.holds(ends).all())

    def _cell(self, row: int) -> str:
        return quoted(self.cells.word(row))

    def _check_text(self, text: Numerals, flag: Callable[..., None]) -> None:
        setting = "portfolio.decimal: point or comma"
        if self.mark is None:
            flag(
                text.twofold,
                lambda row: (
                    f"{self._cell(row)} is ambiguous: it is {text.readings[POINT][row]:g} with a "
                    f"decimal point, and {text.readings[COMMA][row]:g} with a decimal comma"
                ),
                f"Say which the tape uses with {setting}.",
            )
        else:
            stated, name = self.convention.stated, _MARK_NAMES[self.mark]
            cause = f"portfolio.decimal is {name}" if stated else f"the column has a decimal {name}"
            flag(
                text.only(other(self.mark)),
                lambda row: f"{self._cell(row)} is not a number, since {cause}",
                f"Write all numbers in one way ({setting}).",
            )
        flag(
            text.filled & np.isnan(self.written) & ~self._basel,
            lambda row: f"{self._cell(row)} is not a finite number",
            f"Correct the cell, or empty it and set portfolio.defaults. {_LEAVE_OUT}",
        )
        if self.field != "exposure":
            flag(text.units["money"], lambda row: f"{self._cell(row)} is money", self._money_mend)
        if not self.kind.fraction and self.field != "spread_bp":
            flag(
                text.units["percent"] | text.units["bp"],
                lambda row: f"{self._cell(row)} is a rate, but this is {self.kind.what}",
                "Remove the unit, or name another column in portfolio.columns.",
            )

    @property
    def _money_mend(self) -> str:
        if self.field == "lgd":
            return (
                "If it holds the money lost on default, read it as the exposure: "
                f"portfolio.columns: {{exposure: {quoted(self.header)}, lgd: null}}."
            )
        return f"The {self.field} is not money. Name another column in portfolio.columns."

    def _check_unit(self, rows: Mask, origin: TapeOrigin) -> None:
        """Doubt a header's unit where the numbers do not bear it out."""
        place = f"{origin.table.name}, column {printable(self.header)}"
        if self.unit == "money" and self.field != "spread_bp":
            origin.faults.append(f"{place}: the header says that it is money.\n{self._money_mend}")
        if (
            self.unit != "percent"
            or self.percent
            or self.field not in ("lgd", "recovery", "rho", "loading")
        ):
            return
        bare = rows & (self.values != self.written)
        if self.numerals:
            bare &= ~self.numerals.units["percent"]
        numbers = self.written[bare & np.isfinite(self.written)]
        if len(numbers) and numbers.max() <= 1:
            origin.faults.append(
                f"{place}: the header says percent, but no value is above 1, so {numbers[0]:g} may "
                f"mean {numbers[0]:g}% or {100 * numbers[0]:g}%.\nSay which with "
                f"portfolio.percent: {{{self.field}: true}} or {{{self.field}: false}}."
            )

    def _check_range(self, rows: Mask, flag: Callable[..., None]) -> None:
        bad = rows & self.filled & ~self.kind.holds(self.values) & ~self._basel
        mend = _LEAVE_OUT
        if self.kind.fraction and not self.unit and (bad & (self.values > 1)).any():
            mend = (
                f"If the column is in percent, name it {quoted(self.header + ' %')} or set "
                f"portfolio.percent: {{{self.field}: true}}. "
                + (f"{self._money_mend} " if self.field == "lgd" else "")
                + _LEAVE_OUT
            )
        flag(bad, lambda row: self.kind.objection(float(self.values[row])), mend)


def _divided(numbers: Floats, divisor: Floats | float) -> Floats:
    """`numbers` over a power of ten, to the float that typing the result would give.

    >>> 1.1 / 100, _divided(np.array([1.1]), 100.0).item()
    (0.011000000000000001, 0.011)
    """
    with np.errstate(all="ignore"):
        quotient = numbers / divisor
        rounded = np.round(quotient, 15)
        return np.where(np.abs(rounded - quotient) <= 4e-16 * np.abs(quotient), rounded, quotient)
