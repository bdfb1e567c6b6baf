"""Turn losses into whole numbers of the coarsest unit that the budget allows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qcompile import limits
from qcompile.accuracy.budget import COARSE_LOSSES_MULTIPLE, COARSE_LOSSES_TOTAL
from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.accuracy.scenarios import book_of
from qcompile.errors import InputError
from qcompile.ir.grouping import common_unit
from qcompile.ir.portfolio.expectation import Expectation, Sum
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.ir.portfolio.payoffs import Step
from qcompile.passes.acceptance import coarsest, overspend
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.portfolio.rounding import LARGE_ROW, carried, in_units

_FEW_OBLIGORS = 12
"""Up to this many, a table over the default qubits can beat an adder."""
_SMALL_BOOK, _SMALL_LOSS = 4096, 16
"""Up to this many obligors, each losing up to this many of a common unit, that unit is taken
without a search. It is exact, and the adder is small already.
"""


def quantise(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield a candidate for each way of summing the losses that is worth pricing.

    Each has a loss unit and an adder. Losses that share a unit can be summed exactly. Others are
    rounded by error diffusion, which is charged to `losses`. A book of few obligors is also offered
    with no sum, so that its payoff reads the default qubits directly.
    """
    pins, obligors = candidate.pins, candidate.expectation.obligors
    sized = pins.loss_unit or pins.loss_qubits
    is_few = len(obligors) <= _FEW_OBLIGORS and not obligors.group_loss
    if pins.sum == "none" or (not pins.sum and not sized and is_few):
        yield candidate.rewritten(
            candidate.expectation, "The payoff reads the default qubits: no sum."
        )
    if pins.sum == "none":
        return

    adders: list[Sum] = ["carry_save", "ripple"] if candidate.goal.narrow else ["carry_save"]
    for rounded in _Rounding(candidate).choices():
        for adder in [pins.sum] if pins.sum else adders:
            yield replace(rounded, expectation=replace(rounded.expectation, sum=adder))


class _Rounding:
    """Chooses loss units for a candidate, and rounds its losses to them."""

    def __init__(self, candidate: PortfolioCandidate) -> None:
        self.candidate, self.pins = candidate, candidate.pins
        self.rows = candidate.expectation.obligors.merged()
        self.total = candidate.expectation.largest_units
        self.divisor = common_unit(np.abs(self.rows.loss))

    def choices(self) -> Iterator[PortfolioCandidate]:
        """Yield the candidate at each unit that is worth pricing."""
        if self.pins.loss_unit or self.pins.loss_qubits:
            yield self._pinned()
        elif self.divisor and self._is_small(self.divisor):
            yield self._exact(self.divisor)
        elif snapped := self._snapped():
            yield snapped
        else:
            yield from self._search(keep_rows=False)
            if self.rows.count.max() >= LARGE_ROW and len(self.rows.count) > 1:
                yield from self._search(keep_rows=True)

    def _snapped(self) -> PortfolioCandidate | None:
        """Return the losses in a large unit that they share but for noise, if that will do."""
        snapped = book_of(self.candidate.expectation.obligors).snapped
        unit = snapped[0].unit if snapped else None
        if not unit or np.median(np.abs(self.rows.loss)) > _SMALL_LOSS * unit:
            return None
        change = self._rounded(unit, keep_rows=False)
        return change if overspend(self.candidate, change) <= 1 else None

    def _is_small(self, divisor: float) -> bool:
        few = (
            len(self.rows) <= _SMALL_BOOK and np.abs(self.rows.loss).max() <= _SMALL_LOSS * divisor
        )
        return few or (self.pins.sum == "ripple" and self.total <= divisor * 2**24)

    def _pinned(self) -> PortfolioCandidate:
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

    def _search(self, keep_rows: bool) -> Iterator[PortfolioCandidate]:
        """Yield the coarsest acceptable unit, found by halving, and perhaps a coarser one too.

        The first unit comes from the tolerance or the expected loss, never from the answer itself.
        With `keep_rows`, large groups of identical obligors are rounded alike, so that each can
        still become one binomial count.
        """
        estimand, payoff = self.candidate.estimand, self.candidate.expectation.payoff
        base = self.divisor or self.total / len(self.rows)
        is_quantile = isinstance(estimand, LossQuantile)
        widest = estimand.tolerance if is_quantile else estimand.model.usual_loss / 4
        if keep_rows:
            widest = min(widest, float(np.abs(self.rows.loss).max()) / 4)
        finest = base if self.divisor else self.total / 2**limits.LOSS_QUBITS
        first = math.ceil(math.log2(base / max(widest, finest)))
        last = math.floor(math.log2(base / finest))

        @cache
        def change_at(level: int) -> PortfolioCandidate:
            unit = base / 2.0**level
            if unit == self.divisor:
                return self._exact(unit)
            if isinstance(payoff, Step) and not is_quantile and payoff.threshold > unit:
                # A threshold midway between two whole numbers leaves no bias of first order.
                unit = payoff.threshold / (math.floor(payoff.threshold / unit) + 0.5)
            return self._rounded(unit, keep_rows)

        levels = range(min(first, last), last + 1)
        yield (usual := coarsest(self.candidate, levels, change_at))
        # Where most losses round to zero, a larger unit saves gates, so a larger error may pay.
        if (
            2 * len(usual.expectation.obligors) < len(self.rows)
            and not self.candidate.goal.is_first_edition
        ):
            coarser = coarsest(self.candidate, levels, change_at, COARSE_LOSSES_MULTIPLE)
            if (
                coarser is not usual
                and coarser.budget.spent <= COARSE_LOSSES_TOTAL * estimand.tolerance
            ):
                yield coarser

    def _exact(self, divisor: float) -> PortfolioCandidate:
        units = replace(self.rows, loss=np.rint(self.rows.loss / divisor))
        reason = f"Every loss is a multiple of {divisor:.8g}, so none is rounded."
        if self.rows.group_loss and self.rows.group_loss[0]:
            return self.candidate.changed("losses", self._expectation(units, divisor), reason)
        return self.candidate.rewritten(self._expectation(units, divisor), reason)

    def _rounded(self, unit: float, keep_rows: bool) -> PortfolioCandidate:
        units = carried(self.rows, unit, keep_rows)
        reason = f"Losses are rounded to multiples of {unit:.6g}, carrying each remainder on."
        if keep_rows:
            reason += " Large groups of identical obligors are rounded alike."
        if (dropped := len(self.rows) - len(units)) > 0:
            reason += f" {dropped:,} obligors round to no loss and need no qubit."
        change = self.candidate.changed("losses", self._expectation(units, unit), reason)
        return change.reporting(obligors_rounded_to_no_loss=dropped) if dropped > 0 else change

    def _expectation(self, units: Obligors, unit: float) -> Expectation:
        expectation, rows = self.candidate.expectation, self.rows
        units, scale = in_units(rows, unit, units, self.candidate.factors.pd), expectation.scale
        if rows.group_loss and units.group_loss:
            scale *= unit * np.ptp(units.group_loss) / np.ptp(rows.group_loss)
        return replace(expectation.with_obligors(units), unit=unit, scale=float(scale))
