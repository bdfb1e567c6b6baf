"""E[max(f(Z), 0)] for a standard normal Z, where f has kinks and sharp bends at known places."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from qcompile.ir.arrays import Floats, Ints
from qcompile.models.score_tables import normal_density

_PANEL = 0.5
_BEND_PANELS = np.arange(-9, 10)
_NEGLIGIBLE = 1e-14
_NODES, _WEIGHTS = legendre.leggauss(12)
_SCAN = np.linspace(-1, 1, 257)
_VALUES_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _NODES.size - 1)).T
_SERIES_TO_SCAN = legendre.legvander(_SCAN, _NODES.size - 1).T


def panel_edges(low: float, high: float, bends: Floats, widths: Floats) -> Floats:
    """Edges of panels on [low, high] within which f is close to a polynomial.

    A bend of width 0 is a kink, and becomes an edge. Around a narrow bend the panels are about as
    narrow as it is. They lie on a binary grid, so that neighbouring bends share them.
    """
    narrow = (widths > 0) & (widths < _PANEL / 2)
    steps = 2.0 ** np.ceil(np.log2(widths[narrow, None]))
    around = steps * (np.round(bends[narrow, None] / steps) + _BEND_PANELS)
    even = _PANEL * np.arange(np.floor(low / _PANEL), np.ceil(high / _PANEL) + 1)
    edges = np.concatenate([even, bends[widths == 0], around.ravel()])
    return np.unique(edges.clip(even[0], even[-1]))


def positive_mean(function: Callable[[Floats], Floats], edges: Floats) -> float:
    """Gauss-Legendre quadrature on each panel, with the panels that hold a root split there."""
    lows, highs = edges[:-1], edges[1:]
    values, weights = _sampled(function, lows, highs)
    parts = (np.maximum(values, 0) * weights).sum(axis=1)
    matters = np.flatnonzero((np.abs(values) * weights).sum(axis=1) > _NEGLIGIBLE * parts.sum())
    rows, places = _roots(values[matters] @ _VALUES_TO_SERIES)
    if not rows.size:
        return float(parts.sum())
    panel = matters[rows]
    roots = lows[panel] + (1 + places) / 2 * (highs - lows)[panel]
    split = np.unique(panel)
    values, weights = _sampled(
        function, np.sort(np.append(lows[split], roots)), np.sort(np.append(highs[split], roots))
    )
    return float(np.delete(parts, split).sum() + (np.maximum(values, 0) * weights).sum())


def _roots(series: Floats) -> tuple[Ints, Floats]:
    """The row and the place in [-1, 1] of each sign change of some Legendre series.

    A fine scan finds even a positive stretch that lies between two nodes. Two steps of false
    position then sharpen each root, whose error enters the integral only as its square.
    """
    scan = series @ _SERIES_TO_SCAN
    rows, steps = np.nonzero(np.diff(scan > 0, axis=1))
    low, high = _SCAN[steps], _SCAN[steps + 1]
    at_low, at_high = scan[rows, steps], scan[rows, steps + 1]
    guess = low + (high - low) * at_low / (at_low - at_high)
    at_guess = legendre.legval(guess, series[rows].T, tensor=False)
    passed = (at_guess > 0) != (at_low > 0)
    end, at_end = np.where(passed, low, high), np.where(passed, at_low, at_high)
    return rows, guess + (end - guess) * at_guess / (at_guess - at_end)


def _sampled(
    function: Callable[[Floats], Floats], lows: Floats, highs: Floats
) -> tuple[Floats, Floats]:
    """The function at each panel's nodes, and the nodes' probabilities."""
    halves = (highs - lows)[:, None] / 2
    scores = lows[:, None] + halves * (1 + _NODES)
    weights = halves * _WEIGHTS * normal_density(scores)
    return function(scores.ravel()).reshape(scores.shape), weights
