"""The thresholds that a quantile search may try, and where it starts."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import ROUNDING
from qcompile.passes.candidate import Candidate

_MOST_LISTED = 2**14
_SLOPE_STEP = 0.25


class SearchRange(NamedTuple):
    thresholds: Sequence[float]
    first: int
    """The index nearest to the closed-form moment proxy's quantile."""
    slope: float | None
    """How fast the logarithm of the moment proxy's nearer tail changes with the loss there."""


@dataclass(frozen=True)
class _Multiples(Sequence[float]):
    unit: float
    size: int
    origin: float

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        return _tidied(self.origin, range(self.size)[index] * self.unit)


def possible_losses(expectation: Expectation) -> Sequence[float]:
    """Every value that the loss can take, from the sizes of the losses alone."""
    rows = expectation.obligors
    tallies = [(draw.loss, 2**draw.bits - 1) for draw in expectation.tallies]
    outcomes = np.log2(rows.count + 1).sum() + sum(math.log2(count + 1) for _, count in tallies)
    if expectation.sum != "none" and 2 ** min(outcomes, 64) > _MOST_LISTED:
        return _Multiples(expectation.unit, int(expectation.largest_units) + 1, expectation.origin)
    sums = np.zeros(1)
    for loss, count in [*zip(np.abs(rows.loss), rows.count, strict=True), *tallies]:
        sums = np.unique(sums[:, None] + loss * np.arange(count + 1))
    distinct = np.diff(sums, prepend=-1.0) > ROUNDING * sums
    amounts = (float(f"{amount:.15g}") for amount in sums[distinct] * expectation.unit)
    return [_tidied(expectation.origin, amount) for amount in amounts]


def _tidied(origin: float, amount: float) -> float:
    return round(origin + amount, 13 - math.ceil(math.log10(abs(origin)))) if origin else amount


@lru_cache(maxsize=1)
def search_range(candidate: Candidate) -> SearchRange:
    level, thresholds = candidate.estimand.level, possible_losses(candidate.expectation)
    assert level is not None
    guesser = candidate.estimand.subject.threshold_guesser(candidate.estimand.region)
    tail = min(level, 1 - level)
    guess, further = guesser(1 - level), tail * math.exp(-_SLOPE_STEP)
    run = abs(guesser(further if level >= 0.5 else 1 - further) - guess)
    first = min(bisect.bisect_left(thresholds, guess), len(thresholds) - 1)
    return SearchRange(thresholds, first, _SLOPE_STEP / run if run else None)
