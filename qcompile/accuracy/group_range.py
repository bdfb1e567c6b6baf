"""Bounds the range of one group's loss, which raises the amplitude of its contribution."""

from dataclasses import replace

import numpy as np

from qcompile.accuracy.scenarios import book_of
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.exact.book import Book
from qcompile.classical.loss_region import LossRegion
from qcompile.ir.arrays import Floats
from qcompile.models.score_tables import normal_density

_SHRINK = 0.9
"""Each step moves an end of the range to this share of its distance from the mean."""


def group_range(
    model: UnroundedModel, threshold: float, allowance: float
) -> tuple[float, float, float]:
    """Return a low and a high end for the marked rows' loss, and the error of clipping it to them.

    The error is a bound on the mean amount that is clipped off where the book's loss exceeds
    `threshold`. Each end may use half of `allowance`. The bound is Bennett's inequality given the
    factors, averaged over a grid on one factor and over a sample on more.
    """
    rows = model.obligors
    own = Book.of(replace(rows.where(rows.marks), base=0.0))
    if not own.obligors:
        return 0.0, 0.0, 0.0
    levels, weights = _points(model, threshold)
    p = model.factors.conditional_pds(levels)
    (mean, variance), jump = own.moments(p), own.groups.scale
    book = book_of(rows)
    whole, spread = book.moments(p)
    reach = np.maximum(threshold - book.origin - whole, 0)
    chance = _bennett(reach, spread, book.groups.scale)[0]

    def excess(distance: Floats) -> float:
        """Return a bound on the mean excess beyond `distance` from the conditional mean.

        The tail's bound is log-concave, so its integral is at most its value over its rate of
        decay.
        """
        safe = np.sqrt(variance) + jump
        beyond, rate = _bennett(np.maximum(distance, safe), variance, jump)
        near = np.maximum(safe - distance, 0) * chance
        return float(weights @ (near + np.minimum(beyond, np.sqrt(beyond * chance) * 2) / rate))

    def shrunk(end: float, centre: float, side: int) -> tuple[float, float]:
        error = 0.0
        for _ in range(60):
            nearer = centre + (end - centre) * _SHRINK
            if (more := excess(side * (nearer - mean))) > allowance / 2:
                break
            end, error = nearer, more
        return end, error

    centre = float(weights @ mean / weights.sum())
    high, above = shrunk(own.total, centre, 1)
    low, below = shrunk(0.0, centre, -1) if own.origin else (0.0, 0.0)
    return own.origin + low, own.origin + high, above + below


def _bennett(distance: Floats, variance: Floats, jump: float) -> tuple[Floats, Floats]:
    """Return Bennett's bound on passing the mean by `distance`, and the bound's rate of decay.

    `jump` is the most that one obligor can add.
    """
    count = np.maximum(variance / jump**2, 1e-100)
    ratio = distance / jump / count
    return np.exp(-count * ((1 + ratio) * np.log1p(ratio) - ratio)), np.log1p(ratio) / jump


def _points(model: UnroundedModel, threshold: float) -> tuple[Floats, Floats]:
    """Return the factor levels and the weights over which the bound is averaged."""
    factors = model.factors
    if factors.axes > 1:
        scores, weights, _ = model.sampled.sampling_plan(LossRegion(threshold), None).points(
            0, 0, 0, 2048
        )
        return factors.levels(scores), weights / len(weights)
    scores = np.linspace(-7.5, 7.5, 301)
    weights = normal_density(scores) / normal_density(scores).sum()
    return factors.levels(scores[:, None][:, : factors.axes]), weights
