"""The thresholds that a quantile search may try, and where it starts."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.ir.amounts import ROUNDING
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.passes.compilation import SearchRange

_MOST_LISTED = 2**14
_SLOPE_STEP = 0.25


@dataclass(frozen=True)
class Multiples(Sequence[float]):
    """The first `size` multiples of `unit`, counted from `origin`."""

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
    outcomes = np.log2(rows.count + 1).sum() + sum(each.bits for each in expectation.counts)
    if expectation.sum != "none" and 2 ** min(outcomes, 64) > _MOST_LISTED:
        return Multiples(expectation.unit, int(expectation.largest_units) + 1, expectation.origin)
    sums = expectation.possible_sums()
    distinct = np.diff(sums, prepend=-1.0) > ROUNDING * sums
    amounts = (float(f"{amount:.15g}") for amount in sums[distinct] * expectation.unit)
    return [_tidied(expectation.origin, amount) for amount in amounts]


def _tidied(origin: float, amount: float) -> float:
    return round(origin + amount, 13 - math.ceil(math.log10(abs(origin)))) if origin else amount


def search_range(estimand: LossQuantile, expectation: Expectation) -> SearchRange:
    """Return the possible losses, and the moment proxy's guess at where the quantile lies."""
    level, tail, thresholds = estimand.level, estimand.tail, possible_losses(expectation)
    guesser = estimand.model.threshold_guesser(estimand.region)
    guess, further = guesser(1 - level), tail * math.exp(-_SLOPE_STEP)
    run = abs(guesser(further if level >= 0.5 else 1 - further) - guess)
    first = min(bisect.bisect_left(thresholds, guess), len(thresholds) - 1)
    return SearchRange(thresholds, first, _SLOPE_STEP / run if run else None)
