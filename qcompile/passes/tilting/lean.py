"""Turn Gaussian axes so that the tail lies along the leading one, where more nodes can be dropped.

A common factor alone does not place the tail, as the sectors' factors pull too. One reflection
takes its axis to the way into the tail. That changes no law, and every combined factor keeps its
few terms, but for a multiple of one sum that all share.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.accuracy.asking import sample_of
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.sampled.design import CHOOSING
from qcompile.deferred import ndtr
from qcompile.ir.arrays import Floats
from qcompile.passes.draft import Draft

_POINTS = 4096
_LEAST_GAIN = 1.7
"""In iterates. An iterate may get dearer by a third, where tables read two factors directly."""
_FEW_TERMS = 0.5


def lean(draft: Draft) -> Iterator[Draft]:
    model: UnroundedModel = draft.question.subject
    factors = model.factors
    may_turn = model.is_sampled and model.rotated and factors.is_gaussian
    is_sparse = may_turn and np.mean(np.abs(factors.loadings) > 1e-9) < _FEW_TERMS
    # On `nisq` each reading of the shared sum would cost more than the iterates saved.
    applies = is_sparse and draft.may_tilt and draft.goal.target == "ft"
    yield (_turned(draft, model) if applies else None) or draft


def _turned(draft: Draft, model: UnroundedModel) -> Draft | None:
    question = draft.question
    design = model.sampled.design(question.focus, question.dates)
    lead = design.lead
    if lead is None or not design.focus.upper:
        return None
    scores, weights, _ = design.points(CHOOSING, 0, 0, _POINTS)
    paid = weights * design.focus.guess(*design.sketch.at(scores)) / _POINTS
    way = paid @ scores
    way /= np.linalg.norm(way) or 1.0
    axis = np.sign(way[lead]) * np.eye(len(way))[lead]
    neglect = 0.6 * draft.relative_slack("tilt")
    gain = _iterates(scores @ axis, paid, neglect) / _iterates(scores @ way, paid, neglect)
    if not gain > _LEAST_GAIN:
        return None
    turned = model.reflected((axis - way) / np.linalg.norm(axis - way), lead)
    own = replace(question, subject=turned)
    # Each bit of a combined factor nearly doubles its look-ups, and no direction was pooled.
    spare = draft.allowances["directions"] / 2
    return replace(
        draft,
        allowances={**draft.allowances, "encoding": draft.allowances["encoding"] + spare},
        question=own,
        factors=turned.factors,
        reading=replace(draft.reading, sample=sample_of(own, turned)),
        reason=f"Axis {lead} is turned by {math.degrees(math.acos(axis @ way)):.0f} degrees, "
        f"to point into the tail. By a closed form that takes {gain:.2g} times fewer iterates.",
    )


def _iterates(along: Floats, paid: Floats, neglect: float) -> float:
    """In proportion to those that remain, were the near end of an axis dropped."""
    order = np.argsort(along, kind="stable")
    edge = along[order][np.searchsorted(np.cumsum(paid[order]), neglect * paid.sum())]
    return math.sqrt(max(float(ndtr(-edge)) / max(float(paid.sum()), 1e-300) - 1, 0.25))
