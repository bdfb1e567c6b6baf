"""Gauss quadrature for any law."""

from functools import cache

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.models.copulas.law import Law
from qcompile.models.score_tables import normal_density, panel_rule


@cache
def gauss_rule(law: Law, n: int) -> tuple[Floats, Floats]:
    """The law's n-point Gauss quadrature, with increasing nodes and weights that sum to 1.

    A law that is not Gaussian is first cut where each tail holds 1e-9, since high moments may not
    exist, and its recurrence found by Lanczos iteration on a fine discretisation.
    """
    if law.stable:
        from scipy.special import roots_hermitenorm

        nodes, weights = roots_hermitenorm(n)
    else:
        nodes, weights = _gauss_rule_of_table(law, n)
    weights = weights / weights.sum()
    nodes.flags.writeable = weights.flags.writeable = False
    return nodes, weights


def _gauss_rule_of_table(law: Law, n: int) -> tuple[Floats, Floats]:
    from scipy.linalg import eigh_tridiagonal

    edges = np.linspace(-6, 6, max(256, n // 2) + 1)
    scores, widths = (x.ravel() for x in panel_rule(edges, *np.polynomial.legendre.leggauss(8)))
    points, masses = law.value(scores), widths * normal_density(scores)
    basis = np.zeros((n + 1, len(points)))
    basis[0] = np.sqrt(masses / masses.sum())
    diagonal, beside = np.zeros(n), np.zeros(n)
    for k in range(n):
        vector = points * basis[k]
        diagonal[k] = vector @ basis[k]
        for _ in range(2):
            vector -= (basis[: k + 1] @ vector) @ basis[: k + 1]
        beside[k] = np.linalg.norm(vector)
        basis[k + 1] = vector / beside[k]
    nodes, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return nodes, np.square(vectors[0])
