"""A Bayesian model of where the CDF meets the level. It only places and sizes shots.

The nearer tail is taken to be exponential in the threshold, with an unknown root and slope. A
measurement that does not fit, as on a lumpy law, still says on which side the root lies. No
confidence interval rests on this model.
"""

import math
from typing import NamedTuple

import numpy as np

from qcompile.deferred import ndtr
from qcompile.estimators.quantile.crossing import Crossing
from qcompile.estimators.response import angle_of
from qcompile.ir.arrays import Floats

GUESS_ERROR = 0.3
"""The prior's spread about the first guess, in the logarithm of the tail and of its slope."""
MISFIT = 0.08
"""The model's error at a threshold, as a share of the gap."""
SIDE_ONLY = 0.02
"""The chance that a measurement tells only on which side the root lies."""
OUTLIER = 0.03
"""The weight of the heavy tail in a measurement's likelihood."""
_SLOPES = 0.22 * np.sinh(np.linspace(-4.2, 4.2, 17))
_ROOTS = 121


class CurvePoint(NamedTuple):
    """A measured or predicted `gap` at a threshold, with its standard deviation.

    The gap is the height's angle less the level's, so it is negative below the quantile.
    """

    loss: float
    gap: float
    deviation: float


class Curve:
    """Holds the posterior of the quantile, with its median `root` and its `spread`."""

    def __init__(self, crossing: Crossing, least: float, guess: float, slope: float) -> None:
        """Start from a `guess`, where the tail's logarithm has this `slope`, and the least loss."""
        self._sign = 1 if crossing.level >= 0.5 else -1
        self._tail = 1 - crossing.height if self._sign > 0 else crossing.height
        self._least, self._guess, self._slope = least, guess, slope
        self.measurements: list[CurvePoint] = []
        self.root, self.spread = guess, GUESS_ERROR / slope

    def fit(self, low: float, high: float) -> None:
        """Update the posterior of a root between these losses, on a grid finest at its median."""
        for _ in range(6):
            centre, step = min(max(self.root, low), high), self.spread / 4
            start, stop = (math.asinh((end - centre) / step) for end in (low, high))
            edges = centre + step * np.sinh(np.linspace(start, stop, _ROOTS + 1))
            self._weigh(edges)
            shares = np.append(0.0, self._weights.sum(axis=1).cumsum())
            lower, self.root, upper = np.interp([0.16, 0.5, 0.84], shares, edges).tolist()
            self.spread = max((upper - lower) / 2, 1e-14 * (high - low))
            if max(abs(self.root - centre), step) < 2 * self.spread:
                return

    def gap(self, loss: float) -> CurvePoint:
        """Return the gap that a shot at this threshold is expected to measure.

        An earlier measurement there is returned if it is the sharper, or contradicts the model.
        """
        gaps = self._gaps(loss).ravel()
        order = gaps.argsort()
        shares = self._weights.ravel()[order].cumsum()
        lower, gap, upper = np.interp([0.16, 0.5, 0.84], shares, gaps[order]).tolist()
        expected = CurvePoint(loss, gap, math.hypot((upper - lower) / 2, MISFIT * gap))
        own = next((each for each in reversed(self.measurements) if each.loss == loss), None)
        if own is None:
            return expected
        is_surprise = abs(own.gap - gap) > 2 * own.deviation
        return own if is_surprise or own.deviation < expected.deviation else expected

    def _weigh(self, edges: Floats) -> None:
        self._roots = ((edges[1:] + edges[:-1]) / 2)[:, None]
        scale = GUESS_ERROR / self._slope
        # A root far from the guess has a slope in proportion.
        stretch = (self._guess - self._least + scale) / (np.abs(self._roots - self._least) + scale)
        self._slopes = self._slope * stretch * np.exp(_SLOPES)
        distance = np.abs(self._roots - self._guess) / scale
        roots = (1 + distance**2 / 3) ** -2 + 0.01 / (1 + distance)
        slopes = ((1 + (_SLOPES / GUESS_ERROR) ** 2 / 3) ** -2 + 0.002) * np.gradient(_SLOPES)
        weights = np.diff(edges)[:, None] * roots * slopes
        for point in self.measurements:
            weights *= self._likelihood(point)
            weights /= weights.max()
        self._weights = weights / weights.sum()

    def _likelihood(self, point: CurvePoint) -> Floats:
        loss, gap, deviation = point
        error = math.hypot(deviation, MISFIT * gap)
        squares = ((self._gaps(loss) - gap) / error) ** 2
        fits = np.exp(-np.minimum(squares, 100) / 2) + OUTLIER / (1 + squares)
        above = float(ndtr(gap / deviation))
        side = np.where(self._roots <= loss, above, 1 - above)
        return fits + SIDE_ONLY * side + 1e-9

    def _gaps(self, loss: float) -> Floats:
        rise = np.clip(self._sign * self._slopes * (self._roots - loss), -50, 50)
        angles = np.arcsin(np.sqrt(np.minimum(self._tail * np.exp(rise), 1.0)))
        return self._sign * (angle_of(self._tail) - angles)
