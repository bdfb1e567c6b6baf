"""The law of the loss under a finite mixture of scenarios in which obligors are independent."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qcompile.classical.exact.enumeration import enumerated_law, outcomes_of
from qcompile.classical.exact.fourier import add_exactly
from qcompile.classical.exact.method_choice import (
    add_approximately,
    exact_is_affordable,
    sampled_cells,
)
from qcompile.classical.loss_law import LossLaw, Mixture
from qcompile.classical.terms import Groups, Probabilities, Scenarios, Span, Tally
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.grouping import common_unit, distinct_rows, totals_by

__all__ = ["Book", "LossLaw", "Tally", "common_unit"]

_FEW_OUTCOMES = 160
"""Outcomes in the two halves together up to which listing them beats every other method."""


class Book:
    """Obligors prepared for many evaluations: row i is counts[i] obligors of class classes[i]."""

    def __init__(self, losses: ArrayLike, counts: ArrayLike, classes: ArrayLike) -> None:
        loss, count = np.asarray(losses, dtype=float), np.asarray(counts, dtype=float)
        kept = (loss > 0) & (count > 0)
        loss, kind = loss[kept], np.asarray(classes, dtype=np.int64)[kept]
        example, group = distinct_rows(-loss, kind)
        merged = totals_by(group, count[kept])
        scale = float(loss.max()) if loss.size else 1.0
        self.groups = Groups(loss[example], merged, kind[example], scale)

    @cached_property
    def unit(self) -> float | None:
        return common_unit(self.groups.losses)

    @property
    def largest(self) -> float:
        """The greatest loss of one obligor."""
        return float(self.groups.losses.max(initial=0.0))

    def capped(self, cap: float) -> "Book":
        """The same obligors, with none losing more than `cap`."""
        return Book(np.minimum(self.groups.losses, cap), self.groups.counts, self.groups.classes)

    @cached_property
    def at_risk(self) -> Floats:
        """The loss of each class if all of it defaults."""
        return self.groups.power_sums[1] * self.groups.scale

    def risks(self, pd: Floats) -> Floats:
        """A rough measure of what each class adds to a bad year's loss."""
        risks = np.zeros(len(pd))
        risks[: len(self.at_risk)] = self.at_risk
        return risks * np.sqrt(pd)

    def reweighted(self, multiples: Floats) -> tuple["Book", Ints]:
        """Each class so many times over, and the classes that are left, which are numbered anew."""
        groups = self.groups.where(multiples[self.groups.classes] > 0)
        classes, kind = np.unique(groups.classes, return_inverse=True)
        return Book(groups.losses, groups.counts * multiples[groups.classes], kind), classes

    @cached_property
    def work(self) -> float:
        """About the seconds that one scenario of a sample takes."""
        groups = self.groups
        cells = min(sampled_cells(groups), groups.total / (self.unit or 1e-300) + 32)
        on_lattice = 1e-7 * cells + 4e-7 * min(len(groups), 256)
        return 4e-8 * len(self.at_risk) + on_lattice * (1 if groups.counts.sum() < 500 else 0.1)

    def moments(self, p: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the loss in each scenario, given (S, C) PDs."""
        sums, scale = self.groups.power_sums, self.groups.scale
        p = p[:, : sums.shape[1]]
        return p @ sums[1] * scale, (p * (1 - p)) @ sums[2] * scale**2

    def law(
        self,
        p: Probabilities,
        weights: Floats,
        tallies: Sequence[Tally] = (),
        coarse: bool = False,
        summary: Floats | None = None,
    ) -> LossLaw:
        """The law of L, by the most accurate method that is affordable.

        `p` holds the (S, C) PDs, or gives them for a slice of the scenarios. `summary` may hold
        `groups.summary(p)`, where the caller has a quicker way to it. With `coarse`, a law that
        has to be approximated gets fewer lattice points, which is enough for a tranche.
        """
        tallies = [tally for tally in tallies if tally.loss > 0]
        weights = np.asarray(weights, dtype=float)
        return self._law(Scenarios(self.groups, p, weights, tallies, summary, coarse))

    def sampled_law(
        self, p: Probabilities, weights: Floats, span: Span, tallies: Sequence[Tally] = ()
    ) -> LossLaw:
        """The same for a sample of scenarios whose weights sum to 1, at its best within `span`."""
        return self._law(Scenarios(self.groups, p, weights, tallies, span=span))

    def _law(self, scenarios: Scenarios) -> LossLaw:
        outcomes = outcomes_of(scenarios)
        if outcomes and sum(outcomes.half_sizes) <= _FEW_OUTCOMES:
            return enumerated_law(scenarios, outcomes)
        unit = self._unit_with(scenarios.tallies)
        mixture = Mixture()
        if unit and exact_is_affordable(scenarios, unit):
            add_exactly(mixture, scenarios, unit)
            return mixture.exact_law(unit).capped(scenarios.largest)
        if outcomes and _listing_is_affordable(len(scenarios), *outcomes.half_sizes):
            return enumerated_law(scenarios, outcomes)
        add_approximately(mixture, scenarios, unit)
        return mixture.approximate_law(unit, scenarios.span is not None).capped(scenarios.largest)

    def _unit_with(self, tallies: Sequence[Tally]) -> float | None:
        if not tallies or (len(self.groups) and not self.unit):
            return self.unit
        return common_unit([self.unit or 0.0, *(tally.loss for tally in tallies)])


def _listing_is_affordable(scenarios: int, first: int, second: int) -> bool:
    return scenarios * (first + second) <= 2**24 and max(first, second) <= 2**14
