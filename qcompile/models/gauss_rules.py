"""Gauss quadrature for any law."""

from functools import cache

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.models.copulas.law import Law
from qcompile.models.score_tables import normal_density, panel_rule

_LARGEST_DENSE = 32


@cache
def gauss_rule(law: Law, n: int) -> tuple[Floats, Floats]:
    """Return the law's n-point Gauss rule, with increasing nodes and weights that sum to 1.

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
    edges = np.linspace(-6, 6, max(256, n // 2) + 1)
    scores, widths = (x.ravel() for x in panel_rule(edges, *np.polynomial.legendre.leggauss(8)))
    masses = widths * normal_density(scores)
    nodes, weights = discrete_rules(law.value(scores), masses[None], n, reorthogonalise=True)
    return nodes[0], weights[0]


def discrete_rules(
    values: Floats, masses: Floats, count: int, reorthogonalise: bool = False
) -> tuple[Floats, Floats]:
    """Return the [law, node] nodes and weights of the Gauss rules of [law, point] discrete laws.

    The Stieltjes procedure gives the recurrence of each law's orthogonal polynomials. Rounding
    spoils their orthogonality when the nodes are many or the tails heavy. `reorthogonalise`
    restores it, which makes this the Lanczos iteration, at a cost quadratic in `count`.
    """
    diagonal, beside = np.zeros((2, len(masses), count))
    basis = np.zeros((len(masses), count * reorthogonalise, masses.shape[1]))
    before, now = np.zeros_like(masses), np.sqrt(masses / masses.sum(axis=1, keepdims=True))
    for k in range(count):
        diagonal[:, k] = np.sum(values * now**2, axis=1)
        after = (values - diagonal[:, [k]]) * now - beside[:, [k - 1]] * before
        if reorthogonalise:
            basis[:, k], known = now, basis[:, : k + 1]
            after -= ((known @ after[..., None]).swapaxes(1, 2) @ known)[:, 0]
        beside[:, k] = np.linalg.norm(after, axis=1)
        before, now = now, after / np.maximum(beside[:, [k]], 1e-300)
    return golub_welsch(diagonal, beside[:, :-1])


def golub_welsch(diagonal: Floats, beside: Floats) -> tuple[Floats, Floats]:
    """Return the [law, node] nodes and weights of the Gauss rules with these Jacobi matrices.

    The nodes are a matrix's eigenvalues, and the weights the squared first entries of its
    eigenvectors. Small matrices are solved all at once, and large ones as tridiagonal.
    """
    count = diagonal.shape[1]
    if count > _LARGEST_DENSE:
        from scipy.linalg import eigh_tridiagonal

        solved = map(eigh_tridiagonal, diagonal, beside)
        nodes, firsts = np.stack([(values, vectors[0]) for values, vectors in solved], axis=1)
        return nodes, np.square(firsts)
    matrices = diagonal[:, :, None] * np.eye(count)
    matrices[:, np.arange(1, count), np.arange(count - 1)] = beside
    nodes, vectors = np.linalg.eigh(matrices)
    return nodes, np.square(vectors[:, 0])
