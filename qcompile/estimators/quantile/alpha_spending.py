"""Alpha spending for a search: how much of alpha each one-sided test of a threshold may use.

A test can err only if the quantile is among the indices that it would rule out. So its risk is
charged to those indices alone, and the search errs with at most the total that is charged to the
true index. A test that succeeds rules out every index that it was charged to, so only tests that
fail use alpha up.
"""

from typing import NamedTuple


class AlphaShare(NamedTuple):
    """A test's chance, `risk`, of wrongly ruling out the indices in (below, above]."""

    below: int
    above: int
    risk: float


class AlphaSpending:
    """Records the risks of the tests so far, in `placed`."""

    def __init__(self, alpha: float) -> None:
        self._alpha = alpha
        self.placed: list[AlphaShare] = []

    def left(self, below: int, above: int) -> float:
        """Return the risk that can still be charged to every index in (below, above]."""
        starts = [below, *(each.below for each in self.placed if below < each.below < above)]
        return self._alpha - max(
            sum(each.risk for each in self.placed if each.below <= start < each.above)
            for start in starts
        )
