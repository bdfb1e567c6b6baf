"""The law of the loss under a finite mixture of scenarios in which obligors are independent."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qcompile.classical.exact.enumeration import Outcomes, enumerated_law, outcomes_of
from qcompile.classical.exact.fourier import add_exactly
from qcompile.classical.exact.method_choice import (
    add_approximately,
    exact_is_affordable,
    sampled_cells,
)
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.mixture import Mixture
from qcompile.classical.near_unit import near_unit
from qcompile.classical.outcome_tables import OutcomeTables, outcome_tables_of
from qcompile.classical.terms import ConditionalMixture, Groups, LossSpan, Probabilities, Tally
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.grouping import common_unit, distinct_rows, totals_by
from qcompile.ir.portfolio.obligors import Obligors

__all__ = ["Book", "LossLaw", "Tally", "common_unit"]

_FEW_OUTCOMES = 160
"""Outcomes in the two halves together up to which listing them beats every other method."""
_FINE_UNIT = 2**20
"""A unit of which the book holds more than this is too fine for any lattice."""


class Book:
    """Obligors prepared for many evaluations: row i is counts[i] obligors of class classes[i].

    `outcome_tables` are those with other outcomes than a plain default. All are counted from
    `origin`.
    """

    def __init__(
        self,
        losses: ArrayLike,
        counts: ArrayLike,
        classes: ArrayLike,
        outcome_tables: Sequence[OutcomeTables] = (),
        origin: float = 0.0,
        is_smooth: bool = False,
    ) -> None:
        loss, count = np.asarray(losses, dtype=float), np.asarray(counts, dtype=float)
        kept = (loss > 0) & (count > 0)
        loss, kind = loss[kept], np.asarray(classes, dtype=np.int64)[kept]
        example, group = distinct_rows(-loss, kind)
        merged = totals_by(group, count[kept])
        scale = (
            max([float(loss.max(initial=0.0)), *(float(x.sizes[0]) for x in outcome_tables)]) or 1.0
        )
        self.groups = Groups(loss[example], merged, kind[example], scale)
        self.outcome_tables, self.origin, self.is_smooth = (
            outcome_tables,
            origin,
            is_smooth and bool(outcome_tables),
        )

    @classmethod
    def of(cls, rows: Obligors) -> "Book":
        if rows.is_plain.all():
            return cls(rows.loss, rows.count, rows.kind, origin=rows.base)
        plain, (outcome_tables, least) = (
            rows.where(rows.is_plain),
            outcome_tables_of(rows.where(~rows.is_plain)),
        )
        return cls(
            plain.loss, plain.count, plain.kind, outcome_tables, rows.base + least, rows.is_smooth
        )

    @cached_property
    def unit(self) -> float | None:
        amounts = [self.groups.losses, *(each.levels.ravel() for each in self.outcome_tables)]
        return None if self.is_smooth else common_unit(np.concatenate(amounts))

    @cached_property
    def snapped(self) -> "tuple[Book, float] | None":
        """Return the book on a unit that its losses all but share, and how far a loss may move."""
        groups, tables = self.groups, self.outcome_tables
        if self.is_smooth or (self.unit and self.total < _FINE_UNIT * self.unit):
            return None
        amounts = np.concatenate([groups.losses, *(each.levels.ravel() for each in tables)])
        counts = [groups.counts, *(each.counts.repeat(each.levels.shape[1]) for each in tables)]
        unit = near_unit(amounts, np.concatenate(counts))
        if not unit or (self.unit and unit < 2 * self.unit):
            return None

        def rounded(own: Floats) -> Floats:
            return np.rint(own / unit) * unit

        drift = groups.counts @ np.abs(groups.losses - rounded(groups.losses))
        drift += sum(x.counts @ np.abs(x.levels - rounded(x.levels)).max(axis=1) for x in tables)
        origin = float(rounded(np.array(self.origin)))
        origin = origin if abs(origin - self.origin) <= drift else self.origin
        tables = [replace(each, levels=rounded(each.levels)) for each in tables]
        book = Book(rounded(groups.losses), groups.counts, groups.classes, tables, origin)
        return book, float(drift) + abs(origin - self.origin)

    @cached_property
    def obligors(self) -> float:
        return float(
            self.groups.counts.sum() + sum(each.counts.sum() for each in self.outcome_tables)
        )

    @cached_property
    def total(self) -> float:
        """The greatest loss, less `origin`."""
        return self.groups.total + sum(
            float(each.counts @ each.sizes) for each in self.outcome_tables
        )

    @property
    def is_plain(self) -> bool:
        """Whether the loss is a sum of defaults and nothing else."""
        return not (self.outcome_tables or self.origin)

    @property
    def largest(self) -> float:
        """The greatest loss that `capped` can lessen."""
        return float(self.groups.losses.max(initial=0.0)) * self.is_plain

    def capped(self, cap: float) -> "Book":
        """The same obligors, with none losing more than `cap`."""
        return Book(np.minimum(self.groups.losses, cap), self.groups.counts, self.groups.classes)

    def by_class(self, classes: int, power: int = 1) -> Floats:
        """Return each class's total step in loss at its thresholds, to the power 0 or 1."""
        groups = self.groups
        sums = totals_by(groups.classes, groups.counts * groups.losses**power, classes)
        for each in self.outcome_tables:
            steps = np.abs(np.diff(each.levels)) * each.shares
            steps = steps if power else steps / steps.sum(axis=1, keepdims=True)
            sums += totals_by(each.classes.ravel(), (steps * each.counts[:, None]).ravel(), classes)
        return sums

    def risks(self, pd: Floats) -> Floats:
        """A rough measure of what each class adds to a bad year's loss."""
        return self.by_class(len(pd)) * np.sqrt(np.minimum(pd, 1 - 0.9 * pd) + 1e-30)

    def reweighted(self, multiples: Floats) -> tuple["Book", Ints]:
        """Each class so many times over, and the classes that are left, which are numbered anew.

        An outcome table goes by the class of its last threshold.
        """
        groups = self.groups.where(multiples[self.groups.classes] > 0)
        times = [multiples[each.classes[:, -1]] for each in self.outcome_tables]
        pairs = [
            (each, own) for each, own in zip(self.outcome_tables, times, strict=True) if own.any()
        ]
        classes = np.unique(
            np.concatenate([groups.classes, *(x.classes[own > 0].ravel() for x, own in pairs)])
        )
        outcome_tables = [each.renumbered(classes, own) for each, own in pairs]
        counts, kind = (
            groups.counts * multiples[groups.classes],
            np.searchsorted(classes, groups.classes),
        )
        return Book(groups.losses, counts, kind, outcome_tables), classes

    @property
    def work(self) -> float:
        """About the seconds that one scenario of a sample takes."""
        return self.work_at(1)

    def work_at(self, fineness: int) -> float:
        """Return that work on so many times the usual cells.

        Few scenarios of a large book go on a lattice, unless it is so lumpy as to need a finer one.
        """
        groups, outcome_tables = self.groups, sum(map(len, self.outcome_tables))
        cells = min(
            fineness * sampled_cells(self.obligors), self.total / (self.unit or 1e-300) + 32
        )
        on_lattice = (
            1e-7 * cells + 4e-7 * min(len(groups), 256) + 1e-8 * cells * min(outcome_tables, 128)
        )
        cumulants = 4e-8 * groups.power_sums.shape[1] + 2e-7 * outcome_tables
        return cumulants + on_lattice * (1 if self.obligors < 500 or fineness > 1 else 0.1)

    def moments(self, p: Floats) -> tuple[Floats, Floats]:
        """The mean, less `origin`, and the variance of the loss in each scenario of (S, C) PDs."""
        sums, scale = self.groups.power_sums, self.groups.scale
        own = p[:, : sums.shape[1]]
        mean, variance = own @ sums[1] * scale, (own * (1 - own)) @ sums[2] * scale**2
        for more in (each.moments(p) for each in self.outcome_tables):
            mean, variance = mean + more[0], variance + more[1]
        return mean, variance

    def law(
        self,
        p: Probabilities,
        weights: Floats,
        tallies: Sequence[Tally] = (),
        coarse: bool = False,
        summary: Floats | None = None,
        span: LossSpan | None = None,
    ) -> LossLaw:
        """The law of L, by the most accurate method that is affordable.

        `p` holds the (S, C) PDs, or gives them for a slice of the scenarios. `summary` may hold
        `groups.summary(p)`, where the caller has a quicker way to it. With `coarse`, a law that
        has to be approximated gets fewer lattice points, which is enough for a tranche. With a
        `span`, the scenarios are a sample, and the law is at its best between those losses.
        """
        tallies = [tally for tally in tallies if tally.loss > 0]
        scenarios = self._scenarios(p, weights, tallies, coarse, summary, span)
        outcomes = outcomes_of(scenarios)
        if outcomes and not _listing_is_affordable(len(scenarios), *outcomes.half_sizes):
            outcomes = outcomes if sum(outcomes.half_sizes) <= _FEW_OUTCOMES else None
        if self.snapped and not (outcomes or tallies):
            book, drift = self.snapped
            return replace(book.law(p, weights, (), coarse, None, span), exact=False, drift=drift)
        return replace(self._law(scenarios, outcomes), origin=self.origin)

    def _scenarios(
        self,
        p: Probabilities,
        weights: Floats,
        tallies: Sequence[Tally],
        coarse: bool = False,
        summary: Floats | None = None,
        span: LossSpan | None = None,
    ) -> ConditionalMixture:
        weights, tables = np.asarray(weights, dtype=float), self.outcome_tables
        span = span and span._replace(low=span.low - self.origin, high=span.high - self.origin)
        return ConditionalMixture(
            self.groups, p, weights, tallies, summary, coarse, tables, self.is_smooth, span
        )

    def _law(self, scenarios: ConditionalMixture, outcomes: Outcomes | None) -> LossLaw:
        if outcomes and sum(outcomes.half_sizes) <= _FEW_OUTCOMES:
            return enumerated_law(scenarios, outcomes)
        unit, scenarios = self._unit_with(scenarios.tallies), scenarios.centred()
        if unit and exact_is_affordable(scenarios, unit):
            mixture = Mixture()
            add_exactly(mixture, scenarios, unit)
            return mixture.exact_law(unit).capped(scenarios.largest)
        if outcomes:
            return enumerated_law(scenarios, outcomes)
        mixture = Mixture(scenarios.anchor)
        add_approximately(mixture, scenarios, unit)
        return mixture.approximate_law(unit, scenarios.span is not None).capped(scenarios.largest)

    def may_be_exact(self, p: Probabilities, weights: Floats, tallies: Sequence[Tally]) -> bool:
        """Return whether `law` has an exact method for these scenarios, without running it."""
        scenarios, unit = self._scenarios(p, weights, tallies), self._unit_with(tallies)
        return bool(outcomes_of(scenarios) or (unit and exact_is_affordable(scenarios, unit)))

    def _unit_with(self, tallies: Sequence[Tally]) -> float | None:
        if not tallies or (self.obligors and not self.unit):
            return self.unit
        return common_unit([self.unit or 0.0, *(tally.loss for tally in tallies)])


def _listing_is_affordable(scenarios: int, first: int, second: int) -> bool:
    return scenarios * (first + second) <= 2**24 and max(first, second) <= 2**14
