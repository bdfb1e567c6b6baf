"""Estimates of the measures from batches of weighted paths, with intervals that hold at few hits.

A plain probability has the exact binomial interval, and inverting that gives VaR the interval
between two order statistics. Any other mean has a gamma interval, which tends to the normal
one and allows for one more large outcome than was seen.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qcompile.deferred import betaincinv, gammaincinv
from qcompile.ir.amounts import ROUNDING
from qcompile.ir.arrays import Floats

_FEW_HITS = 10
"""With no more effective hits, the largest outcome seen says little about the largest possible."""

Triple = tuple[float, float, float]
"""An estimate, and the lower and upper ends of its interval."""


@dataclass
class Sums:
    """Running sums of outcomes that lie between 0 and `top`."""

    top: float
    total: float = 0.0
    squares: float = 0.0
    hits: int = 0
    largest: float = 0.0

    def add(self, outcomes: Floats) -> "Sums":
        self.total += float(outcomes.sum())
        self.squares += float(outcomes @ outcomes)
        self.hits += int(np.count_nonzero(outcomes))
        self.largest = max(self.largest, float(outcomes.max(initial=0.0)))
        return self

    def mean(self, paths: int, miss: float) -> Triple:
        """The mean, and an interval that misses it on either side with probability `miss`."""
        spread = max(self.squares - self.total**2 / paths, 0.0)
        few = self.total**2 <= _FEW_HITS * self.squares
        unseen = max(self.top, self.largest) if few else self.largest
        low = _gamma_quantile(self.total, spread + unseen**2 * (self.hits == paths), miss)
        high = _gamma_quantile(self.total + unseen, spread + unseen**2, 1 - miss)
        return self.total / paths, low / paths, high / paths


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    if mean <= 0 or variance <= 0:
        return mean
    return float(gammaincinv(mean**2 / variance, level)) * variance / mean


def _proportion(hits: int, paths: int, miss: float) -> Triple:
    low = betaincinv(hits, paths - hits + 1, miss) if hits else 0.0
    high = betaincinv(hits + 1, paths - hits, 1 - miss) if hits < paths else 1.0
    return hits / paths, float(low), float(high)


class _Worst:
    """The largest losses, down to a total weight of `enough`."""

    def __init__(self, enough: float) -> None:
        self._enough, self._floor = enough, -np.inf
        self._batches: list[Floats] = []
        self._held, self._room = 0, 2**16

    def add(self, losses: Floats, weights: Floats) -> None:
        kept = losses > self._floor
        self._batches.append(np.stack([losses[kept], weights[kept]]))
        self._held += int(kept.sum())
        if self._held > self._room:
            self._room = max(self._room, 4 * len(self.falling()[0]))

    def falling(self) -> Floats:
        """Losses in falling order, and their weights. Lesser paths are forgotten."""
        paths = np.concatenate(self._batches, axis=1)
        paths = paths[:, np.argsort(-paths[0])]
        needed = int(np.searchsorted(np.cumsum(paths[1]), self._enough)) + 1
        if needed < paths.shape[1]:
            paths, self._floor = paths[:, :needed], paths[0, needed - 1]
        self._batches, self._held = [paths], paths.shape[1]
        return paths


@dataclass(frozen=True)
class PathSample:
    """The paths of a run. `heaviest` bounds their weights, and is 1 if they are drawn plainly."""

    paths: int
    heaviest: float
    miss: float
    """The probability with which an interval may miss on either side."""

    def probability(self, sums: Sums) -> Triple:
        if self.heaviest == 1:
            return _proportion(sums.hits, self.paths, self.miss)
        return sums.mean(self.paths, self.miss)


class Statistic(Protocol):
    def add(self, losses: Floats, weights: Floats) -> None:
        """Take (paths, dates) losses."""


class Mean:
    """The mean of an `outcome` of the (paths, dates) losses, which lies between 0 and `top`."""

    def __init__(self, sample: PathSample, outcome: Callable[[Floats], Floats], top: float) -> None:
        self._sample, self._outcome = sample, outcome
        self._sums = Sums(top * sample.heaviest)

    def add(self, losses: Floats, weights: Floats) -> None:
        self._sums.add(self._outcome(losses) * weights)

    def mean(self) -> Floats:
        return np.array(self._sums.mean(self._sample.paths, self._sample.miss))

    def probability(self) -> Floats:
        """The same for an outcome that is 0 or 1."""
        return np.array(self._sample.probability(self._sums))


class Tail:
    """The paths beyond the quantile at `level`, of a loss that lies within `loss_range`."""

    def __init__(self, sample: PathSample, level: float, loss_range: tuple[float, float]) -> None:
        self._sample, self._level, (self._least, self._most) = sample, level, loss_range
        self._worst = _Worst(1.5 * (1 - level) * sample.paths + 100 * sample.heaviest)

    def add(self, losses: Floats, weights: Floats) -> None:
        self._worst.add(losses[:, 0], weights)

    def quantile(self) -> Floats:
        """The losses at which the tail's estimate, and each end of its interval, pass 1 - level."""
        (losses, weights), heaviest = self._worst.falling(), self._sample.heaviest
        outcome_table = np.concatenate([[self._most], losses, [self._least]])
        running = [np.append(0.0, np.cumsum(weights**power)) for power in (1, 2)]
        largest = np.append(0.0, np.maximum.accumulate(weights))
        # A tilt makes the first few hits very light, so they are no guide to an unseen one.
        top = float(largest[_FEW_HITS]) if len(weights) > _FEW_HITS else heaviest

        def crossing(end: int) -> int:
            def passed(k: int) -> bool:
                sums = Sums(top, running[0][k], running[1][k], k, largest[k])
                return self._sample.probability(sums)[end] > 1 - self._level + ROUNDING

            return bisect_left(range(len(losses) + 1), True, key=passed)

        return outcome_table[[crossing(end) for end in range(3)]]

    def shortfall(self) -> Floats:
        """ES is the least value of x + E[max(L - x, 0)] / (1 - level), reached at x = VaR."""
        quantiles, (losses, weights) = self.quantile(), self._worst.falling()
        sample, bounds = self._sample, []
        for x in quantiles:
            sums = Sums(max(self._most - x, 0.0) * sample.heaviest)
            excess = sums.add(np.maximum(losses - x, 0) * weights).mean(sample.paths, sample.miss)
            bounds.append(x + np.array(excess) / (1 - self._level))
        return np.array([bounds[0][0], min(bound[1] for bound in bounds), bounds[0][2]])
