"""Closed-form approximations to the law of the loss, which are the quickest classical methods.

None states its own error. Each is a rival only where it is measured to meet the tolerance.
"""

import math
from dataclasses import dataclass

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.deferred import ndtr, ndtri
from qcompile.ir.amounts import whole_units
from qcompile.ir.arrays import Floats, chunks
from qcompile.models.factors import FactorModel
from qcompile.models.score_tables import normal_density

_REACH = 6.5
"""The nodes span this many deviations of the leading factor, beyond which lies 4e-11."""
_MOST_STEPS, _CLOSE = 60, 1e-6
"""Newton's method ends at this share of the tail. Its fall-back, bisection, ends in 60 steps."""


def vasicek_quantile(factors: FactorModel, book: Book, level: float) -> float:
    """Return the conditional mean at the quantile of the leading factor: Vasicek's limit."""
    scores = np.eye(1, factors.axes) * ndtri(1 - level)
    return book.origin + float(book.moments(factors.conditional_pds(factors.levels(scores)))[0][0])


@dataclass(frozen=True, eq=False)
class ConditionalNormal:
    """At each node of the factors, the loss is normal with its own mean and deviation.

    Nonzero `skews` add the first term of Edgeworth's series. Where the losses are multiples of
    `unit` from `origin`, thresholds take a continuity correction.
    """

    weights: Floats
    means: Floats
    deviations: Floats
    skews: Floats
    unit: float | None
    origin: float

    exact = False

    @classmethod
    def of(
        cls, factors: FactorModel, book: Book, time: float | None, nodes: int, is_skewed: bool
    ) -> "ConditionalNormal":
        """The nodes are even on the leading axis. On any others they are Sobol points."""
        leading = np.linspace(-_REACH, _REACH, nodes)
        scores = np.zeros((nodes, factors.axes))
        scores[:, :1] = leading[:, None]
        if factors.axes > 1:
            from scipy.stats.qmc import Sobol

            scores[:, 1:] = ndtri(Sobol(factors.axes - 1, seed=nodes).random(nodes).clip(1e-12))
        levels, cumulants = factors.levels(scores), np.zeros((3, nodes))
        for rows in chunks(nodes, len(factors.pd), 2**17):
            pds = factors.conditional_pds(levels[rows], time)
            cumulants[:2, rows] = book.moments(pds)
            cumulants[2, rows] = _third_cumulants(book, pds) if is_skewed else 0.0
        weights = normal_density(leading)
        deviations = np.sqrt(cumulants[1]) + 1e-12 * book.groups.scale
        # Where a default is rare the skewness is vast, and the series would diverge.
        skews = np.clip(cumulants[2] / deviations**3, -2, 2)
        means = book.origin + cumulants[0]
        return cls(weights / weights.sum(), means, deviations, skews, book.unit, book.origin)

    def tail(self, x: float) -> float:
        if self.unit:
            x = self.origin + self.unit * (whole_units(x, self.unit, self.origin) + 0.5)
        return self._tail_and_density(x)[0]

    def cdf(self, x: float) -> float:
        return 1 - self.tail(x)

    def excess(self, x: float) -> float:
        """E[max(L - x, 0)]."""
        if x <= self.origin:
            return float(self.weights @ self.means) - x
        u = (x - self.means) / self.deviations
        standard = normal_density(u) * (1 + self.skews * u / 6) - u * ndtr(-u)
        return float(self.weights @ (self.deviations * standard))

    def quantile(self, level: float) -> float:
        reach = _REACH * self.deviations
        low, high = float((self.means - reach).min()), float((self.means + reach).max())
        x = float(np.interp(1 - level, np.cumsum(self.weights), self.means))
        for _ in range(_MOST_STEPS):
            tail, density = self._tail_and_density(x)
            if abs(tail - (1 - level)) <= _CLOSE * min(level, 1 - level):
                break
            low, high = (x, high) if tail > 1 - level else (low, x)
            x += (tail - (1 - level)) / max(density, 1e-300)
            x = x if low < x < high else (low + high) / 2
        if self.unit:
            return self.origin + self.unit * math.ceil((x - self.origin) / self.unit - 0.5)
        return x

    def _tail_and_density(self, x: float) -> tuple[float, float]:
        """The density leaves out the skewness, as it only steers Newton's method."""
        u = (x - self.means) / self.deviations
        density = normal_density(u)
        tails = ndtr(-u) + density * self.skews * (u * u - 1) / 6
        return float(self.weights @ tails), float(self.weights @ (density / self.deviations))


def _third_cumulants(book: Book, pds: Floats) -> Floats:
    sums, scale = book.groups.power_sums[3], book.groups.scale
    own = pds[:, : len(sums)]
    tables = sum(each.summary(pds, scale)[:, 2] for each in book.outcome_tables)
    return ((own * (1 - own) * (1 - 2 * own)) @ sums + tables) * scale**3
