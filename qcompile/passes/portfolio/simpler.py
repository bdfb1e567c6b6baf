"""Measure the step from one model to a simpler one, before any register is chosen."""

from dataclasses import replace

from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.accuracy.valuation import SampledFigures
from qcompile.classical.sampled.sampling_plan import CHOOSING, CONFIRMING
from qcompile.ir.charges import Error
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.passes.candidate import PortfolioCandidate

_SCREENING_WORK, _CONFIRMING_WORK = 0.25, 8.0


def simplified(
    candidate: PortfolioCandidate,
    source: str,
    model: UnroundedModel,
    reason: str,
    must: bool = False,
) -> PortfolioCandidate | None:
    """The candidate on a simpler model with the same axes. Unless it `must`, it may be ruled
    out."""
    estimand, expectation = (
        candidate.estimand,
        replace(candidate.expectation, obligors=model.obligors),
    )
    change: PortfolioCandidate | None
    if model.is_sampled:
        model.sampled.follow(estimand.model.sampled)
        change = confirmed(candidate, source, expectation, reason, estimand.sample_of(model), must)
    else:
        change = candidate.changed(source, expectation, reason, estimand.integrated(model))
    return change and replace(change, estimand=replace(estimand, model=model))


def confirmed(
    candidate: PortfolioCandidate,
    source: str,
    expectation: Expectation,
    reason: str,
    sample: SampledFigures,
    must: bool = False,
) -> PortfolioCandidate | None:
    """None if a few points rule the change out. Otherwise its error is taken from other points."""
    allowed = candidate.budget.allowances[source]
    first = candidate.distance_to(sample, allowed, CHOOSING, _SCREENING_WORK)
    if not must and (
        first.size - 1.4 * first.half_width > allowed or first.half_width > 6 * allowed
    ):
        return None
    moved = candidate.distance_to(sample, allowed, CONFIRMING, _CONFIRMING_WORK)
    valuation = candidate.valuation.moved(moved.shift).on(sample)
    return candidate.changed_by(
        Error(source, moved.size, "estimated"), expectation, reason, valuation
    )
