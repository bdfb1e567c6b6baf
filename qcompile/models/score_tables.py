"""Distribution functions held as tables of normal scores, and the law of a sum of two of them.

A law F is stored as g(x) = Phi^-1(F(x)), which is smooth and keeps both tails to full relative
precision. The grid is even in t = asinh((x - centre) / scale): fine at a cusp, wide in a tail.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.polynomial.legendre import leggauss

from qcompile.deferred import ndtr, ndtri
from qcompile.ir.arrays import Floats

_SMALLEST_TAIL = 1e-30
_NODES, _WEIGHTS = leggauss(8)
_SCORE_BREAKS = np.arange(-9.0, 9.5, 0.75)
_CUSP_BREAKS = np.array([-0.3, -0.1, -0.02, -0.003, 0.0, 0.003, 0.02, 0.1, 0.3])


class Scored(Protocol):
    """A law given by its normal score, the inverse of that, and where its density may peak."""

    @property
    def centre(self) -> float: ...

    def score(self, x: Floats) -> Floats: ...

    def value(self, score: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class ScoreTable:
    """Cubic Hermite interpolation of `scores`, whose derivatives in t are `slopes`."""

    centre: float
    scale: float
    grid: Floats
    scores: Floats
    slopes: Floats

    @cached_property
    def _step(self) -> float:
        return float(self.grid[-1] - self.grid[0]) / (len(self.grid) - 1)

    @cached_property
    def _forward(self) -> Floats:
        return _cubics(self.scores, self.slopes[:-1] * self._step, self.slopes[1:] * self._step)

    @cached_property
    def _backward(self) -> Floats:
        rise = np.diff(self.scores)
        ends = (
            np.minimum(rise / slope, 3 * self._step)
            for slope in (self.slopes[:-1], self.slopes[1:])
        )
        return _cubics(self.grid, *ends)

    def score(self, x: Floats) -> Floats:
        """Phi^-1(F(x)); infinite beyond the table, where the tail is negligible."""
        place = (np.arcsinh((x - self.centre) / self.scale) - self.grid[0]) / self._step
        last = len(self.grid) - 1
        inside = _evaluate(self._forward, np.clip(place, 0, last))
        return np.where(place < 0, -np.inf, np.where(place > last, np.inf, inside))

    def value(self, score: Floats) -> Floats:
        """F^-1(Phi(score)); a finite score beyond the table gives the table's end."""
        place = np.interp(score, self.scores, np.arange(len(self.grid), dtype=float))
        inside = self.centre + self.scale * np.sinh(_evaluate(self._backward, place))
        return np.where(np.isinf(score), score, inside)


def _cubics(values: Floats, left: Floats, right: Floats) -> Floats:
    rise = np.diff(values)
    return np.stack([values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


def _evaluate(cubics: Floats, place: Floats) -> Floats:
    cell = np.minimum(place.astype(np.intp), cubics.shape[1] - 1)
    within = place - cell
    total = cubics[3].take(cell)
    for coefficients in cubics[2::-1]:
        total = total * within + coefficients.take(cell)
    return total


def normal_density(x: Floats) -> Floats:
    return np.exp(-0.5 * np.square(x)) / np.sqrt(2 * np.pi)


def panel_rule(edges: Floats, nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A rule on [-1, 1] copied to each panel between `edges`; shapes gain a last axis."""
    half = np.diff(edges)[..., None] / 2
    return edges[..., :-1, None] + half * (1 + nodes), half * weights


def tabulate(density: Callable[[Floats], Floats], centre: float, scale: float) -> ScoreTable:
    """Integrate from both ends a density of the offset from `centre`, where it may have a pole."""
    step = 0.008
    reach = int(np.arcsinh(1e17 / scale) / step)
    grid = np.linspace(-reach * step, reach * step, 2 * reach + 1)

    def in_t(t: Floats) -> Floats:
        return density(scale * np.sinh(t)) * scale * np.cosh(t)

    nodes, weights = panel_rule(grid, _NODES, _WEIGHTS)
    masses = (in_t(nodes) * weights).sum(axis=1)
    beside_centre = slice(reach - 1, reach + 1)
    missed = 1 - masses.sum()
    if missed > 1e-11 and scale < 1e-6:
        masses[beside_centre] += missed / 2
    masses /= masses.sum()
    below = np.concatenate([[0], np.cumsum(masses)])
    above = np.concatenate([np.cumsum(masses[::-1])[::-1], [0]])
    kept = np.minimum(below, above) > _SMALLEST_TAIL
    scores = np.where(below < above, ndtri(below), -ndtri(above))[kept]
    slopes = in_t(grid[kept]) / normal_density(scores)
    return ScoreTable(
        centre, scale, grid[kept], scores, np.minimum(slopes, 3 * np.gradient(scores, step))
    )


def score_of_sum(first: Scored, a: Floats, second: Scored, b: Floats, x: Floats) -> Floats:
    """The normal score of a A + b B at x, for independent A and B and non-zero a and b.

    Integrates over the score of A, on panels that break wherever either law's score has moved
    by a step, so that neither a small coefficient nor a heavy tail is missed.
    """
    a, b, x = (column[:, None] for column in np.broadcast_arrays(a, b, x))
    images = first.score((x - b * second.value(_breaks(second))) / a)
    own = np.broadcast_to(_breaks(first), images.shape)
    edges = np.sort(np.clip(np.hstack([own, images]), _SCORE_BREAKS[0], _SCORE_BREAKS[-1]))
    nodes, weights = (part.reshape(len(x), -1) for part in panel_rule(edges, _NODES, _WEIGHTS))
    side = np.where(x > 0, -1.0, 1.0)
    beyond = ndtr(side * np.sign(b) * second.score((x - a * first.value(nodes)) / b))
    return side[:, 0] * ndtri((beyond * weights * normal_density(nodes)).sum(axis=1))


def _breaks(law: Scored) -> Floats:
    return np.concatenate([_SCORE_BREAKS, law.score(np.array([law.centre])) + _CUSP_BREAKS])


def table_of_sum(first: Scored, a: float, second: Scored, b: float) -> ScoreTable:
    """The law of a A + b B, for tails down to about 1e-14."""
    from scipy.interpolate import CubicSpline

    centre, scale, step = a * first.centre + b * second.centre, 0.02 * float(np.hypot(a, b)), 0.05
    ends = np.array([-7.6, 7.6])
    width = abs(a) * np.abs(first.value(ends)).max() + abs(b) * np.abs(second.value(ends)).max()
    reach = int(np.arcsinh(width / scale) / step) + 1
    grid = np.linspace(-reach * step, reach * step, 2 * reach + 1)
    scores = score_of_sum(first, np.array(a), second, np.array(b), centre + scale * np.sinh(grid))
    kept = np.abs(scores) < 7.7
    grid, scores = grid[kept], scores[kept]
    return ScoreTable(centre, scale, grid, scores, CubicSpline(grid, scores)(grid, 1))
