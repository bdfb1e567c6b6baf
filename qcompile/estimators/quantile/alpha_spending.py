"""How much of alpha a one-sided test of a threshold may risk.

A test can err only if the quantile is on its other side. So its risk is staked on those indices
alone, and the search errs with at most the chance that is staked on the true one. A test that
succeeds rules out every index that it staked on: only those that fail use alpha up.
"""

from typing import NamedTuple


class AlphaShare(NamedTuple):
    """A risk of ruling out the indices in (below, above]."""

    below: int
    above: int
    risk: float


class AlphaSpending:
    def __init__(self, alpha: float) -> None:
        self._alpha = alpha
        self.placed: list[AlphaShare] = []

    def left(self, below: int, above: int) -> float:
        """What can still be staked on every index in (below, above]."""
        starts = [below, *(each.below for each in self.placed if below < each.below < above)]
        return self._alpha - max(
            sum(each.risk for each in self.placed if each.below <= start < each.above)
            for start in starts
        )
