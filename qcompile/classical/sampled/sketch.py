"""The loss's conditional mean and variance, which place points and nodes and set no answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.ir.arrays import Floats, chunks
from qcompile.models.factors import FactorModel

_MOST_CLASSES = 1024
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Sketch:
    factors: FactorModel
    book: Book
    time: float | None

    @classmethod
    def of(cls, factors: FactorModel, book: Book, time: float | None) -> "Sketch":
        """A large book is thinned to classes that stand for the rest, the riskier more surely."""
        risk = book.risks(factors.pd)
        chances = np.minimum(_MOST_CLASSES * risk / risk.sum(), 1.0)
        if len(risk) <= _MOST_CLASSES:
            chances = 1.0 * (risk > 0)
        kept = np.diff(np.floor(np.cumsum(chances) + _GOLDEN), prepend=0.0) > 0
        return cls(factors, book, time)._with(np.where(kept, 1 / np.maximum(chances, 1e-300), 0.0))

    def on_axis(self, axis: int) -> "Sketch | None":
        """The classes that an axis moves, if there are any."""
        moved = self.factors.moved_by(axis)
        return self._with(1.0 * moved) if moved.any() else None

    def _with(self, multiples: Floats) -> "Sketch":
        book, classes = self.book.reweighted(multiples)
        return Sketch(self.factors.only(classes), book, self.time)

    def at_levels(self, levels: Floats) -> Floats:
        """[mean or variance, ...] for [..., axis] levels of the factors."""
        flat = levels.reshape(-1, levels.shape[-1])
        parts = [
            self.book.moments(self.factors.conditional_pds(flat[rows], self.time))
            for rows in chunks(len(flat), len(self.factors.pd), 2**17)
        ]
        moments = np.concatenate(parts, axis=1).reshape(2, *levels.shape[:-1])
        return self.floored(moments)

    def at(self, scores: Floats) -> Floats:
        return self.at_levels(self.factors.levels(scores))

    def floored(self, moments: Floats) -> Floats:
        """Both stay above zero, and a loss that is certain keeps a little width."""
        scale = self.book.groups.scale
        mean = np.maximum(moments[0], 1e-30 * scale)
        return np.stack([mean, np.maximum(moments[1], 1e-6 * mean * np.minimum(mean, scale))])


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
