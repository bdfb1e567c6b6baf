"""A beta loss given default as a few outcomes."""

import numpy as np

from qcompile.deferred import betainc
from qcompile.ir.arrays import Floats
from qcompile.models.gauss_rules import discrete_rules, golub_welsch

_GAUSS_UP_TO = 32


def beta_outcomes(mean: Floats, deviation: Floats, count: int) -> tuple[Floats, Floats]:
    """Return [law, outcome] rising values in 0 to 1 and probabilities that keep each beta's mean.

    Many outcomes are the means of equal bins. A few are Gauss nodes, which keep the variance too.
    """
    size = mean * (1 - mean) / deviation**2 - 1
    a, b, edges = (mean * size)[:, None], ((1 - mean) * size)[:, None], np.linspace(0, 1, count + 1)
    if count <= _GAUSS_UP_TO:
        return _jacobi(a, b, count)
    masses = np.maximum(np.diff(betainc(a, b, edges)), 0)
    values = mean[:, None] * np.diff(betainc(a + 1, b, edges)) / np.maximum(masses, 1e-300)
    return np.clip(values, edges[:-1], edges[1:]), masses


def _jacobi(a: Floats, b: Floats, count: int) -> tuple[Floats, Floats]:
    """Return each beta law's Gauss-Jacobi rule, from the recurrence in closed form."""
    k = np.arange(1, count)
    s = a + b + 2 * k
    diagonal = np.hstack([a / (a + b), 0.5 + (a - b) * (a + b - 2) / (2 * s * (s - 2))])
    ratio = np.where(k == 1, 1.0, (a + b + k - 2) / np.where(k == 1, 1.0, s - 3))
    beside = np.sqrt(k * (a + k - 1) * (b + k - 1) * ratio / ((s - 2) ** 2 * (s - 1)))
    return golub_welsch(diagonal, beside)


def fewer_outcomes(values: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """Return a law on even steps as `count` outcomes, chosen as `beta_outcomes` chooses them."""
    if count == len(values):
        return values, masses
    low, width = values[0], np.ptp(values)
    scaled = (values - low) / width
    if count <= _GAUSS_UP_TO:
        (nodes,), (weights,) = discrete_rules(scaled[None], masses[None], count, True)
        return low + width * nodes, weights
    bins = np.minimum(scaled * count, count - 1).astype(int)
    weights = np.bincount(bins, masses, count).astype(float)
    means = np.bincount(bins, masses * scaled, count) / np.maximum(weights, 1e-300)
    return low + width * np.maximum(means, np.arange(count) / count), weights


def summed_outcomes(
    amounts: Floats, mean: Floats, deviation: Floats, count: int
) -> tuple[Floats, Floats]:
    """Return the law of a sum of independent betas times signed amounts, on `count` even steps."""
    step = np.abs(amounts).sum() / (count - 1)
    size = 2 * (count + len(amounts))
    values, masses = beta_outcomes(mean, deviation, count)
    places, spectrum = (
        (amounts[:, None] * values - np.minimum(amounts, 0)[:, None]) / step,
        np.ones(1, complex),
    )
    for own, mass in zip(places, masses, strict=True):
        below = np.clip(own, 0, None).astype(int)
        upper = mass * (own - below)
        spectrum = spectrum * np.fft.rfft(
            np.bincount(below, mass - upper, size) + np.bincount(below + 1, upper, size)
        )
    total = np.maximum(np.fft.irfft(spectrum, size), 0)
    total[count - 1] += total[count:].sum()
    return np.minimum(amounts, 0).sum() + step * np.arange(count), total[:count] / total[
        :count
    ].sum()
