"""Rotate Gaussian factors so that the tail lies along the leading axis, which can be truncated.

In a model with a common factor and sectors, the tail's design point is not on the common factor's
axis, as the sectors contribute too. One Householder reflection takes that axis to the design point.
It leaves the law of independent Gaussians unchanged, so there is no error. Each combined factor
keeps its few terms and gains one: a multiple of a sum that all of them share.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.sampled.sampling_plan import CHOOSING
from qcompile.deferred import ndtr
from qcompile.ir.arrays import Floats
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.tilting.truncate_factor import neglected_share

_POINTS = 4096
_LEAST_GAIN = 1.7
"""The factor by which the predicted iterates must fall. It leaves a margin over the cost: an
iterate may get dearer by a third, where tables had read two factors directly.
"""
_FEW_TERMS = 0.5
"""The loadings count as sparse if less than this share of them is not zero."""
_DIRECTIONS_TO_ENCODING = 0.5
"""The part of the unused `directions` allowance that the drivers get. Sampling has the rest."""


def rotate_factors(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate on rotated axes if that should save enough iterates, or else unchanged.

    It applies on `ft`, to sampled Gaussian factors with sparse loadings, where a tilt is allowed.
    """
    model = candidate.estimand.model
    factors = model.factors
    may_rotate = model.is_sampled and model.rotated and factors.is_gaussian
    is_sparse = may_rotate and np.mean(np.abs(factors.loadings) > 1e-9) < _FEW_TERMS
    # On `nisq` the look-ups of the shared sum would cost more than the iterates saved.
    applies = is_sparse and candidate.may_tilt and candidate.goal.target == "ft"
    yield (_rotated(candidate, model) if applies else None) or candidate


def _rotated(candidate: PortfolioCandidate, model: UnroundedModel) -> PortfolioCandidate | None:
    """Return the candidate after the reflection, or None if that would gain too little.

    The design point is taken as the mean of the factors, weighted by the moment proxy's payoff.
    """
    estimand = candidate.estimand
    sampling_plan = model.sampled.sampling_plan(estimand.region, estimand.dates)
    lead = sampling_plan.lead
    if lead is None or not sampling_plan.region.upper:
        return None
    scores, weights, _ = sampling_plan.points(CHOOSING, 0, 0, _POINTS)
    paid = weights * sampling_plan.guess(*sampling_plan.proxy.at(scores)) / _POINTS
    design_point = paid @ scores
    design_point /= np.linalg.norm(design_point) or 1.0
    axis = np.sign(design_point[lead]) * np.eye(len(design_point))[lead]
    neglect = neglected_share(candidate)
    gain = _iterates(scores @ axis, paid, neglect) / _iterates(scores @ design_point, paid, neglect)
    if not gain > _LEAST_GAIN:
        return None
    rotated = model.reflected((axis - design_point) / np.linalg.norm(axis - design_point), lead)
    own = replace(estimand, model=rotated)
    # Each bit of a driver nearly doubles its look-ups, and `reduce_factors` spent nothing.
    allowances = dict(candidate.budget.allowances)
    allowances["encoding"] += allowances["directions"] * _DIRECTIONS_TO_ENCODING
    return replace(
        candidate,
        budget=replace(candidate.budget, allowances=allowances),
        estimand=own,
        valuation=candidate.valuation.on(own.sample_of(rotated)),
    ).explained(
        f"Axis {lead} is rotated by {math.degrees(math.acos(axis @ design_point)):.0f} degrees, "
        f"to point into the tail. That should take {gain:.2g} times fewer iterates."
    )


def _iterates(along: Floats, paid: Floats, neglect: float) -> float:
    """Return a figure in proportion to the iterates needed after truncating an axis.

    `along` places each sample point on the axis, and `paid` is its part of the payoff's mean. The
    truncation removes the share `neglect` of that mean.
    """
    order = np.argsort(along, kind="stable")
    edge = along[order][np.searchsorted(np.cumsum(paid[order]), neglect * paid.sum())]
    return math.sqrt(max(float(ndtr(-edge)) / max(float(paid.sum()), 1e-300) - 1, 0.25))
