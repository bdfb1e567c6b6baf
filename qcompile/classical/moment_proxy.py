"""A closed-form proxy of the loss, from its mean and variance given the factors.

The proxy places sample points, factor nodes, tilts and a search's first threshold. It never
supplies an answer, so a poor fit costs only work.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.sampled.proposal import SOBOL_BITS, sobol
from qcompile.deferred import gammainc, gammaincc, ndtr, ndtri
from qcompile.ir.arrays import Floats, chunks
from qcompile.models.factors import FactorModel
from qcompile.models.score_tables import normal_density

_MOST_CLASSES_BY_RISK, _MOST_CLASSES_BY_EXPOSURE = 1024, 4096
_STRESS = 4.0
"""A factor falls this many standard deviations about once in 30,000 years."""
_GOLDEN = (5**0.5 - 1) / 2
_KNOTS = np.linspace(-8, 8, 65)
_MINOR_POINTS = 32


@dataclass(frozen=True, eq=False)
class MomentProxy:
    """Gives the loss's conditional moments, and the tails of simple laws that have those moments.

    There are three laws, each with its own search for a quantile. The Poisson count aims sampling
    plans, the gamma law places the nodes of a few factors, and the saddlepoint tail aims Monte
    Carlo. They disagree in the far tail, so exchanging one for another would move nodes or points,
    and with them circuits and seeded results.
    """

    factors: FactorModel
    book: Book
    time: float | None
    lift: float = 0.0
    """What the proxy adds to the loss, so that gains do not take its mean below 0."""
    shift: float = 0.0
    """What is added to the means of `book` for the lift, the origin and any thinning."""

    @classmethod
    def of(cls, factors: FactorModel, book: Book, time: float | None) -> "MomentProxy":
        """Return the lifted proxy. Many classes are thinned by systematic sampling on risk."""
        # A small sector with a high rho is safe in most years, and makes the tail in its worst.
        worst = ndtr(factors.intercepts(time) + _STRESS * factors.slopes)
        risk = np.maximum(
            book.risks(factors.pd), book.by_class(len(worst)) * worst * (1 - factors.pd)
        )
        chances = np.minimum(_MOST_CLASSES_BY_RISK * risk / risk.sum(), 1.0)
        if len(risk) <= _MOST_CLASSES_BY_RISK:
            chances = 1.0 * (risk > 0)
        kept = np.diff(np.floor(np.cumsum(chances) + _GOLDEN), prepend=0.0) > 0
        whole = cls(factors, book, time)
        thinned = whole._with(np.where(kept, 1 / np.maximum(chances, 1e-300), 0.0))
        if not book.origin:
            return thinned
        lift = _lift_of(factors, book, time)
        return replace(thinned, lift=lift, shift=whole._mean + book.origin + lift - thinned._mean)

    @classmethod
    def by_exposure(cls, factors: FactorModel, book: Book, time: float) -> "MomentProxy":
        """Return a plain book's proxy. Many classes are thinned by systematic sampling on size."""
        whole, exposures = cls(factors, book, time), book.groups.power_sums[1]
        if len(exposures) <= _MOST_CLASSES_BY_EXPOSURE:
            return whole
        if np.count_nonzero(exposures) <= _MOST_CLASSES_BY_EXPOSURE:
            return whole._with(1.0 * (exposures > 0))
        each = exposures.sum() / _MOST_CLASSES_BY_EXPOSURE
        places = (np.arange(_MOST_CLASSES_BY_EXPOSURE) + 0.5) * each
        picks = np.bincount(np.searchsorted(np.cumsum(exposures), places), minlength=len(exposures))
        return whole._with(picks * each / np.maximum(exposures, 1e-300))

    @property
    def _mean(self) -> float:
        return float(self.book.moments(self.factors.unconditional_pd(self.time)[None])[0][0])

    def on_axis(self, axis: int) -> "tuple[MomentProxy | None, MomentProxy | None]":
        """Split the classes that an axis moves: by their own loadings, or only by a shared sum."""
        factors = self.factors
        moved = own = factors.moved_by(axis)
        if factors.shared:
            own = replace(factors, loadings=factors.own_loadings).moved_by(axis)
        first, second = (
            self._with(1.0 * each) if each.any() else None for each in (own, moved & ~own)
        )
        return first, second

    def _with(self, multiples: Floats) -> "MomentProxy":
        book, classes = self.book.reweighted(multiples)
        return MomentProxy(self.factors.only(classes), book, self.time)

    def at_levels(self, levels: Floats, floored: bool = True) -> Floats:
        """Return the [mean or variance, ...] moments at [..., axis] levels of the factors."""
        flat = levels.reshape(math.prod(levels.shape[:-1]), levels.shape[-1])
        moments = np.empty((2, len(flat)))
        for rows in chunks(len(flat), len(self.factors.pd), 2**17):
            pds = self.factors.conditional_pds(flat[rows], self.time)
            moments[:, rows] = self.book.moments(pds)
        moments[0] += self.shift
        moments = moments.reshape(2, *levels.shape[:-1])
        return self.floored(moments) if floored else moments

    def at(self, scores: Floats) -> Floats:
        return self.at_levels(self.factors.levels(scores))

    def floored(self, moments: Floats) -> Floats:
        """Raise both moments above zero, so that even a certain loss has a little width."""
        scale = self.book.groups.scale
        mean = np.maximum(moments[0], 1e-30 * scale)
        if self.shift:
            mean = np.hypot(mean, 1e-3 * scale + 1e-2 * self.lift)
        return np.stack([mean, np.maximum(moments[1], 1e-6 * mean * np.minimum(mean, scale))])

    def positive_at(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the moments with 1e-30 of a default added, the floor for `saddlepoint_tail`."""
        mean, variance = self.at_levels(self.factors.levels(scores), floored=False)
        scale = self.book.groups.scale
        return mean + 1e-30 * scale, variance + 1e-30 * scale**2

    def poisson_payoff(self, region: LossRegion, mean: Floats, variance: Floats) -> Floats:
        """Return the region's payoff, up to a factor, if the loss is a scaled Poisson count.

        Unlike a normal or a gamma law, that makes k defaults as rare as the PD to the power k.
        """
        size = variance / mean
        count = mean / size

        def defaults(amount: float) -> Floats:
            return _defaults(amount + self.lift, size)

        def excess(amount: float) -> Floats:
            least = defaults(amount)
            return size * (count * gammainc(least, count) - least * gammainc(least + 1, count))

        if not region.upper:
            return gammaincc(defaults(region.top) + 1, count)
        if region.high is None:
            return gammainc(defaults(region.low) + 1, count)
        beyond = excess(region.high) if region.high < math.inf else 0.0
        return np.maximum(excess(region.low) - beyond, 0.0)

    def poisson_quantile(self, moments: Floats, weights: Floats, tail: float) -> float:
        """Return the loss exceeded with probability `tail`, by bisection on its logarithm."""
        unlifted, most = replace(self, lift=0.0), self.book.total + abs(self.shift)
        low, high = 1e-9 * most, most
        for _ in range(14):
            middle = (low * high) ** 0.5
            is_below = weights @ unlifted.poisson_payoff(LossRegion(middle), *moments) > tail
            low, high = (middle, high) if is_below else (low, middle)
        return low - self.lift

    def gamma_tail(self, x: float, mean: Floats, variance: Floats, order: int = 0) -> Floats:
        """Return P[L > x] for a gamma law or, with `order` 1, the share of its mean beyond x."""
        rate = mean / variance
        return gammaincc(mean * rate + order, max(x + self.lift, 0.0) * rate)

    @staticmethod
    def saddlepoint_tail(x: Floats | float, mean: Floats, variance: Floats) -> Floats:
        """Return P[L > x] for a scaled Poisson count, from the signed root of its deviance."""
        rate = mean / variance * np.maximum(x * np.log(x / mean) - x + mean, 0)
        return ndtr(np.sign(mean - x) * np.sqrt(2 * rate))

    def saddlepoint_quantile(
        self, mean: Floats, variance: Floats, weights: Floats, tail: float
    ) -> float:
        """Return the loss exceeded with probability `tail`, by interpolation in a table."""
        amounts = self.book.total * np.geomspace(1e-7, 1, 256)
        tails = (weights * self.saddlepoint_tail(amounts[:, None], mean, variance)).sum(axis=1)
        return float(np.interp(-tail, -tails, amounts))


@dataclass(frozen=True, eq=False)
class LeadingFactorTable:
    """Holds the proxy's [date, score] moments, given the leading factor's normal score alone."""

    proxy: MomentProxy
    scores: Floats
    mean: Floats
    variance: Floats
    date_weights: Floats

    @classmethod
    def of(
        cls, factors: FactorModel, book: Book, dates: tuple[Floats, Floats] | None
    ) -> "LeadingFactorTable":
        times: Sequence[float | None] = [None] if dates is None else dates[0].tolist()
        proxy = MomentProxy(factors, book, times[-1], _lift_of(factors, book, times[-1]))
        mean, variance = np.stack([_at_knots(replace(proxy, time=t)) for t in times], axis=1)
        if book.origin:
            mean = np.hypot(np.maximum(mean + book.origin + proxy.lift, 0), 1e-2 * proxy.lift)
        floor = 1e-12 * max(float(mean.max()), 1e-100)
        mean, variance = np.maximum(mean, floor), np.maximum(variance, floor**2)
        # The grid must resolve the step in score that moves the mean by one standard deviation.
        sharpness = (np.abs(np.gradient(mean, axis=1)) / np.sqrt(variance)).max()
        scores = np.linspace(-8, 8, int(np.clip(4 * sharpness * len(_KNOTS), 257, 8193)))

        def refined(rows: Floats) -> Floats:
            return np.exp([np.interp(scores, _KNOTS, row) for row in np.log(rows)])

        weights = np.ones(1) if dates is None else dates[1]
        return cls(proxy, scores, refined(mean), refined(variance), weights)

    @property
    def masses(self) -> Floats:
        density = normal_density(self.scores)
        return density / density.sum()

    def tail(self, x: float) -> Floats:
        """Return P[L > x] at each score."""
        return self.date_weights @ self.proxy.gamma_tail(x, self.mean, self.variance)

    def excess(self, x: float) -> Floats:
        """Return E[max(L - x, 0)] at each score."""
        tail, share = (self.proxy.gamma_tail(x, self.mean, self.variance, k) for k in (0, 1))
        return self.date_weights @ (self.mean * share - (x + self.proxy.lift) * tail)

    def threshold(self, tail: float) -> float:
        """Return the loss exceeded with probability `tail`, by bisection."""
        masses, lift = self.masses, self.proxy.lift
        low, high = -lift, float((self.mean + 10 * np.sqrt(self.variance)).max())
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if masses @ self.tail(middle) > tail else (low, middle)
            if high - low < 1e-3 * (high + lift):
                break
        return high


def _at_knots(proxy: MomentProxy) -> Floats:
    """Return the moments at each knot of the leading factor, over defaults and the other axes."""
    axes, minor = proxy.factors.axes, np.zeros((1, 0))
    if axes > 1:
        minor = ndtri((sobol(axes, _MINOR_POINTS)[:, 1:] + 0.5) / 2**SOBOL_BITS)
    scores = np.column_stack([np.repeat(_KNOTS, len(minor)), np.tile(minor, (len(_KNOTS), 1))])
    moments = proxy.at_levels(proxy.factors.levels(scores[:, :axes]), floored=False)
    mean, variance = moments.reshape(2, len(_KNOTS), len(minor))
    return np.stack([mean.mean(axis=1), variance.mean(axis=1) + mean.var(axis=1)])


def _defaults(amount: float, size: Floats) -> Floats:
    """Return how many defaults of `size` fit in `amount`, falling smoothly to none below one."""
    ratio = np.minimum(max(amount, 0.0) / size, 1e30)
    return ratio**3 / (ratio**2 + 0.25) + 1e-12


def _lift_of(factors: FactorModel, book: Book, time: float | None) -> float:
    """Return about the most by which gains take the mean loss below 0, whatever the factors."""
    if not book.origin:
        return 0.0
    pd = np.clip(factors.unconditional_pd(time), 1e-300, 1 - 1e-16)
    moves = np.linspace(-3, 3, 7)[:, None] * np.sqrt(factors.rho)
    means, variances = book.moments(ndtr((ndtri(pd) + moves) / np.sqrt(1 - 0.99 * factors.rho)))
    return float(max(np.max(np.sqrt(variances) / 2 - means - book.origin), 0.0))


def spline_of(knots: Floats, moments: Floats) -> Callable[[Floats], Floats]:
    """Return a function from scores to [moment, ..., score] moments, by a spline of their logs.

    Given 2-D scores, it reads each line of moments at its own row of scores.
    """
    from scipy.interpolate import CubicSpline

    logs = np.log(moments)
    spline = CubicSpline(knots, logs, axis=-1)
    least, most = logs.min(-1, keepdims=True) - 1, logs.max(-1, keepdims=True) + 0.1

    def at(scores: Floats) -> Floats:
        scores = np.clip(scores, knots[0], knots[-1])
        if scores.ndim == 1:
            return np.exp(np.clip(spline(scores), least, most))
        piece = np.minimum(np.searchsorted(knots, scores, "right") - 1, len(knots) - 2)
        cubics = np.moveaxis(spline.c, 1, -1)[..., np.arange(len(scores))[:, None], piece]
        return np.exp(np.clip(np.polyval(cubics, scores - knots[piece]), least, most))

    return at
