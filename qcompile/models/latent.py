"""The law of an obligor's latent variable sqrt(rho) W + sqrt(1 - rho) X, W being its driver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile.deferred import ndtr, ndtri
from qcompile.ir.arrays import Floats
from qcompile.models.copulas.law import Law
from qcompile.models.score_tables import Scored, score_of_sum, table_of_sum

_MOST_SOLVED = 2500
_LARGEST_SCORE = 7.5


def own_scale(rho: Floats) -> Floats:
    """sqrt(1 - rho), kept above zero so that rho = 1 gives a step and not a division by zero."""
    return np.sqrt(np.maximum(1 - rho, 1e-24))


@dataclass(frozen=True, eq=False)
class Latent:
    """The latent variables of the obligors on one driver, for a law that is not stable.

    `loadings` are the driver's non-zero coefficients on independent draws of the law.
    """

    law: Law
    loadings: Floats

    @cached_property
    def _driver(self) -> tuple[Scored, float]:
        """W as a multiple of a tabulated law."""
        total: Scored = self.law
        multiple, *others = sorted(self.loadings, key=abs, reverse=True)
        for loading in others:
            total, multiple = table_of_sum(total, multiple, self.law, loading), 1.0
        return total, multiple

    def pd(self, thresholds: Floats, rho: Floats) -> Floats:
        """The probability of lying below each finite threshold."""
        scores = np.clip(self.law.score(thresholds), -_LARGEST_SCORE, _LARGEST_SCORE)
        return ndtr(_on_surface(lambda u, r: self._score(self.law.value(u), r), scores, rho))

    def thresholds(self, pd: Floats, rho: Floats) -> Floats:
        """The quantile of each PD, which lies strictly between 0 and 1."""
        scores = np.clip(ndtri(pd), -_LARGEST_SCORE, _LARGEST_SCORE)
        return self.law.value(_on_surface(self._solve, scores, rho))

    def _score(self, x: Floats, rho: Floats) -> Floats:
        driver, multiple = self._driver
        scores = score_of_sum(driver, multiple * np.sqrt(rho), self.law, own_scale(rho), x)
        return np.clip(scores, -12, 12)

    def _solve(self, target: Floats, rho: Floats) -> Floats:
        """The law's own score of each threshold, by secant steps kept inside a bracket."""
        guess, slope = target.copy(), np.ones_like(target)
        low, high = np.full_like(target, -11.0), np.full_like(target, 11.0)
        miss = self._score(self.law.value(guess), rho) - target
        for _ in range(60):
            rows = np.flatnonzero((np.abs(miss) > 1e-9) & (high - low > 1e-11))
            if not rows.size:
                break
            low[rows] = np.where(miss[rows] < 0, guess[rows], low[rows])
            high[rows] = np.where(miss[rows] > 0, guess[rows], high[rows])
            trial = guess[rows] - miss[rows] / slope[rows]
            inside = (trial > low[rows]) & (trial < high[rows])
            trial = np.where(inside, trial, (low[rows] + high[rows]) / 2)
            new_miss = self._score(self.law.value(trial), rho[rows]) - target[rows]
            slope[rows] = np.maximum((new_miss - miss[rows]) / (trial - guess[rows]), 1e-6)
            guess[rows], miss[rows] = trial, new_miss
        return guess


def _on_surface(function: Callable[[Floats, Floats], Floats], u: Floats, rho: Floats) -> Floats:
    """A smooth function of (score, rho) at many points: directly, or by a spline through a grid."""
    if len(u) <= _MOST_SOLVED:
        return function(u, rho)
    from scipy.interpolate import RectBivariateSpline

    angle = np.arcsin(np.sqrt(rho))
    scores = np.linspace(u.min() - 0.01, u.max() + 0.01, 96)
    angles = np.linspace(0.99 * angle.min(), angle.max(), 32)
    grid = np.meshgrid(scores, np.square(np.sin(angles)), indexing="ij")
    values = function(grid[0].ravel(), grid[1].ravel()).reshape(grid[0].shape)
    return RectBivariateSpline(scores, angles, values, kx=5, ky=5).ev(u, angle)
