"""Turns a portfolio's rows into outcome tables.

A default, a migration, a random LGD, a borrower's facilities and a hedge are all one obligor whose
latent variable passes a few thresholds in turn, each adding a signed loss.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qcompile.errors import InputError
from qcompile.ir.arrays import NO_WIRES, Bits, Floats, Ints
from qcompile.ir.grouping import distinct_rows, totals_by
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.ir.problem import Portfolio
from qcompile.models.random_lgd import beta_outcomes, fewer_outcomes, summed_outcomes

_LGD_OUTCOMES = 2**15
"""For all of a book's random LGDs together, within the two limits that follow."""
_FEWEST_OUTCOMES, _MOST_OUTCOMES = 5, 4096
_CONVOLVED_FROM = 32
_WIDEST = 32
"""So many of the largest borrowers are always convolved, since their LGD's shape makes the tail."""


class Thresholds(NamedTuple):
    """`book` has a row for each row of `obligors`, with its PD, rho and weights.

    Each threshold belongs to one of the `groups`, and `bases` is each group's part of the base.
    """

    book: Portfolio
    obligors: Obligors
    groups: Ints
    bases: Floats


def thresholds_of(book: Portfolio, groups: Ints | None = None) -> Thresholds:
    """Return the thresholds that the book's obligors may pass, with the loss at each.

    `groups` gives the group of each row of the book. No threshold holds the losses of two groups.
    """
    groups = np.zeros(len(book.count), dtype=np.int64) if groups is None else groups
    if all(each is None for each in (book.short, book.borrower, book.lgd_sd, book.migration)):
        return Thresholds(
            book,
            Obligors(book.loss, book.count, NO_WIRES),
            groups,
            np.zeros(groups.max(initial=0) + 1),
        )
    return _Borrowers.of(book, groups).thresholds()


@dataclass(frozen=True, eq=False)
class _Borrowers:
    """Row i of the book belongs to the obligor `of_row[i]`, `times[i]` over.

    Obligor j stands for counts[j] alike, and has the latent variable of the book's row rows[j].
    """

    book: Portfolio
    groups: Ints
    of_row: Ints
    times: Floats
    rows: Ints
    counts: Ints

    @classmethod
    def of(cls, book: Portfolio, groups: Ints) -> "_Borrowers":
        own = np.full(len(book.count), -1) if book.borrower is None else book.borrower
        alone = own < 0
        rows, of_row = distinct_rows(np.where(alone, own.max() + 1 + np.arange(len(own)), own))
        counts = np.where(alone, book.count, 1)[rows]
        return cls(book, groups, of_row, np.where(alone, 1, book.count) * book.signs, rows, counts)

    @property
    def _is_random(self) -> Bits:
        book = self.book
        return (
            np.zeros(len(book.count), bool)
            if book.lgd_sd is None
            else book.lgd_sd * book.exposure * book.count > 0
        )

    def thresholds(self) -> Thresholds:
        example, part = distinct_rows(self.of_row, self.groups)
        owner_of, group_of = self.of_row[example], self.groups[example]
        pds, losses = self._states(part)
        rows, first_lgd, lgd_steps, lgd_shares = self._random_lgds()
        losses[part[rows], -1] += first_lgd
        steps = np.diff(losses, axis=1)
        fixed, state = np.nonzero(np.abs(steps) > 1e-13 * np.abs(losses).max(axis=1, keepdims=True))
        which, later = np.nonzero((lgd_steps != 0) & (lgd_shares > 1e-14))
        source = np.append(fixed, part[rows[which]])
        state = np.append(state, np.full(len(which), steps.shape[1]))
        order = np.lexsort((state, owner_of[source]))
        loss = np.append(steps[fixed, state[: len(fixed)]], lgd_steps[which, later])[order]
        share = np.append(np.ones(len(fixed)), np.minimum(lgd_shares[which, later], 1 - 1e-15))[
            order
        ]
        owner, group = owner_of[source[order]], group_of[source[order]]
        pd = pds[owner, np.minimum(state[order], steps.shape[1] - 1)]
        count, book, rows = self.counts[owner], self.book, self.rows[owner]
        curves = book.curves and replace(book.curves, index=book.curves.index[rows])
        own = Portfolio(
            np.abs(loss),
            share,
            pd,
            book.rho[rows],
            count,
            book.direction[rows],
            book.weights,
            book.horizon,
            curves=curves,
        )
        bases = totals_by(group_of, self.counts[owner_of] * losses[:, 0])
        outcome_tables = Obligors(
            loss, count, NO_WIRES, owner, share, base=float(bases.sum()), is_smooth=bool(len(which))
        )
        return Thresholds(own, outcome_tables, group, bases)

    def _states(self, part: Ints) -> tuple[Floats, Floats]:
        """[obligor, state] chances of ending below each state but the last, and the loss in each
        state of each `part` of the rows. A random LGD's loss on default is left out."""
        book, moves = self.book, self.book.migration
        losses = np.zeros((len(book.count), 2 if moves is None else len(moves.states)))
        losses[:, -1] = book.loss
        pds = np.repeat(book.pd[self.rows, None], losses.shape[1] - 1, axis=1)
        if moves is not None:
            losses = np.where(moves.rating[:, None] < 0, losses, moves.losses)
            rating = moves.rating[self.rows]
            worse = np.minimum(np.cumsum(moves.matrix[:, ::-1], axis=1)[:, -2::-1], 1.0)
            worse[np.cumsum(moves.matrix, axis=1)[:, :-1] == 0] = 1.0
            pds = np.where(rating[:, None] < 0, pds, worse[rating])
        losses[:, -1] -= book.loss * self._is_random
        return pds, np.column_stack([totals_by(part, each * self.times) for each in losses.T])

    def _random_lgds(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Return the outcome tables of the obligors that have a random LGD.

        The four arrays hold a row of the book for each obligor, its least such loss, the [obligor,
        threshold] steps up from there, and the chance of reaching each step on default.
        """
        book, rows = self.book, np.flatnonzero(self._is_random)
        if book.lgd_sd is None or not len(rows):
            return NO_WIRES, np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0))
        owners, place = distinct_rows(self.of_row[rows])
        copies, amounts = np.abs(self.times[rows]), (book.exposure * book.signs)[rows]
        mean, deviation = book.lgd[rows], book.lgd_sd[rows]
        facilities = totals_by(place, copies)
        if (self.groups[rows] != self.groups[rows[owners]][place]).any():
            raise InputError(
                "contributions: one borrower has facilities with an lgd_sd in different groups.\n"
                "Group by something that a borrower's facilities share, or give them a fixed LGD."
            )
        count = int(np.clip(_LGD_OUTCOMES // len(owners), _FEWEST_OUTCOMES, _MOST_OUTCOMES))
        low = totals_by(place, copies * np.minimum(amounts, 0))
        width = totals_by(place, copies * np.abs(amounts))
        # A beta law with the sum's range, mean and variance. It is the law itself for one facility.
        centre = (totals_by(place, copies * amounts * mean) - low) / width
        spread = np.sqrt(totals_by(place, copies * np.square(amounts * deviation))) / width
        example, shape = distinct_rows(centre.round(12), spread.round(12))
        values, masses = (
            each[shape] for each in beta_outcomes(centre[example], spread[example], count)
        )
        values = low[:, None] + width[:, None] * values
        is_convolved = (facilities > 1) & (facilities <= count / _CONVOLVED_FROM)
        widest = np.argsort(-width, kind="stable")[:_WIDEST]
        is_convolved[widest] |= (facilities[widest] > 1) & (facilities[widest] <= _WIDEST)
        for index in np.flatnonzero(is_convolved).tolist():
            own = np.repeat(np.flatnonzero(place == index), copies[place == index].astype(int))
            steps = max(count, _CONVOLVED_FROM * len(own))
            summed = summed_outcomes(amounts[own], mean[own], deviation[own], steps)
            values[index], masses[index] = fewer_outcomes(*summed, count)
        return (
            rows[owners],
            values[:, 0],
            np.diff(values),
            np.cumsum(masses[:, ::-1], axis=1)[:, -2::-1],
        )
