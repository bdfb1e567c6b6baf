"""The thresholds that a quantile search may try, and where it starts."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qcompile.accuracy.gamma_sketch import sketch_of
from qcompile.accuracy.question import Question
from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import ROUNDING

_MOST_LISTED = 2**14


@dataclass(frozen=True)
class _Multiples(Sequence[float]):
    unit: float
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        return range(self.size)[index] * self.unit


def thresholds_of(expectation: Expectation) -> Sequence[float]:
    """Every value that the loss can take, from the sizes of the losses alone."""
    rows = expectation.obligors
    tallies = [(draw.loss, 2**draw.bits - 1) for draw in expectation.tallies]
    outcomes = np.log2(rows.count + 1).sum() + sum(math.log2(count + 1) for _, count in tallies)
    if expectation.sum != "none" and 2 ** min(outcomes, 64) > _MOST_LISTED:
        return _Multiples(expectation.unit, int(expectation.largest_units) + 1)
    sums = np.zeros(1)
    for loss, count in [*zip(rows.loss, rows.count, strict=True), *tallies]:
        sums = np.unique(sums[:, None] + loss * np.arange(count + 1))
    distinct = np.diff(sums, prepend=-1.0) > ROUNDING * sums
    return [float(f"{amount:.15g}") for amount in sums[distinct] * expectation.unit]


def first_guess(question: Question, thresholds: Sequence[float]) -> int:
    """The index nearest to the closed-form sketch's quantile."""
    assert question.level is not None
    guess = sketch_of(question.subject, None).threshold(1 - question.level)
    return min(bisect.bisect_left(thresholds, guess), len(thresholds) - 1)
