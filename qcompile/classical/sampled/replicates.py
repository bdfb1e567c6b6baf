"""Estimates a law from independent replicates, whose scatter gives a confidence interval.

The points within a replicate of randomised quasi-Monte Carlo are dependent, so their own scatter
says nothing of the error.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from qcompile.classical.loss_law import LossLaw
from qcompile.classical.mixing import mixed
from qcompile.deferred import stdtrit
from qcompile.ir.arrays import Floats
from qcompile.progress import task

REPLICATES = 8
"""This leaves Student's t seven degrees of freedom. More would narrow its quantile only a little,
and quasi-Monte Carlo gains most from a few long sequences.
"""
_ROUNDING = 1e-5
"""The relative error allowed for the interpolated tables of laws and thresholds. All replicates
share that error, so their scatter cannot show it. The value is a margin, set at a thousandth of a
1% tolerance.
"""
_MOST_AT_ONCE = 1024
_FEWEST_POINTS, _FIRST_POINTS, _MOST_POINTS = 32, 256, 2**18
"""Sizes of a replicate, in powers of two, at which Sobol points are balanced. The least guards
against replicates that agree only because all have missed the tail.
"""
_FIRST_WORK = 0.06
"""About the seconds that the first size may take, over all replicates."""


class Replicates:
    """Grows `REPLICATES` independent estimates of a law on demand, and keeps them.

    `law_of(replicate, start, stop)` gives an unbiased law from those points of one replicate.
    `cost` is about the seconds that a point takes. It comes from counting operations, so that no
    result depends on a clock. `with_unseen(law, points)` adds what so many points may not reach.
    """

    def __init__(
        self,
        law_of: Callable[[int, int, int], LossLaw],
        cost: float,
        with_unseen: Callable[[LossLaw, int], LossLaw] = lambda law, points: law,
    ) -> None:
        self.law_of, self.cost, self._with_unseen = law_of, cost, with_unseen
        self._laws: dict[int, list[LossLaw]] = {}
        self._pooled: dict[int, LossLaw] = {}

    def sizes(self, work: float = 0.0) -> list[int]:
        """Return the doubling sizes of a replicate, up to the most that `work` seconds buy."""
        affordable = 2 ** int(
            math.log2(max(_FIRST_WORK / (REPLICATES * self.cost), _FEWEST_POINTS))
        )
        sizes = [min(affordable, _FIRST_POINTS)]
        while 2 * sizes[-1] <= min(work / (REPLICATES * self.cost), _MOST_POINTS):
            sizes.append(2 * sizes[-1])
        return sizes

    def laws(self, size: int) -> list[LossLaw]:
        """Return each replicate's law from its first `size` points."""
        if size not in self._laws:
            known = max((each for each in self._laws if each < size), default=0)
            with task("Sampling the factors", REPLICATES * (size - known)) as advance:
                self._laws[size] = [self._grown(b, known, size, advance) for b in range(REPLICATES)]
        return self._laws[size]

    def pooled(self, size: int) -> LossLaw:
        if size not in self._pooled:
            self._pooled[size] = mixed(self.laws(size), [1 / REPLICATES] * REPLICATES)
        return self._pooled[size]

    def stressed(self, size: int) -> LossLaw:
        """Return the pooled law with the mass that its points may have missed."""
        return self._with_unseen(self.pooled(size), REPLICATES * size)

    def _grown(
        self, replicate: int, known: int, size: int, advance: Callable[[float], None]
    ) -> LossLaw:
        laws, shares = ([self._laws[known][replicate]], [known / size]) if known else ([], [])
        for start in range(known, size, _MOST_AT_ONCE):
            stop = min(start + _MOST_AT_ONCE, size)
            laws.append(self.law_of(replicate, start, stop))
            shares.append((stop - start) / size)
            advance(stop - start)
        return mixed(laws, shares)


def half_width(replicates: Floats, confidence: float) -> Floats:
    """Return the half-width of an interval for the mean over the first dimension.

    It uses Student's t at a fifth of the stated chance of missing. That is a safety margin, not a
    derived bound: the replicates are skewed, and they are grown until they agree, and both make a
    plain t interval miss too often.
    """
    count = len(replicates)
    quantile = stdtrit(count - 1, 1 - (1 - confidence) / 10)
    scatter = quantile * np.std(replicates, axis=0, ddof=1) / math.sqrt(count)
    return np.asarray(scatter + _ROUNDING * np.abs(np.mean(replicates, axis=0)))


def quantile_range(
    laws: Sequence[LossLaw], pooled: LossLaw, level: float, confidence: float
) -> tuple[float, float]:
    """Return a confidence interval for the quantile at `level`.

    Its ends are the pooled law's quantiles at `level` less and plus the half-width of the tail
    probability. That is read on both sides of the quantile, which may be an atom.
    """
    at = pooled.quantile(level)
    places = (at - 1e-9 * abs(at) - 1e-300, at)
    tails = np.array([[law.tail(place) for place in places] for law in laws])
    below, above = half_width(tails, confidence)
    return pooled.quantile(max(level - below, 0.0)), pooled.quantile(min(level + above, 1.0))
