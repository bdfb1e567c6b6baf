"""A beta loss given default as a few outcomes."""

import numpy as np

from qcompile.deferred import betainc
from qcompile.ir.arrays import Floats

_GAUSS_UP_TO = 16


def beta_outcomes(mean: Floats, deviation: Floats, count: int) -> tuple[Floats, Floats]:
    """[law, outcome] rising values in 0 to 1 and their probabilities, which keep each mean.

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
    """The Gauss rule of each beta law, from its three-term recurrence."""
    k = np.arange(1, count)
    s = a + b + 2 * k
    diagonal = np.hstack([a / (a + b), 0.5 + (a - b) * (a + b - 2) / (2 * s * (s - 2))])
    ratio = np.where(k == 1, 1.0, (a + b + k - 2) / np.where(k == 1, 1.0, s - 3))
    beside = np.sqrt(k * (a + k - 1) * (b + k - 1) * ratio / ((s - 2) ** 2 * (s - 1)))
    return _eigenrule(diagonal, beside)


def gauss_outcomes(values: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """The Gauss rule of each [law, outcome] discrete law, by the Stieltjes recurrence."""
    diagonal, beside = np.zeros((2, len(values), count))
    before, now = np.zeros_like(values), np.sqrt(masses / masses.sum(axis=1, keepdims=True))
    for k in range(count):
        diagonal[:, k] = np.sum(values * now**2, axis=1)
        after = (values - diagonal[:, [k]]) * now - beside[:, [k - 1]] * before
        beside[:, k] = np.linalg.norm(after, axis=1)
        before, now = now, after / np.maximum(beside[:, [k]], 1e-300)
    return _eigenrule(diagonal, beside[:, :-1])


def _eigenrule(diagonal: Floats, beside: Floats) -> tuple[Floats, Floats]:
    count = diagonal.shape[1]
    matrices = diagonal[:, :, None] * np.eye(count)
    matrices[:, np.arange(1, count), np.arange(count - 1)] = beside
    nodes, vectors = np.linalg.eigh(matrices)
    return nodes, np.square(vectors[:, 0])


def summed_outcomes(
    amounts: Floats, mean: Floats, deviation: Floats, count: int
) -> tuple[Floats, Floats]:
    """The sum of independent betas times signed amounts, on `count` equally spaced values."""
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
