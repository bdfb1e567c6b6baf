"""A law in which each outcome counts in proportion to one group's own loss.

E[L_g; L in dl] is the derivative at 0 of E[exp(theta L_g); L in dl], and that is the law of a book
whose marked thresholds are twisted. So two such laws give it, by any of the engine's methods.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from qcompile.classical.exact.book import Book, LossLaw, Tally
from qcompile.classical.mixing import mixed, with_rest
from qcompile.classical.terms import ConditionalMixture, LossSpan, Probabilities
from qcompile.ir.arrays import Floats
from qcompile.ir.portfolio.obligors import Obligors

_FINE_STEP, _STEP = 1e-4, 0.01
"""Theta, times the group's usual spread. The difference errs by about its square, and magnifies the
laws' own errors by its inverse. So only exact laws take the fine step.
"""


class GroupLossBook(Book):
    """Gives laws whose outcomes are weighted by the group's loss, scaled to lie from 0 to 1.

    The rest of the mass lies at the origin, so such a law is read only above a threshold.
    """

    def __init__(self, rows: Obligors) -> None:
        whole = Book.of(rows)
        groups = whole.groups
        super().__init__(
            groups.losses,
            groups.counts,
            groups.classes,
            whole.outcome_tables,
            whole.origin,
            whole.is_smooth,
        )
        touched = (
            np.repeat(np.add.reduceat(1 * rows.marks, rows.starts) > 0, rows.lengths)
            if len(rows)
            else rows.marks
        )
        assert rows.group_loss is not None
        own, self._group_loss = rows.where(touched), rows.group_loss
        levels = replace(own, loss=own.loss * own.marks).levels
        spread = max(np.ptp(rows.group_loss) / 8, float(np.abs(levels).max(initial=0.0)))
        self._twists = cache(
            lambda step: [
                _Twist.of(own, rows.where(~touched), levels, side * step / spread)
                for side in (1, -1)
            ]
        )

    def work_at(self, fineness: int) -> float:
        return 2 * self._twists(_STEP)[0].book.work_at(fineness)

    @property
    def is_plain(self) -> bool:
        return False

    def law(
        self,
        p: Probabilities,
        weights: Floats,
        tallies: Sequence[Tally] = (),
        coarse: bool = False,
        summary: Floats | None = None,
        span: LossSpan | None = None,
    ) -> LossLaw:
        (low, high), plain = self._group_loss, ConditionalMixture(self.groups, p, weights, ())

        def twisted(twist: _Twist) -> tuple[LossLaw, float]:
            # To first order, which is all that counts. The exponential's third order would grow
            # with the distance of the group's loss from `low`, which is great for a hedge.
            own = weights * np.maximum(1 + plain.each(twist.log_normaliser) - twist.theta * low, 0)
            law = twist.book.law(partial(twist.pds, plain), own / own.sum(), tallies, span=span)
            return law, own.sum() / (2 * twist.theta * (high - low))

        may_be_exact = span is None and self.may_be_exact(p, weights, tallies)
        fine = twisted(self._twists(_FINE_STEP)[0]) if may_be_exact else None
        if fine and fine[0].exact and (other := twisted(self._twists(_FINE_STEP)[1]))[0].exact:
            pair = [fine, other]
        else:
            pair = [twisted(each) for each in self._twists(_STEP)]
        return with_rest(mixed([law for law, _ in pair], [share for _, share in pair]), 0)


@dataclass(frozen=True, eq=False)
class _Twist:
    """Each of the `heads` has a class of its own in `book`, after the first `width`.

    A random LGD's thresholds have one head, since the twist changes their shares alike in all
    scenarios. `factors` is the mean of exp(theta L_g) for an obligor that gets no further than each
    head.
    """

    theta: float
    heads: Obligors
    factors: Floats
    width: int
    book: Book

    @classmethod
    def of(cls, own: Obligors, others: Obligors, levels: Floats, theta: float) -> "_Twist":
        follows = (own.depth > 0) & (own.shares < 1) & (np.roll(own.shares, 1) < 1)
        head = np.cumsum(~follows) - 1
        stopped = own.shares - np.roll(own.shares * follows, -1)
        onwards = stopped * np.exp(theta * levels)
        for rows in own.by_depth[:0:-1]:
            onwards[rows - 1] += onwards[rows] * follows[rows]
        heads, first = own.where(~follows), onwards[~follows]
        width = int(others.kind.max(initial=-1)) + 1
        twisted = replace(own, kind=width + head, share=onwards / first[head])
        return cls(theta, heads, first / heads.shares, width, Book.of(others.joined(twisted)))

    def pds(self, plain: ConditionalMixture, rows: slice) -> Floats:
        given = plain.pds(rows)
        return np.hstack([given[:, : self.width], self.at(given)[0]])

    def log_normaliser(self, p: Floats) -> Floats:
        return self.at(p)[1]

    def at(self, p: Floats) -> tuple[Floats, Floats]:
        """The [scenario, head] chances under the twist, and the log of its normaliser."""
        own = self.heads
        reached = p[:, own.kind] * own.shares
        onwards = (
            np.maximum(reached - np.roll(reached * (own.depth > 0), -1, axis=1), 0) * self.factors
        )
        for rows in own.by_depth[:0:-1]:
            onwards[:, rows - 1] += onwards[:, rows]
        totals = 1 - reached[:, own.starts] + onwards[:, own.starts]
        return onwards / np.repeat(totals, own.lengths, axis=1), np.log(totals) @ own.count[
            own.starts
        ]
