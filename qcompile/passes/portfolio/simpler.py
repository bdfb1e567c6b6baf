"""Measure the step from one model to a simpler one, before any register is chosen."""

from dataclasses import replace

from qcompile.accuracy.estimand import Error, Estimand
from qcompile.accuracy.loss_estimands import sample_of
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.accuracy.valuation import SampledFigures, Valuation
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.sampled.sampling_plan import CHOOSING, CONFIRMING
from qcompile.ir.expectation import Expectation
from qcompile.passes.candidate import Candidate

_SCREENING_WORK, _CONFIRMING_WORK = 0.25, 8.0


def valuation_of(estimand: Estimand, model: UnroundedModel) -> Valuation:
    if estimand.level is None:
        return model.integrated.mean(estimand.start, estimand.dates)
    return estimand.read_law(
        estimand.start, model.integrated.law_at(LossRegion(level=estimand.level))
    )


def simplified(
    candidate: Candidate, source: str, model: UnroundedModel, reason: str, must: bool = False
) -> Candidate | None:
    """The candidate on a simpler model with the same axes. Unless it `must`, it may be ruled
    out."""
    estimand, expectation = (
        candidate.estimand,
        replace(candidate.expectation, obligors=model.obligors),
    )
    change: Candidate | None
    if model.is_sampled:
        model.sampled.follow(estimand.subject.sampled)
        change = confirmed(candidate, source, expectation, reason, sample_of(estimand, model), must)
    else:
        change = candidate.changed(source, expectation, reason, valuation_of(estimand, model))
    return change and replace(
        change, estimand=replace(estimand, subject=model), factors=model.factors
    )


def confirmed(
    candidate: Candidate,
    source: str,
    expectation: Expectation,
    reason: str,
    sample: SampledFigures,
    must: bool = False,
) -> Candidate | None:
    """None if a few points rule the change out. Otherwise its error is taken from other points."""
    allowed = candidate.allowances[source]
    first = candidate.distance_to(sample, allowed, CHOOSING, _SCREENING_WORK)
    if not must and (
        first.size - 1.4 * first.half_width > allowed or first.half_width > 6 * allowed
    ):
        return None
    moved = candidate.distance_to(sample, allowed, CONFIRMING, _CONFIRMING_WORK)
    valuation = candidate.valuation.moved(moved.shift, sample)
    return candidate.charged(Error(source, moved.size, "estimated"), expectation, reason, valuation)
