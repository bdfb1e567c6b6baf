"""Exponential twists: each outcome's probability times exp(theta loss), scaled to sum to 1.

Each function also returns the log of the scale, which is the cumulant function at theta.
"""

import numpy as np

from qcompile.ir.arrays import Floats


def twisted_pds(p: Floats, losses: Floats, thetas: Floats) -> tuple[Floats, Floats]:
    """Both are [scenario, row], for a theta in each scenario.

    >>> twisted_pds(np.array([[0.5]]), np.ones(1), np.log([3.0]))[0].round(6)
    array([[0.75]])
    """
    with np.errstate(divide="ignore"):
        lost = np.log(p) + np.outer(thetas, losses)
        logs = np.logaddexp(lost, np.log1p(-np.minimum(p, 1.0)))
    return np.exp(lost - logs), logs


def twisted_counts(pmf: Floats, loss: float, thetas: Floats) -> tuple[Floats, Floats]:
    """For [scenario, count] probabilities of a count of defaults that each lose `loss`."""
    with np.errstate(divide="ignore"):
        logs = np.log(pmf) + np.outer(thetas, loss * np.arange(pmf.shape[1]))
    top = logs.max(axis=1, keepdims=True)
    masses = np.exp(logs - top)
    totals = masses.sum(axis=1, keepdims=True)
    return masses / totals, (top + np.log(totals))[:, 0]
