"""Gauss rules for the standard normal law on pieces of the line."""

import numpy as np
from numpy.polynomial import legendre

from qcompile.ir.arrays import Floats, Ints, ranks_within
from qcompile.models.gauss_rules import discrete_rules

_MOST_ORDER = 8
_POINTS, _WEIGHTS = legendre.leggauss(48)


def piecewise_rule(pieces: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """Return rising scores and their probabilities, with counts[k] of them in the row pieces[k].

    A piece with many nodes is divided into equal panels, so the time is linear in the nodes.
    """
    panels = -(-counts // _MOST_ORDER)
    piece, place = np.repeat(np.arange(len(counts)), panels), ranks_within(panels)
    widths = np.diff(pieces).ravel()[piece] / panels[piece]
    lows = pieces[piece, 0] + widths * place
    orders = (counts[piece] + place) // panels[piece]
    rules = [_rules(lows[orders == n], widths[orders == n], n) for n in set(orders.tolist())]
    scores, probabilities = np.concatenate(rules, axis=1)
    rising = np.argsort(scores)
    return scores[rising], probabilities[rising]


def _rules(lows: Floats, widths: Floats, order: int) -> Floats:
    """Return each panel's Gauss rule, as the rows (scores, probabilities)."""
    halves = widths[:, None] / 2
    middles = lows[:, None] + halves
    logs = -((middles + halves * _POINTS) ** 2) / 2
    peaks = logs.max(axis=1, keepdims=True)
    masses = _WEIGHTS * np.exp(logs - peaks)
    nodes, weights = discrete_rules(_POINTS, masses, order)
    totals = masses.sum(axis=1, keepdims=True)
    probabilities = weights * totals * halves * np.exp(peaks) / np.sqrt(2 * np.pi)
    return np.stack([(middles + halves * nodes).ravel(), probabilities.ravel()])
