"""A law estimated several times over, from independent replicates of points that grow on demand."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from qcompile.classical.loss_law import LossLaw
from qcompile.classical.mixing import mixed
from qcompile.deferred import stdtrit
from qcompile.ir.arrays import Floats
from qcompile.progress import task

REPLICATES = 8
_ROUNDING = 1e-5
"""The share of a value by which tables of laws and thresholds may be off, in all replicates alike.
"""
_MOST_AT_ONCE = 1024
_FEWEST_POINTS, _FIRST_POINTS, _MOST_POINTS = 32, 256, 2**18
_FIRST_WORK = 0.06


class Replicates:
    """`law_of(replicate, start, stop)` is an unbiased law from those points of one replicate.

    `cost` is about the seconds that a point takes. It is counted, so no result hangs on a clock.
    """

    def __init__(self, law_of: Callable[[int, int, int], LossLaw], cost: float) -> None:
        self._law_of, self.cost = law_of, cost
        self._laws: dict[int, list[LossLaw]] = {}
        self._pooled: dict[int, LossLaw] = {}

    def sizes(self, work: float = 0.0) -> list[int]:
        """The sizes of a replicate, from the first up to the most that `work` seconds buy."""
        affordable = 2 ** int(
            math.log2(max(_FIRST_WORK / (REPLICATES * self.cost), _FEWEST_POINTS))
        )
        sizes = [min(affordable, _FIRST_POINTS)]
        while 2 * sizes[-1] <= min(work / (REPLICATES * self.cost), _MOST_POINTS):
            sizes.append(2 * sizes[-1])
        return sizes

    def laws(self, size: int) -> list[LossLaw]:
        """Each replicate's law from its first `size` points."""
        if size not in self._laws:
            known = max((each for each in self._laws if each < size), default=0)
            with task("Sampling the factors", REPLICATES * (size - known)) as advance:
                self._laws[size] = [self._grown(b, known, size, advance) for b in range(REPLICATES)]
        return self._laws[size]

    def pooled(self, size: int) -> LossLaw:
        if size not in self._pooled:
            self._pooled[size] = mixed(self.laws(size), [1 / REPLICATES] * REPLICATES)
        return self._pooled[size]

    def _grown(
        self, replicate: int, known: int, size: int, advance: Callable[[float], None]
    ) -> LossLaw:
        laws, shares = ([self._laws[known][replicate]], [known / size]) if known else ([], [])
        for start in range(known, size, _MOST_AT_ONCE):
            stop = min(start + _MOST_AT_ONCE, size)
            laws.append(self._law_of(replicate, start, stop))
            shares.append((stop - start) / size)
            advance(stop - start)
        return mixed(laws, shares)


def half_width(replicates: Floats, confidence: float) -> Floats:
    """Of the mean over the first dimension, by Student's t.

    It is taken at a fifth of the chance of missing, as the replicates are skewed and are grown
    until they agree.
    """
    count = len(replicates)
    quantile = stdtrit(count - 1, 1 - (1 - confidence) / 10)
    scatter = quantile * np.std(replicates, axis=0, ddof=1) / math.sqrt(count)
    return np.asarray(scatter + _ROUNDING * np.abs(np.mean(replicates, axis=0)))


def quantile_range(
    laws: Sequence[LossLaw], pooled: LossLaw, level: float, confidence: float
) -> tuple[float, float]:
    """The quantiles at the levels that the replicates cannot tell from `level`."""
    at = pooled.quantile(level)
    places = (at - 1e-9 * abs(at) - 1e-300, at)
    tails = np.array([[law.tail(place) for place in places] for law in laws])
    below, above = half_width(tails, confidence)
    return pooled.quantile(max(level - below, 0.0)), pooled.quantile(min(level + above, 1.0))
