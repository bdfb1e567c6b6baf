"""Turn losses into whole numbers of the coarsest unit that the budget allows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.expectation import Expectation, Obligors, Sum
from qcompile.ir.grouping import common_unit
from qcompile.ir.payoffs import Step
from qcompile.passes.draft import Draft
from qcompile.passes.portfolio.rounding import LARGE_ROW, carried, in_units

_FEW_OBLIGORS = 12
"""Up to this many, a table over the default qubits can beat an adder."""
_BOLDER, _BOLDEST = 3.0, 0.42
"""The allowances that rounding may then take, and the share of the tolerance for all so far."""
_SMALL_BOOK, _SMALL_LOSS = 4096, 16


def quantise(draft: Draft) -> Iterator[Draft]:
    pins, obligors = draft.pins, draft.expectation.obligors
    sized = pins.loss_unit or pins.loss_qubits
    is_few = len(obligors) <= _FEW_OBLIGORS and not obligors.portion
    if pins.sum == "none" or (not pins.sum and not sized and is_few):
        yield draft.rewritten(draft.expectation, "The payoff reads the default qubits: no sum.")
    if pins.sum == "none":
        return

    adders: list[Sum] = ["carry_save", "ripple"] if draft.goal.narrow else ["carry_save"]
    for rounded in _Rounding(draft).choices():
        for adder in [pins.sum] if pins.sum else adders:
            yield replace(rounded, expectation=replace(rounded.expectation, sum=adder))


class _Rounding:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.pins = draft, draft.pins
        self.rows = draft.expectation.obligors.merged()
        self.total = draft.expectation.largest_units
        self.divisor = common_unit(np.abs(self.rows.loss))

    def choices(self) -> Iterator[Draft]:
        if self.pins.loss_unit or self.pins.loss_qubits:
            yield self._pinned()
        elif self.divisor and self._is_small(self.divisor):
            yield self._exact(self.divisor)
        else:
            yield from self._search(keep_rows=False)
            if self.rows.count.max() >= LARGE_ROW and len(self.rows.count) > 1:
                yield from self._search(keep_rows=True)

    def _is_small(self, divisor: float) -> bool:
        few = (
            len(self.rows) <= _SMALL_BOOK and np.abs(self.rows.loss).max() <= _SMALL_LOSS * divisor
        )
        return few or (self.pins.sum == "ripple" and self.total <= divisor * 2**24)

    def _pinned(self) -> Draft:
        most = 2 ** (self.pins.loss_qubits or limits.LOSS_QUBITS) - 1
        if self.pins.loss_unit:
            change = self._rounded(self.pins.loss_unit, keep_rows=False)
        elif self.divisor and round(self.total / self.divisor) <= most:
            change = self._exact(self.divisor)
        else:
            change = self._rounded(self.total / most, keep_rows=False)
        units = int(change.expectation.largest_units)
        if units > most:
            raise InputError(
                f"circuit.loss_unit: the largest loss is {units:,} units, which takes "
                f"{units.bit_length()} qubits, not {most.bit_length()}.\n"
                "Use a larger loss_unit, or leave it out."
            )
        return replace(
            change, expectation=replace(change.expectation, loss_bits=self.pins.loss_qubits)
        )

    def _search(self, keep_rows: bool) -> Iterator[Draft]:
        """Halve the unit until it will do. No unit is taken from the answer's own size."""
        question, payoff = self.draft.question, self.draft.expectation.payoff
        base = self.divisor or self.total / len(self.rows)
        coarsest = question.tolerance if question.level else question.subject.usual_loss / 4
        if keep_rows:
            coarsest = min(coarsest, float(np.abs(self.rows.loss).max()) / 4)
        finest = base if self.divisor else self.total / 2**limits.LOSS_QUBITS
        first = math.ceil(math.log2(base / max(coarsest, finest)))
        last = math.floor(math.log2(base / finest))

        @cache
        def change_at(level: int) -> Draft:
            unit = base / 2.0**level
            if unit == self.divisor:
                return self._exact(unit)
            if isinstance(payoff, Step) and question.level is None and payoff.threshold > unit:
                # A threshold midway between two whole numbers leaves no bias of first order.
                unit = payoff.threshold / (math.floor(payoff.threshold / unit) + 0.5)
            return self._rounded(unit, keep_rows)

        levels = range(min(first, last), last + 1)
        yield (usual := self.draft.coarsest(levels, change_at))
        # Where most losses round away, gates fall with the unit, and a larger error may pay.
        if 2 * len(usual.expectation.obligors) < len(self.rows) and self.draft.goal.edition > 1:
            bolder = self.draft.coarsest(levels, change_at, _BOLDER)
            if bolder is not usual and bolder.error <= _BOLDEST * question.tolerance:
                yield bolder

    def _exact(self, divisor: float) -> Draft:
        units = replace(self.rows, loss=np.rint(self.rows.loss / divisor))
        reason = f"Every loss is a multiple of {divisor:.8g}, so none is rounded."
        if self.rows.portion and self.rows.portion[0]:
            return self.draft.changed("losses", self._expectation(units, divisor), reason)
        return self.draft.rewritten(self._expectation(units, divisor), reason)

    def _rounded(self, unit: float, keep_rows: bool) -> Draft:
        units = carried(self.rows, unit, keep_rows)
        reason = f"Losses are rounded to multiples of {unit:.6g}, carrying each remainder on."
        if keep_rows:
            reason += " Large groups of identical obligors are rounded alike."
        if (dropped := len(self.rows) - len(units)) > 0:
            reason += f" {dropped:,} obligors round to no loss and need no qubit."
        change = self.draft.changed("losses", self._expectation(units, unit), reason)
        if dropped <= 0:
            return change
        diagnostics = {**change.diagnostics, "obligors_rounded_to_no_loss": dropped}
        return replace(change, diagnostics=diagnostics)

    def _expectation(self, units: Obligors, unit: float) -> Expectation:
        expectation, rows = self.draft.expectation, self.rows
        units, scale = in_units(rows, unit, units, self.draft.model.pd), expectation.scale
        if rows.portion and units.portion:
            scale *= unit * np.ptp(units.portion) / np.ptp(rows.portion)
        return replace(expectation.with_obligors(units), unit=unit, scale=float(scale))
