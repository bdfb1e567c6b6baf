"""The loss's conditional mean and variance, which place points and nodes and set no answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.sampled.focus import Focus
from qcompile.deferred import ndtr, ndtri
from qcompile.ir.arrays import Floats, chunks
from qcompile.models.factors import FactorModel

_MOST_CLASSES = 1024
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class MomentProxy:
    factors: FactorModel
    book: Book
    time: float | None
    lift: float = 0.0
    """The means are this much too high, so that gains do not take them below 0."""
    shift: float = 0.0
    """What that takes of the book's own means."""

    @classmethod
    def of(cls, factors: FactorModel, book: Book, time: float | None) -> "MomentProxy":
        """A large book is thinned to classes that stand for the rest, the riskier more surely."""
        risk = book.risks(factors.pd)
        chances = np.minimum(_MOST_CLASSES * risk / risk.sum(), 1.0)
        if len(risk) <= _MOST_CLASSES:
            chances = 1.0 * (risk > 0)
        kept = np.diff(np.floor(np.cumsum(chances) + _GOLDEN), prepend=0.0) > 0
        whole = cls(factors, book, time)
        thinned = whole._with(np.where(kept, 1 / np.maximum(chances, 1e-300), 0.0))
        if not book.origin:
            return thinned
        lift = lift_of(factors, book, time)
        return replace(thinned, lift=lift, shift=whole._mean + book.origin + lift - thinned._mean)

    @property
    def _mean(self) -> float:
        return float(self.book.moments(self.factors.unconditional_pd(self.time)[None])[0][0])

    def aimed(self, focus: Focus) -> Focus:
        return replace(focus, lift=self.lift)

    def on_axis(self, axis: int) -> "tuple[MomentProxy | None, MomentProxy | None]":
        """Any classes that an axis moves by itself, and any that it moves only by a shared sum."""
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
        """[mean or variance, ...] for [..., axis] levels of the factors."""
        flat = levels.reshape(-1, levels.shape[-1])
        parts = [
            self.book.moments(self.factors.conditional_pds(flat[rows], self.time))
            for rows in chunks(len(flat), len(self.factors.pd), 2**17)
        ]
        moments = np.concatenate(parts, axis=1).reshape(2, *levels.shape[:-1])
        moments[0] += self.shift
        return self.floored(moments) if floored else moments

    def at(self, scores: Floats) -> Floats:
        return self.at_levels(self.factors.levels(scores))

    def floored(self, moments: Floats) -> Floats:
        """Both stay above zero, and a loss that is certain keeps a little width."""
        scale = self.book.groups.scale
        mean = np.maximum(moments[0], 1e-30 * scale)
        if self.shift:
            mean = np.hypot(mean, 1e-3 * scale + 1e-2 * self.lift)
        return np.stack([mean, np.maximum(moments[1], 1e-6 * mean * np.minimum(mean, scale))])


def lift_of(factors: FactorModel, book: Book, time: float | None) -> float:
    """About the most that gains take the mean loss below 0, whatever the factors."""
    if not book.origin:
        return 0.0
    pd = np.clip(factors.unconditional_pd(time), 1e-300, 1 - 1e-16)
    moves = np.linspace(-3, 3, 7)[:, None] * np.sqrt(factors.rho)
    means, variances = book.moments(ndtr((ndtri(pd) + moves) / np.sqrt(1 - 0.99 * factors.rho)))
    return float(max(np.max(np.sqrt(variances) / 2 - means - book.origin), 0.0))


def spline_of(knots: Floats, moments: Floats) -> Callable[[Floats], Floats]:
    """From scores to the [moment, ..., score] moments there. 2-D scores give each line its own."""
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
