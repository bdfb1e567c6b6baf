"""A column of cells as the numbers of one field, with whatever is wrong or unclear in it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.parsing.faults import quoted
from qcompile.parsing.values import OBLIGOR_NUMBERS, OBLIGOR_VECTORS, Number
from qcompile.spec.rows import BASEL, Mask
from qcompile.spec.tapes.advice import LARGE_SHARES, above_one, money_hint, unit_setting
from qcompile.spec.tapes.headers import meaning
from qcompile.spec.tapes.numerals import COMMA, POINT, Convention, Numerals, other
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.table import Cells, mask
from qcompile.spec.tapes.units import PER_UNIT, time_unit_in, unit_in

_MARK_NAMES = {POINT: "point", COMMA: "comma"}
_LEAVE_OUT = "To leave such rows out, use portfolio.where or portfolio.rows."
_MONEY = ("exposure", "values")
_SIGNED = Number("an exposure")


@dataclass(frozen=True, eq=False)
class NumberColumn:
    """`stated` is the unit that the spec gives the column's bare numbers.

    A `signed` column of exposures may hold short positions.
    """

    field: str
    header: str
    cells: Cells
    numerals: Numerals | None
    convention: Convention
    stated: str | None = None
    signed: bool = False

    @property
    def kind(self) -> Number:
        return _SIGNED if self.signed else (OBLIGOR_NUMBERS | OBLIGOR_VECTORS)[self.field]

    @cached_property
    def unit(self) -> str | None:
        """The unit of the cells that carry none."""
        if self.field == "duration":
            return self.stated or time_unit_in(meaning(self.header).text)
        return self.stated or (meaning(self.header).unit if self._is_rate else None)

    @property
    def usual_unit(self) -> str:
        """The unit in which the spec holds the field."""
        return self.kind.unit or "fraction"

    @property
    def _is_rate(self) -> bool:
        return self.kind.fraction or self.field == "spread_bp"

    @cached_property
    def _own_units(self) -> dict[str, Mask]:
        """The cells that carry each unit, in their text or in their format."""
        units = {}
        if self.numerals:
            units = {unit: cells for unit, cells in self.numerals.units.items() if unit != "money"}
        if (affixes := self.cells.affixes) is not None and self._is_rate and not self.stated:
            for affix in affixes.drop_nulls().unique():
                if (unit := unit_in(affix) or "") in PER_UNIT:
                    units[unit] = mask(affixes == affix) | units.get(unit, False)
        if self.cells.shown_in_percent is not None and self.field not in _MONEY:
            units["fraction"] = self.cells.shown_in_percent
        return {unit: cells for unit, cells in units.items() if cells.any()}

    @cached_property
    def marked(self) -> Mask | None:
        """The cells that carry a unit, if any does."""
        return np.logical_or.reduce(list(self._own_units.values())) if self._own_units else None

    def neighbours_unit(self, bare: Mask, rows: Mask) -> str | None:
        """The unit of the other cells in `rows`, if the `bare` ones may have it too."""
        for unit, cells in self._own_units.items():
            if not (cells := cells & rows).any():
                continue
            if unit != "fraction":
                return unit
            # A cell that lost its format holds a fraction still, unless it is far too large.
            if self.written[bare].max() > 5 * self.written[cells].max():
                return "percent"
        return None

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
        own = PER_UNIT[self.usual_unit]
        per: Floats | float = PER_UNIT.get(self.unit or "", own)
        for unit, cells in self._own_units.items():
            per = np.where(cells, PER_UNIT[unit], per)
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

        def flag(bad: Mask, problem: Callable[[int], str], hint: str = _LEAVE_OUT) -> None:
            fresh = bad & rows & ~flagged
            origin.flag(fresh, key, problem, hint)
            flagged[fresh] = True

        if self.numerals:
            self._check_text(self.numerals, flag, origin.is_book)
        self._check_unit(rows, origin)
        if self.numerals or not self._surely_in_range():
            self._check_range(rows, origin, flag)
        if self.cells.merged is not None and self.field in (*_MONEY, "count"):
            flag(
                self.cells.merged & self.filled,
                lambda row: f"{self._cell(row)} is a merged cell, which may be for each row or all",
                f"Unmerge it, and give each row its own {self.field}.",
            )
        return flagged if flagged.any() else None

    def _surely_in_range(self) -> bool:
        """A quick pass for a column without gaps. A NaN makes its least value NaN."""
        ends = np.array([self.values.min(), self.values.max()])
        return not self.kind.whole and bool(self.kind.holds(ends).all())

    def _cell(self, row: int) -> str:
        return quoted(self.cells.word(row))

    def _hidden_cause(self, row: int) -> str:
        control = re.search("[\0-\x1f\x7f]", self.cells.word(row))
        return f": it holds the control character U+{ord(control[0]):04X}" if control else ""

    def _check_text(self, text: Numerals, flag: Callable[..., None], is_book: bool) -> None:
        setting = "portfolio.decimal: point or comma"
        default = " and set portfolio.defaults" * is_book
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
            lambda row: f"{self._cell(row)} is not a finite number{self._hidden_cause(row)}",
            f"Correct the cell, or empty it{default}. {_LEAVE_OUT}",
        )
        if self.field not in _MONEY:
            flag(
                text.units["money"],
                lambda row: f"{self._cell(row)} is money",
                money_hint(self.field, self.header),
            )
        if not self._is_rate:
            flag(
                text.units["percent"] | text.units["per_mille"] | text.units["bp"],
                lambda row: f"{self._cell(row)} is a rate, but this is {self.kind.what}",
                "Remove the unit, or name another column in portfolio.columns.",
            )

    def _check_unit(self, rows: Mask, origin: TapeOrigin) -> None:
        """Doubt a header's unit where the numbers do not bear it out."""
        place = origin.column(self.header)
        if self.unit == "money" and self.field != "spread_bp":
            hint = money_hint(self.field, self.header)
            origin.faults.append(f"{place}: the header says that it is money.\n{hint}")
        if self.unit != "percent" or self.stated or self.field not in LARGE_SHARES:
            return
        bare = rows & (self.values != self.written)
        if self.marked is not None:
            bare &= ~self.marked
        numbers = self.written[bare & np.isfinite(self.written)]
        if len(numbers) and numbers.max() <= 1:
            origin.faults.append(
                f"{place}: the header says percent, but no value is above 1, so {numbers[0]:g} may "
                f"mean {numbers[0]:g}% or {100 * numbers[0]:g}%.\nSay which with "
                f"portfolio.percent: {{{self.field}: true}} or {{{self.field}: false}}."
            )
        elif self.field == "lgd" and len(numbers) and numbers.min() < 1:
            origin.warnings.append(
                f"{place}: {numbers.min():g} was read as {numbers.min():g}%, though it may be a "
                f"fraction ({origin.places(np.flatnonzero(bare & (self.written < 1)))}). "
                f"Correct it, or confirm it with {unit_setting(self.field, 'percent')}."
            )

    def _check_range(self, rows: Mask, origin: TapeOrigin, flag: Callable[..., None]) -> None:
        bad = rows & self.filled & ~self.kind.holds(self.values) & ~self._basel
        hint = _LEAVE_OUT
        if self.field in origin.doubted_units:
            hint = ""
        elif self.field == "exposure" and (self.values[bad] < 0).any():
            hint = f"If negative exposures are hedges, set portfolio.shorts: true. {hint}"
        elif self.kind.fraction and not self.unit:
            sound = rows if origin.doubted is None else rows & ~origin.doubted
            bare = sound if self.marked is None else sound & ~self.marked
            advice = above_one(self.field, self.header, self.values[bare & (self.values > 0)])
            hint = f"{advice} {hint}".strip()
        flag(bad, lambda row: self.kind.objection(float(self.values[row])), hint)


def _divided(numbers: Floats, divisor: Floats | float) -> Floats:
    """`numbers` over a power of ten, to the float that typing the result would give.

    >>> 1.1 / 100, _divided(np.array([1.1]), 100.0).item()
    (0.011000000000000001, 0.011)
    """
    with np.errstate(all="ignore"):
        quotient = numbers / divisor
        rounded = np.round(quotient, 15)
        return np.where(np.abs(rounded - quotient) <= 4e-16 * np.abs(quotient), rounded, quotient)
