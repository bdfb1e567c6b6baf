"""Reduce many Gaussian factors to a few axes, on which the obligors share a few directions."""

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
from qcompile.passes.portfolio.simpler import screened_change

_FEW_OBLIGORS = 50
"""Up to this many obligors, each one's own direction matters, and no reduction is tried."""
_SOME_AXES = 12
"""The minor axes to try, between none and the most."""
_LEAST_MAIN_SHARE = 0.5
"""The share of the sample that the main design point must have. Below half, no single direction
leads to the tail, and the reduction is built around one.
"""
_KNOTS = np.linspace(-8, 8, 65)


def reduce_factors(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate on the fewest axes whose error fits the `directions` allowance.

    The leading axis comes from the tail's main design point. Each obligor keeps its loading on that
    axis, and its PD given that axis. The rest of its loadings moves the loss only to second order,
    and is replaced by one of a few directions or becomes idiosyncratic risk: see
    `models.pooled_directions`. If no reduction is acceptable, the candidate passes unchanged.
    """
    whole = candidate.estimand.model
    may_rotate = whole.is_sampled and whole.rotated and whole.factors.is_gaussian
    tried = (
        _reductions(candidate, whole)
        if may_rotate and len(whole.obligors) > _FEW_OBLIGORS
        else iter(())
    )
    yield next(tried, candidate)


def _reductions(
    candidate: PortfolioCandidate, whole: UnroundedModel
) -> Iterator[PortfolioCandidate]:
    """Yield the acceptable reductions of the `whole` model, the one with the fewest axes first."""
    estimand, rows = candidate.estimand, whole.obligors
    sampling_plan = whole.sampled.sampling_plan(estimand.region, estimand.dates)
    proposal = sampling_plan.proposal
    design_point = np.argmax(proposal.shares)
    if proposal.shares[design_point] < _LEAST_MAIN_SHARE:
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
        if (reduced := found.pooled(minor)) is None:
            continue
        obligors = replace(rows, kind=reduced[1])
        model = UnroundedModel(reduced[0], obligors, rotated=True, is_sampled=minor > 0)
        reason = (
            f"{len(whole.factors.loadings):,} directions on {whole.factors.axes} axes become "
            f"{len(model.factors.loadings)} on {minor + 1}. "
            "What is dropped becomes idiosyncratic risk."
        )
        sample = _on_common_points(candidate, sampling_plan, model, found.axes(minor))
        change = screened_change(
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


def _on_common_points(
    candidate: PortfolioCandidate, sampling_plan: SamplingPlan, model: UnroundedModel, axes: Floats
) -> SampledFigures:
    """Return the reduced model's sample on the whole model's points, with a control variate.

    Given the leading axis, both models have the same mean loss. So the gap between their
    conditional means, times any function of that axis, has mean zero. With the payoff's slope as
    that function, it accounts for most of the noise that common random numbers leave.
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
        """Return each replicate's weighted sums of gap x slope, of slope, and of payoff."""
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
    """Return the proxy's payoff on `CELLS` of the leading axis, and its slope in the mean loss."""
    others = sampling_plan.points(0, 0, 0, 32).scores
    others -= np.outer(others @ lead, lead)
    means, variances = sampling_plan.proxy.at(others[:, None, :] + _KNOTS[:, None] * lead)
    moments = np.stack([means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0)])
    mean, variance = spline_of(_KNOTS, moments)(CELLS)
    payoff, step = sampling_plan.guess(mean, variance), 1e-3 * mean
    return payoff, (sampling_plan.guess(mean + step, variance) - payoff) / step


def _rare_part(candidate: PortfolioCandidate, sampling_plan: SamplingPlan) -> float:
    """Return the part of the value that is in proportion to the proxy's payoff."""
    start, value = candidate.estimand.start, candidate.valuation.value
    is_good = getattr(start.payoff, "above", True) == sampling_plan.region.upper
    return value - start.offset - (0.0 if is_good else start.scale)
