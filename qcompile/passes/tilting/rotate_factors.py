"""Turn Gaussian axes so that the tail lies along the leading one, where more nodes can be dropped.

A common factor alone does not place the tail, as the sectors' factors pull too. One reflection
takes its axis to the design point into the tail. That changes no law, and every combined factor
keeps its few terms, but for a multiple of one sum that all share.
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
"""In iterates. An iterate may get dearer by a third, where tables read two factors directly."""
_FEW_TERMS = 0.5


def rotate_factors(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    model = candidate.estimand.model
    factors = model.factors
    may_turn = model.is_sampled and model.rotated and factors.is_gaussian
    is_sparse = may_turn and np.mean(np.abs(factors.loadings) > 1e-9) < _FEW_TERMS
    # On `nisq` each reading of the shared sum would cost more than the iterates saved.
    applies = is_sparse and candidate.may_tilt and candidate.goal.target == "ft"
    yield (_turned(candidate, model) if applies else None) or candidate


def _turned(candidate: PortfolioCandidate, model: UnroundedModel) -> PortfolioCandidate | None:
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
    turned = model.reflected((axis - design_point) / np.linalg.norm(axis - design_point), lead)
    own = replace(estimand, model=turned)
    # Each bit of a combined factor nearly doubles its look-ups, and no direction was pooled.
    allowances = dict(candidate.budget.allowances)
    allowances["encoding"] += allowances["directions"] / 2
    return replace(
        candidate,
        budget=replace(candidate.budget, allowances=allowances),
        estimand=own,
        valuation=candidate.valuation.on(own.sample_of(turned)),
    ).explained(
        f"Axis {lead} turns by {math.degrees(math.acos(axis @ design_point)):.0f} degrees, "
        f"to point into the tail. That should take {gain:.2g} times fewer iterates."
    )


def _iterates(along: Floats, paid: Floats, neglect: float) -> float:
    """In proportion to those that remain, were the near end of an axis dropped."""
    order = np.argsort(along, kind="stable")
    edge = along[order][np.searchsorted(np.cumsum(paid[order]), neglect * paid.sum())]
    return math.sqrt(max(float(ndtr(-edge)) / max(float(paid.sum()), 1e-300) - 1, 0.25))
