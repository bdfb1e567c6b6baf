"""A law in which each outcome counts in proportion to one group's own loss.

E[L_g; L in dl] is the derivative at 0 of E[exp(theta L_g); L in dl], and that is the law of a book
whose marked rungs are twisted. So two such laws give it, by any of the engine's methods.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qcompile.classical.exact.book import Book, LossLaw, Tally
from qcompile.classical.mixing import mixed, with_rest
from qcompile.classical.terms import Probabilities, Scenarios, Span
from qcompile.ir.arrays import Floats, chunks
from qcompile.ir.obligors import Obligors

_STEP = 0.01
"""Theta, times the group's usual spread. The difference errs by about its square."""


class PortionBook(Book):
    """Its `law` is read above a threshold. All that the portion leaves out lies at its origin."""

    def __init__(self, rows: Obligors) -> None:
        whole = Book.of(rows)
        groups = whole.groups
        super().__init__(
            groups.losses,
            groups.counts,
            groups.classes,
            whole.ladders,
            whole.origin,
            whole.is_smooth,
        )
        touched = (
            np.repeat(np.add.reduceat(1 * rows.marks, rows.starts) > 0, rows.lengths)
            if len(rows)
            else rows.marks
        )
        self._own, others = rows.where(touched), rows.where(~touched)
        self._width = int(rows.kind.max(initial=-1)) + 1
        own = replace(self._own, kind=self._width + np.arange(touched.sum()), share=None)
        self._split = Book.of(others.joined(own))
        self._levels = replace(own, loss=own.loss * own.marks).levels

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
        span: Span | None = None,
    ) -> LossLaw:
        assert self._own.portion is not None
        (low, high), plain = self._own.portion, Scenarios(self.groups, p, weights, ())
        theta = _STEP / max((high - low) / 8, float(np.abs(self._levels).max(initial=0.0)))
        laws, shares = [], []
        for signed in (theta, -theta):
            logs = np.concatenate(
                [
                    self._twisted(plain.pds(rows), signed)[1]
                    for rows in chunks(len(plain), len(self._levels) + plain.classes, 2**18)
                ]
            )
            own = weights * np.exp(np.minimum(logs - signed * low, 50))

            def pds(rows: slice, signed: float = signed) -> Floats:
                given = plain.pds(rows)
                return np.hstack([given[:, : self._width], self._twisted(given, signed)[0]])

            laws.append(self._split.law(pds, own / own.sum(), tallies, False, None, span))
            shares.append(own.sum() / (2 * signed * (high - low)))
        return replace(with_rest(mixed(laws, shares), 0), exact=False)

    def _twisted(self, p: Floats, theta: float) -> tuple[Floats, Floats]:
        """The [scenario, rung] chances under the twist, and the log of its normaliser."""
        own = self._own
        reached = p[:, own.kind] * own.shares
        last = np.zeros(len(own.loss), dtype=bool)
        last[own.starts + own.lengths - 1] = True
        stopped = np.maximum(reached - np.where(last, 0.0, np.roll(reached, -1, axis=1)), 0)
        onwards = stopped * np.exp(theta * self._levels)
        for rows in own.by_depth[:0:-1]:
            onwards[:, rows - 1] += onwards[:, rows]
        totals = 1 - reached[:, own.starts] + onwards[:, own.starts]
        return onwards / np.repeat(totals, own.lengths, axis=1), np.log(totals) @ own.count[
            own.starts
        ]
