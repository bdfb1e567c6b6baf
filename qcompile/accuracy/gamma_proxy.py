"""A closed-form proxy of the loss: a gamma law with the right mean and variance at each level of
the leading factor. It places factor nodes and a search's first threshold, and nothing else."""

from dataclasses import dataclass

import numpy as np

from qcompile.accuracy.scenarios import book_of
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.sampled.moment_proxy import lift_of
from qcompile.classical.sampled.proposal import SOBOL_BITS, sobol
from qcompile.classical.sampled.sampling_plan import Dates
from qcompile.deferred import gammaincc, ndtri
from qcompile.ir.arrays import Floats
from qcompile.models.score_tables import normal_density

_KNOTS = np.linspace(-8, 8, 65)
_MINOR_POINTS = 32


@dataclass(frozen=True, eq=False)
class GammaProxy:
    """`mean` and `variance` are [date, score], the score being the leading factor's."""

    scores: Floats
    mean: Floats
    variance: Floats
    date_weights: Floats
    lift: float
    """The means are this much too high, so that gains do not take them below 0."""

    @property
    def masses(self) -> Floats:
        density = normal_density(self.scores)
        return density / density.sum()

    def tail(self, x: float) -> Floats:
        """P[L > x] at each score."""
        return self.date_weights @ self._beyond(x, 0)

    def excess(self, x: float) -> Floats:
        """E[max(L - x, 0)] at each score."""
        return self.date_weights @ (
            self.mean * self._beyond(x, 1) - (x + self.lift) * self._beyond(x, 0)
        )

    def threshold(self, tail: float) -> float:
        """The loss that is exceeded with this probability."""
        low, high = -self.lift, float((self.mean + 10 * np.sqrt(self.variance)).max())
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if self.masses @ self.tail(middle) > tail else (low, middle)
            if high - low < 1e-3 * (high + self.lift):
                break
        return high

    def _beyond(self, x: float, moment: int) -> Floats:
        rate = self.mean / self.variance
        return gammaincc(self.mean * rate + moment, max(x + self.lift, 0.0) * rate)


def proxy_of(unrounded: UnroundedModel, dates: Dates) -> GammaProxy:
    times: list[float | None] = [None] if dates is None else dates[0].tolist()
    mean, variance = np.stack([_moments(unrounded, time) for time in times], axis=1)
    book = book_of(unrounded.obligors)
    lift = lift_of(unrounded.factors, book, times[-1])
    if book.origin:
        mean = np.hypot(np.maximum(mean + book.origin + lift, 0), 1e-2 * lift)
    floor = 1e-12 * max(float(mean.max()), 1e-100)
    mean, variance = np.maximum(mean, floor), np.maximum(variance, floor**2)
    # The grid must resolve the step in score that moves the mean by one standard deviation.
    sharpness = (np.abs(np.gradient(mean, axis=1)) / np.sqrt(variance)).max()
    scores = np.linspace(-8, 8, int(np.clip(4 * sharpness * len(_KNOTS), 257, 8193)))

    def refined(rows: Floats) -> Floats:
        return np.exp([np.interp(scores, _KNOTS, row) for row in np.log(rows)])

    weights = np.ones(1) if dates is None else dates[1]
    return GammaProxy(scores, refined(mean), refined(variance), weights, lift)


def _moments(unrounded: UnroundedModel, time: float | None) -> Floats:
    """The loss's mean and variance at each knot, over defaults and the other factors."""
    factors, book = unrounded.factors, book_of(unrounded.obligors)
    minor = np.zeros((1, 0))
    if factors.axes > 1:
        minor = ndtri((sobol(factors.axes, _MINOR_POINTS)[:, 1:] + 0.5) / 2**SOBOL_BITS)
    rows = []
    for knots in np.array_split(_KNOTS, 1 + len(_KNOTS) * len(minor) * len(factors.pd) // 2**22):
        scores = np.column_stack([np.repeat(knots, len(minor)), np.tile(minor, (len(knots), 1))])
        moments = book.moments(
            factors.conditional_pds(factors.levels(scores[:, : factors.axes]), time)
        )
        mean, variance = np.reshape(moments, (2, len(knots), len(minor)))
        rows.append([mean.mean(axis=1), variance.mean(axis=1) + mean.var(axis=1)])
    return np.concatenate(rows, axis=1)
