"""Turn losses into whole numbers of the coarsest unit that the budget allows."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile import limits
from qcompile.accuracy.valuation import book_of
from qcompile.errors import InputError
from qcompile.ir.expectation import Expectation, Obligors, Sum
from qcompile.ir.grouping import distinct_rows
from qcompile.ir.payoffs import Step
from qcompile.passes.draft import Draft

_FEW_OBLIGORS = 12
"""Up to this many, a table over the default qubits can beat an adder."""
_LARGE_ROW = 8
_SMALL_BOOK, _SMALL_LOSS = 4096, 16


def quantise(draft: Draft) -> Iterator[Draft]:
    pins, obligors = draft.pins, draft.expectation.obligors
    sized = pins.loss_unit or pins.loss_qubits
    if pins.sum == "none" or (not pins.sum and not sized and len(obligors) <= _FEW_OBLIGORS):
        yield draft.rewritten(draft.expectation, "The payoff reads the default qubits: no sum.")
    if pins.sum == "none":
        return

    adders: list[Sum] = ["carry_save", "ripple"] if draft.goal.narrow else ["carry_save"]
    for rounded in _Rounding(draft).choices():
        for adder in [pins.sum] if pins.sum else adders:
            yield replace(rounded, expectation=replace(rounded.expectation, sum=adder))


def merged_rows(obligors: Obligors) -> Obligors:
    """One row for each distinct class and loss, in that order."""
    example, row = distinct_rows(obligors.kind, obligors.loss)
    count = np.bincount(row, obligors.count).astype(np.int64)
    return Obligors(obligors.loss[example], count, obligors.kind[example])


class _Rounding:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.pins = draft, draft.pins
        self.rows = merged_rows(draft.expectation.obligors)
        self.total = draft.expectation.largest_units
        self.divisor = book_of(draft.expectation.obligors).unit

    def choices(self) -> Iterator[Draft]:
        if self.pins.loss_unit or self.pins.loss_qubits:
            yield self._pinned()
        elif self.divisor and self._is_small(self.divisor):
            yield self._exact(self.divisor)
        else:
            yield self._search(keep_rows=False)
            if self.rows.count.max() >= _LARGE_ROW and len(self.rows.count) > 1:
                yield self._search(keep_rows=True)

    def _is_small(self, divisor: float) -> bool:
        few = len(self.rows) <= _SMALL_BOOK and self.rows.loss.max() <= _SMALL_LOSS * divisor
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

    def _search(self, keep_rows: bool) -> Draft:
        """Halve the unit until it will do. No unit is taken from the answer's own size."""
        question, payoff = self.draft.question, self.draft.expectation.payoff
        base = self.divisor or self.total / len(self.rows)
        coarsest = question.tolerance if question.level else question.subject.expected_loss / 4
        if keep_rows:
            coarsest = min(coarsest, float(self.rows.loss.max()) / 4)
        finest = base if self.divisor else self.total / 2**limits.LOSS_QUBITS
        first = math.ceil(math.log2(base / max(coarsest, finest)))
        last = math.floor(math.log2(base / finest))

        def change_at(level: int) -> Draft:
            unit = base / 2.0**level
            if unit == self.divisor:
                return self._exact(unit)
            if isinstance(payoff, Step) and question.level is None and payoff.threshold > unit:
                # A threshold midway between two whole numbers leaves no bias of first order.
                unit = payoff.threshold / (math.floor(payoff.threshold / unit) + 0.5)
            return self._rounded(unit, keep_rows)

        return self.draft.coarsest(range(min(first, last), last + 1), change_at)

    def _exact(self, divisor: float) -> Draft:
        units = replace(self.rows, loss=np.rint(self.rows.loss / divisor))
        reason = f"Every loss is a multiple of {divisor:.8g}, so none is rounded."
        return self.draft.rewritten(self._expectation(units, divisor), reason)

    def _rounded(self, unit: float, keep_rows: bool) -> Draft:
        units = _carried(self.rows, unit, keep_rows)
        reason = f"Losses are rounded to multiples of {unit:.6g}, carrying each remainder on."
        if keep_rows:
            reason += " Large groups of identical obligors are rounded alike."
        if dropped := len(self.rows) - len(units):
            reason += f" {dropped:,} obligors round to no loss and need no qubit."
        change = self.draft.changed("losses", self._expectation(units, unit), reason)
        if not dropped:
            return change
        diagnostics = {**change.diagnostics, "obligors_rounded_to_no_loss": dropped}
        return replace(change, diagnostics=diagnostics)

    def _expectation(self, units: Obligors, unit: float) -> Expectation:
        return replace(self.draft.expectation.with_obligors(units), unit=unit)


def _carried(rows: Obligors, unit: float, keep_rows: bool) -> Obligors:
    """Round each loss up or down so that the running total stays within half a unit."""
    exact = rows.loss / unit
    kept = keep_rows & (rows.count >= _LARGE_ROW)
    lower = np.where(kept, np.rint(exact), np.floor(exact + 1e-9))
    owed = np.where(kept, 0.0, np.maximum(exact - lower, 0) * rows.count)
    raised = np.diff(np.floor(np.cumsum(owed) + 0.5), prepend=0).astype(np.int64)
    raised = np.minimum(raised, rows.count)
    split = Obligors(
        np.concatenate([lower, lower + 1]),
        np.concatenate([rows.count - raised, raised]),
        np.tile(rows.kind, 2),
    )
    return merged_rows(split.where((split.loss > 0) & (split.count > 0)))
