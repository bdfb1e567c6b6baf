"""The exact law of a small book, by listing every outcome.

The terms are split into two halves of a and b outcomes. Mixing the scenarios is then one matrix
product, of a * b * S operations.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qcompile.classical.loss_law import LossLaw
from qcompile.classical.outcome_tables import OutcomeTables
from qcompile.classical.terms import ConditionalMixture, binomial_pmf
from qcompile.ir.amounts import ROUNDING
from qcompile.ir.arrays import Floats, Ints, chunks
from qcompile.ir.grouping import totals_by

MOST_OUTCOMES = 2**20


@dataclass(frozen=True)
class Outcomes:
    """Term j has sizes[j] outcomes: its amounts, or the multiples of its one amount.

    Groups come first, then tallies, then each obligor with an outcome table.
    """

    amounts: tuple[tuple[float, ...], ...]
    sizes: tuple[int, ...]
    halves: tuple[tuple[int, ...], tuple[int, ...]]

    @property
    def half_sizes(self) -> list[int]:
        return [math.prod(self.sizes[term] for term in half) for half in self.halves]


def outcomes_of(scenarios: ConditionalMixture) -> Outcomes | None:
    """The outcomes, unless they are too many to list."""
    groups, tallies = scenarios.groups, scenarios.tallies
    terms = len(groups) + sum(x.counts.sum() for x in scenarios.outcome_tables)
    if terms > math.log2(MOST_OUTCOMES) or scenarios.is_smooth:
        return None
    levels = [
        tuple(x.levels[row, :size].tolist()) for x, row, size in _each_outcome_table(scenarios)
    ]
    sizes = [int(count) + 1 for count in groups.counts] + [t.pmf.shape[1] for t in tallies]
    sizes += map(len, levels)
    if math.prod(sizes) > MOST_OUTCOMES:
        return None
    halves: tuple[list[int], list[int]] = ([], [])
    for term in sorted(range(len(sizes)), key=lambda term: -sizes[term]):
        min(halves, key=lambda half: math.prod(sizes[j] for j in half)).append(term)
    losses = (*groups.losses.tolist(), *(tally.loss for tally in tallies))
    return Outcomes(
        (*((loss,) for loss in losses), *levels), tuple(sizes), (tuple(halves[0]), tuple(halves[1]))
    )


def _each_outcome_table(scenarios: ConditionalMixture) -> Iterator[tuple[OutcomeTables, int, int]]:
    """For each obligor, its row and the number of its outcomes."""
    for outcome_tables in scenarios.outcome_tables:
        for row in np.repeat(
            np.arange(len(outcome_tables)), outcome_tables.counts.astype(int)
        ).tolist():
            yield outcome_tables, row, 1 + int(np.count_nonzero(outcome_tables.shares[row]))


def enumerated_law(scenarios: ConditionalMixture, outcomes: Outcomes) -> LossLaw:
    groups = scenarios.groups
    joint = np.zeros(outcomes.half_sizes)
    for rows in chunks(len(scenarios), sum(outcomes.half_sizes), 2**18):
        p, weights = scenarios.pds(rows), scenarios.weights[rows, None]
        pmfs = [
            binomial_pmf(int(count), p[:, column])
            for count, column in zip(groups.counts, groups.classes, strict=True)
        ] + [tally.pmf[rows] for tally in scenarios.tallies]
        pmfs += [x.chances(row, p)[:, :size] for x, row, size in _each_outcome_table(scenarios)]
        halves = [weights, np.ones_like(weights)]
        for side, half in enumerate(outcomes.halves):
            for term in half:
                outer = halves[side][:, :, None] * pmfs[term][:, None, :]
                halves[side] = outer.reshape(len(weights), -1)
        joint += halves[0].T @ halves[1]
    values, atom_of = _atoms(outcomes)
    masses = totals_by(atom_of, joint.ravel())
    return LossLaw(values[masses > 0], masses[masses > 0])


@lru_cache(maxsize=4)
def _atoms(outcomes: Outcomes) -> tuple[Floats, Ints]:
    """The distinct totals, equal up to rounding counting as one, and each outcome's among them."""
    totals = np.zeros(1)
    for term in outcomes.halves[0] + outcomes.halves[1]:
        amounts = outcomes.amounts[term]
        first, *others = amounts
        totals = np.add.outer(
            totals, amounts if others else first * np.arange(outcomes.sizes[term])
        )
    order = np.argsort(totals, axis=None)
    totals = totals.ravel()[order]
    new = np.append(True, np.diff(totals) > ROUNDING / 10 * totals[1:])
    atom_of = np.empty(len(order), dtype=np.int64)
    atom_of[order] = np.cumsum(new) - 1
    return totals[new], atom_of
