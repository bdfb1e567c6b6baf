"""Let obligors on many Gaussian factors share a few directions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.accuracy.scenarios import book_of
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.accuracy.valuation import SampledFigures, SampledValuation
from qcompile.classical.moment_proxy import MomentProxy, spline_of
from qcompile.classical.sampled.proposal import CELLS
from qcompile.classical.sampled.replicates import REPLICATES
from qcompile.classical.sampled.sampling_plan import SamplingPlan
from qcompile.ir.arrays import Floats
from qcompile.models.pooled_directions import Directions
from qcompile.passes.acceptance import overspend
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.portfolio.simpler import confirmed

_FEW_OBLIGORS = 50
"""In a smaller book, single obligors' directions matter."""
_SOME_AXES = 12
_KNOTS = np.linspace(-8, 8, 65)


def reduce_factors(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    whole = candidate.estimand.model
    may_turn = whole.is_sampled and whole.rotated and whole.factors.is_gaussian
    tried = (
        _pooled(candidate, whole) if may_turn and len(whole.obligors) > _FEW_OBLIGORS else iter(())
    )
    yield next(tried, candidate)


def _pooled(candidate: PortfolioCandidate, whole: UnroundedModel) -> Iterator[PortfolioCandidate]:
    estimand, rows = candidate.estimand, whole.obligors
    sampling_plan = whole.sampled.sampling_plan(estimand.region, estimand.dates)
    proposal = sampling_plan.proposal
    design_point = np.argmax(proposal.shares)
    if proposal.shares[design_point] < 0.5:
        return
    stress = proposal.directions[design_point] * max(
        float(proposal.masses[design_point] @ CELLS), 0.1
    )
    found = Directions(
        whole.factors,
        rows.kind,
        rows.loss * rows.count * rows.shares,
        stress,
        sampling_plan.proxy.time,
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
        sample = _on_shared_points(candidate, sampling_plan, model, found.axes(minor))
        change = confirmed(
            candidate,
            "directions",
            replace(candidate.expectation, obligors=obligors),
            reason,
            sample,
        )
        if change and overspend(candidate, change) <= 1:
            own = replace(estimand, model=model)
            valuation = (
                change.valuation.on(own.sample_of(model))
                if model.is_sampled
                else own.integrated(model)
            )
            yield replace(change, estimand=own, valuation=valuation)


def _on_shared_points(
    candidate: PortfolioCandidate, sampling_plan: SamplingPlan, model: UnroundedModel, axes: Floats
) -> SampledFigures:
    """The pooled model on the whole model's points, less the noise that is known to be there.

    Given the leading axis both have the same mean loss. So the gap between their means, times any
    function of that axis, has mean zero. With the payoff's slope, it is most of the noise.
    """
    estimand, whole = candidate.estimand, candidate.estimand.model
    factors = replace(model.factors, loadings=model.factors.loadings @ axes)
    book, time = book_of(model.obligors), sampling_plan.proxy.time
    assert isinstance(candidate.valuation, SampledValuation)
    sample = SampledFigures.of(
        lambda stream: sampling_plan.replicates(factors, book, stream),
        candidate.valuation.sample.figures,
    )
    if estimand.dates is not None or whole.obligors.group_loss:
        return sample
    new, old = (
        MomentProxy(factors, book, time),
        MomentProxy(whole.factors, book_of(whole.obligors), time),
    )

    @cache
    def sums(stream: int, size: int) -> Floats:
        """[replicate] sums of the weighted gap, slope and payoff."""
        start = size // 2 if size > 32 else 0
        totals = sums(stream, start).copy() if start else np.zeros((3, REPLICATES))
        for replicate in range(REPLICATES):
            scores, weights, _ = sampling_plan.points(stream, replicate, start, size)
            gap = new.at_levels(scores, False)[0] - old.at_levels(scores, False)[0]
            payoff, slope = (np.interp(scores @ axes[0], CELLS, each) for each in curves)
            totals[:, replicate] += np.stack([gap * slope, slope, payoff]) @ weights
        return totals

    def control(stream: int, size: int) -> Floats:
        gap, slope, payoff = sums(stream, size)
        if isinstance(estimand, LossQuantile):
            return gap / (slope.mean() or 1.0)
        return gap / (payoff.mean() or 1.0) * _rare_part(candidate, sampling_plan)

    curves = _payoff_and_slope(sampling_plan, axes[0])
    return replace(sample, control=control)


def _payoff_and_slope(sampling_plan: SamplingPlan, lead: Floats) -> tuple[Floats, Floats]:
    """The guessed payoff on `CELLS` along the leading axis, and its slope in the mean loss."""
    others = sampling_plan.points(0, 0, 0, 32).scores
    others -= np.outer(others @ lead, lead)
    means, variances = sampling_plan.proxy.at(others[:, None, :] + _KNOTS[:, None] * lead)
    moments = np.stack([means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0)])
    mean, variance = spline_of(_KNOTS, moments)(CELLS)
    payoff, step = sampling_plan.guess(mean, variance), 1e-3 * mean
    return payoff, (sampling_plan.guess(mean + step, variance) - payoff) / step


def _rare_part(candidate: PortfolioCandidate, sampling_plan: SamplingPlan) -> float:
    """The part of the value that is in proportion to the guessed payoff."""
    start, value = candidate.estimand.start, candidate.valuation.value
    is_good = getattr(start.payoff, "above", True) == sampling_plan.region.upper
    return value - start.offset - (0.0 if is_good else start.scale)
