"""Deciding whether a change's error is acceptable, and searching for the cheapest one that is."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from qcompile.passes.candidate import Candidate

Change = TypeVar("Change", bound=Candidate)

_MARGIN_KEPT = 0.6
"""Of the gap between a quantile's CDF and its level. A search's iterates grow as one over that gap,
so a pass may cost it at most 1.7 times more."""
_NEAR_ENOUGH = 1.25
"""Where no change is acceptable, the first within this factor of the best is taken: later ones cost
more gates for an error that has stopped falling."""


def overspend(before: Candidate, change: Candidate, part: float = 1.0) -> float:
    """Return a change's error over `part` of its allowance. It is acceptable up to 1.

    A quantile can stay put while the CDF creeps up to its level, which makes the search dear. So a
    change must also keep most of that margin.
    """
    added, allowances = change.budget.errors[len(before.budget.errors) :], before.budget.allowances
    ratio = sum(error.size / (part * allowances[error.source]) for error in added)
    if before.valuation.margin <= 0:
        return ratio
    return max(ratio, (1 - change.valuation.margin / before.valuation.margin) / (1 - _MARGIN_KEPT))


def first_acceptable(before: Candidate, changes: Iterable[Change]) -> Change:
    """Return the first change within its allowance or, failing that, the one nearest to it."""
    tried = []
    for change in changes:
        if overspend(before, change) <= 1:
            return change
        tried.append(change)
    return _nearest(before, tried)


def coarsest(
    before: Candidate, levels: Sequence[int], change_at: Callable[[int], Change], part: float = 1.0
) -> Change:
    """Return the first level that is acceptable together with the next, so that it is no fluke.

    A sampled error needs no second level, as the holdout check measures it again. A level must cut
    the error at most about fourfold, since a large error skips levels.
    """
    tried: list[Change] = []
    index, passed = 0, None
    while index < len(levels):
        change = change_at(levels[index])
        ratio = overspend(before, change, part)
        if ratio <= 1 and (passed or change.valuation.is_sampled):
            return passed or change
        passed = change if ratio <= 1 else None
        tried.append(change)
        leap = int(math.log(min(max(ratio, 4), 1e3), 4))
        index += max(min(leap, len(levels) - 1 - index), 1)
    return passed or _nearest(before, tried)


def _nearest(before: Candidate, tried: Sequence[Change]) -> Change:
    least = min(overspend(before, change) for change in tried)
    return next(x for x in tried if overspend(before, x) <= _NEAR_ENOUGH * least + 1e-6)
