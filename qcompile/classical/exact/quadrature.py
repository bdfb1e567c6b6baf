"""Rules for integrating over the factors, fitted to how sharply the loss depends on them.

Every rule works in normal scores, so that one set of nodes follows the tails of any law.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from qcompile.classical.exact.book import Book
from qcompile.ir.arrays import Floats
from qcompile.models.copulas.gaussian import Gaussian
from qcompile.models.copulas.law import Law
from qcompile.models.factors import FactorModel
from qcompile.models.gauss_rules import gauss_rule
from qcompile.models.score_tables import normal_density, panel_rule

REACH = 7.5
"""Scores beyond this, of probability 3e-14 a side, are left out."""
_PANEL = leggauss(8)
_PILOT_CLASSES = 256


@dataclass(frozen=True, eq=False)
class Axis:
    """How far the conditional law moves along one axis, the others being at zero."""

    factors: FactorModel
    book: Book
    index: int
    time: float | None

    @property
    def law(self) -> Law:
        return self.factors.axis_law(self.index)

    @cached_property
    def _pilot(self) -> tuple[Floats, Floats, Floats]:
        """Intercepts, slopes and obligor counts of classes that stand for the whole book."""
        counts = self.book.by_class(len(self.factors.pd), power=0)
        classes = np.flatnonzero(counts)
        sizes = counts[classes]
        if len(classes) > _PILOT_CLASSES:
            marks = (np.arange(_PILOT_CLASSES) * (math.sqrt(5) - 1) / 2) % 1 * sizes.sum()
            classes = classes[np.searchsorted(np.cumsum(sizes), marks)]
            steepest = np.argmax(self.factors.rho[: len(counts)] * (counts > 0))
            classes = np.append(classes, steepest)
            sizes = np.append(np.full(_PILOT_CLASSES, sizes.sum() / _PILOT_CLASSES), 1.0)
        factors = self.factors
        slopes = factors.slopes[classes] * factors.loadings[factors.driver[classes], self.index]
        intercepts = factors.intercepts(self.time)[classes]
        if self.law is factors.law:
            return intercepts, slopes, sizes
        return np.zeros(len(classes)), -np.clip(intercepts, -1e100, 1e100), sizes

    def lengths(self, edges: Floats, resolve_law: bool = True) -> Floats:
        """Each panel's length in the widths over which the integrand changes.

        It combines the change in the axis' score, in the PDs' scores, and the Fisher distance
        between conditional laws: for n obligors, sqrt(n) times the change in 2 asin sqrt(p).
        """
        intercepts, slopes, counts = self._pilot
        law = self.factors.law
        scores = np.clip(law.score(intercepts - self.law.value(edges)[:, None] * slopes), -7, 7)
        moved = np.abs(np.diff(scores, axis=0)).max(axis=1, initial=0.0)
        squares = 2 * np.square(np.diff(edges)) + 2 * np.square(moved)
        if resolve_law:
            angles = 2 * np.arcsin(np.sqrt(Gaussian().cdf(scores)))
            squares += np.square(np.diff(angles, axis=0)) @ counts
        return np.sqrt(squares)

    def edges(self, longest: float, most: int, resolve_law: bool = True) -> tuple[Floats, bool]:
        """Panels no longer than `longest`, and whether about `most` of them sufficed."""
        edges = np.linspace(-REACH, REACH, 7)
        if not self.law.stable:
            edges = np.union1d(edges, self.law.score(np.array([self.law.centre])))
        limit = longest
        for _ in range(40):
            lengths = self.lengths(edges, resolve_law)
            limit = max(longest, lengths.sum() / most)
            pieces = np.where(np.diff(edges) > 1e-9, np.ceil(lengths / limit - 0.1), 1)
            if pieces.max() <= 1:
                break
            marks = np.append(0, np.cumsum(np.clip(pieces, 1, 8)))
            edges = np.interp(np.arange(marks[-1] + 1), marks, edges)
        return edges, limit == longest

    def rule(self, most_nodes: int, longest: float = 4.0) -> tuple[Floats, Floats, bool]:
        """Scores and weights of Gauss-Legendre panels, and whether they resolve the integrand."""
        edges, resolved = self.edges(longest, max(most_nodes // 12, 6))
        scores, widths = (part.ravel() for part in panel_rule(edges, *_PANEL))
        weights = widths * normal_density(scores)
        return scores, weights / weights.sum(), resolved

    def sharpness(self) -> float:
        """The most widths that a unit of score holds, where the axis is likely to be."""
        return float(self.lengths(np.linspace(-4, 4, 33)).max() * 4)


def hermite_product(sizes: list[int]) -> tuple[Floats, Floats]:
    """(M, axes) scores and (M,) weights of a Gauss-Hermite product, less its negligible corners."""
    scores, weights = np.zeros((1, 0)), np.ones(1)
    for size in sizes:
        nodes, masses = gauss_rule(Gaussian(), size)
        scores = np.column_stack([np.repeat(scores, size, axis=0), np.tile(nodes, len(scores))])
        weights = np.outer(weights, masses).ravel()
    kept = weights > 1e-11
    return scores[kept], weights[kept] / weights[kept].sum()
