"""Let obligors on many Gaussian factors share a few directions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qcompile.accuracy.asking import sample_of
from qcompile.accuracy.reading import Sample
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.accuracy.valuation import book_of
from qcompile.classical.sampled.blocks import BLOCKS
from qcompile.classical.sampled.design import Design
from qcompile.classical.sampled.proposal import CELLS
from qcompile.classical.sampled.sketch import Sketch, spline_of
from qcompile.ir.arrays import Floats
from qcompile.models.pooled_directions import Directions
from qcompile.passes.draft import Draft
from qcompile.passes.portfolio.simpler import confirmed, reading_of

_FEW_OBLIGORS = 50
"""In a smaller book, single obligors' directions matter."""
_SOME_AXES = 12
_KNOTS = np.linspace(-8, 8, 65)


def directions(draft: Draft) -> Iterator[Draft]:
    whole: UnroundedModel = draft.question.subject
    may_turn = whole.is_sampled and whole.rotated and whole.factors.is_gaussian
    tried = _pooled(draft, whole) if may_turn and len(whole.obligors) > _FEW_OBLIGORS else iter(())
    yield next(tried, draft)


def _pooled(draft: Draft, whole: UnroundedModel) -> Iterator[Draft]:
    question, rows = draft.question, whole.obligors
    design = whole.sampled.design(question.focus, question.dates)
    proposal = design.proposal
    way = np.argmax(proposal.shares)
    if proposal.shares[way] < 0.5:
        return
    stress = proposal.directions[way] * max(float(proposal.masses[way] @ CELLS), 0.1)
    found = Directions(
        whole.factors,
        rows.kind,
        rows.loss * rows.count * rows.shares,
        stress,
        design.sketch.time,
        rows.owner,
    )
    most = min(found.most_axes, len(whole.factors.loadings) // 4)
    for minor in sorted({0, min(most, _SOME_AXES), most}):
        if (pooled := found.pooled(minor)) is None:
            continue
        obligors = replace(rows, kind=pooled[1])
        model = UnroundedModel(pooled[0], obligors, rotated=True, is_sampled=minor > 0)
        reason = (
            f"{len(whole.factors.loadings):,} directions on {whole.factors.axes} axes become "
            f"{len(model.factors.loadings)} on {minor + 1}. "
            "What is dropped joins the obligors' own noise."
        )
        sample = _on_shared_points(draft, design, model, found.axes(minor))
        change = confirmed(
            draft, "directions", replace(draft.expectation, obligors=obligors), reason, sample
        )
        if change and draft.overspend(change) <= 1:
            own = replace(question, subject=model)
            reading = replace(change.reading, sample=sample_of(own, model))
            reading = reading if model.is_sampled else reading_of(own, model)
            yield replace(change, question=own, factors=model.factors, reading=reading)


def _on_shared_points(draft: Draft, design: Design, model: UnroundedModel, axes: Floats) -> Sample:
    """The pooled model on the whole model's points, less the noise that is known to be there.

    Given the leading axis both have the same mean loss. So the gap between their means, times any
    function of that axis, has mean zero. With the payoff's slope, it is most of the noise.
    """
    question, whole = draft.question, draft.question.subject
    factors = replace(model.factors, loadings=model.factors.loadings @ axes)
    book, time = book_of(model.obligors), design.sketch.time
    assert draft.reading.sample is not None
    sample = Sample.of(
        lambda stream: design.blocks(factors, book, stream), draft.reading.sample.figures
    )
    if question.dates is not None or whole.obligors.portion:
        return sample
    new, old = Sketch(factors, book, time), Sketch(whole.factors, book_of(whole.obligors), time)

    @cache
    def sums(stream: int, size: int) -> Floats:
        """[block] sums of the weighted gap, slope and payoff."""
        start = size // 2 if size > 32 else 0
        totals = sums(stream, start).copy() if start else np.zeros((3, BLOCKS))
        for block in range(BLOCKS):
            scores, weights, _ = design.points(stream, block, start, size)
            gap = new.at_levels(scores, False)[0] - old.at_levels(scores, False)[0]
            payoff, slope = (np.interp(scores @ axes[0], CELLS, each) for each in curves)
            totals[:, block] += np.stack([gap * slope, slope, payoff]) @ weights
        return totals

    def control(stream: int, size: int) -> Floats:
        gap, slope, payoff = sums(stream, size)
        if question.level is not None:
            return gap / (slope.mean() or 1.0)
        return gap / (payoff.mean() or 1.0) * _rare_part(draft, design)

    curves = _payoff_and_slope(design, axes[0])
    return replace(sample, control=control)


def _payoff_and_slope(design: Design, lead: Floats) -> tuple[Floats, Floats]:
    """The guessed payoff on `CELLS` along the leading axis, and its slope in the mean loss."""
    others = design.points(0, 0, 0, 32).scores
    others -= np.outer(others @ lead, lead)
    means, variances = design.sketch.at(others[:, None, :] + _KNOTS[:, None] * lead)
    moments = np.stack([means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0)])
    mean, variance = spline_of(_KNOTS, moments)(CELLS)
    payoff, step = design.focus.guess(mean, variance), 1e-3 * mean
    return payoff, (design.focus.guess(mean + step, variance) - payoff) / step


def _rare_part(draft: Draft, design: Design) -> float:
    """The part of the value that is in proportion to the guessed payoff."""
    start, value = draft.question.start, draft.reading.value
    is_good = getattr(start.payoff, "above", True) == design.focus.upper
    return value - start.offset - (0.0 if is_good else start.scale)
