"""Conditional Monte Carlo, which integrates exactly along the tail's only design point.

Given the other factors and its own shock, each obligor defaults beyond some distance in that
direction. Sorting the distances gives the loss at every distance, and so a whole law from each
path.
"""

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.mixture import Mixture
from qcompile.classical.sampled.replicates import Replicates
from qcompile.classical.sampled.sampling_plan import SamplingPlan
from qcompile.deferred import ndtr
from qcompile.ir.arrays import chunks
from qcompile.models.factors import FactorModel

_OBLIGORS = range(200, 50_000)
_CELLS = 2**12
"""The lattice spans the largest loss in at most this many steps, so a step is at most 0.05% of it
unless it is the book's own unit. A loss between two points is split so as to keep its mean.
"""


def crossing_replicates(
    sampling_plan: SamplingPlan, factors: FactorModel, book: Book, stream: int
) -> Replicates | None:
    """Return replicates by this method, or None where it does not apply.

    It needs a plain Gaussian book of middling size, one date and one design point, along which no
    PD falls.
    """
    groups, (design_point, *others) = book.groups, sampling_plan.proposal.directions
    if others or sampling_plan.dates or not factors.is_gaussian or not book.is_plain:
        return None
    if book.snapped or not _OBLIGORS.start <= groups.counts.sum() < _OBLIGORS.stop:
        return None
    rows = np.repeat(np.arange(len(groups)), groups.counts.astype(int))
    classes, losses = groups.classes[rows], groups.losses[rows]
    slopes, driver = factors.slopes[classes], factors.driver[classes]
    speeds = -slopes * (factors.loadings @ design_point)[driver]
    if speeds.min() < 0:
        return None
    speeds, intercepts = np.maximum(speeds, 1e-12), factors.intercepts()[classes]
    unit = book.unit or groups.total / _CELLS
    step = unit * 2.0 ** max(np.ceil(np.log2(groups.total / _CELLS / unit)), 0)

    def law_of(replicate: int, start: int, stop: int) -> LossLaw:
        scores = sampling_plan.points(stream, replicate, start, stop).scores
        drivers = (scores - np.outer(scores @ design_point, design_point)) @ factors.loadings.T
        rng = np.random.default_rng([stream, replicate, start])
        masses, none_lost = np.zeros(_CELLS + 2), 0.0
        for rows in chunks(len(scores), len(losses), 2**16):
            own = rng.standard_normal((rows.stop - rows.start, len(losses)))
            distances = (own - intercepts + slopes * drivers[rows][:, driver]) / speeds
            order = np.argsort(distances, axis=1)
            beyond = ndtr(-np.take_along_axis(distances, order, axis=1))
            chances = -np.diff(beyond, axis=1, append=0.0).ravel()
            places = np.cumsum(losses[order] / step, axis=1).ravel()
            below = (places + 1e-9).astype(np.intp)
            upper = chances * (places - below)
            masses += np.bincount(below, chances - upper, len(masses))
            masses += np.bincount(below + 1, upper, len(masses))
            none_lost += float(np.sum(1 - beyond[:, 0]))
        masses[0] += none_lost
        mixture, paths = Mixture(), len(scores)
        mixture.add(
            step, np.zeros(1, int), masses[None] / paths, np.ones(1), np.array([none_lost / paths])
        )
        return mixture.approximate_law(book.unit, sampled=True)

    return Replicates(law_of, 7e-8 * len(losses), sampling_plan.with_unseen)
