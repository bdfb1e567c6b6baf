"""Measure the step from one model to a simpler one, before any register is chosen."""

from dataclasses import replace

from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.accuracy.valuation import SampledFigures
from qcompile.classical.sampled.sampling_plan import CHOOSING, CONFIRMING
from qcompile.ir.charges import Error
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.passes.candidate import PortfolioCandidate

_SCREENING_WORK, _CONFIRMING_WORK = 0.25, 8.0
"""About the seconds for screening a change, and for measuring one that passes."""
_SCREENING_MARGIN = 1.4
"""The half-widths taken off a screened error before it is compared with the allowance. The error
includes one, so a change is ruled out only if its shift exceeds the allowance by 0.4 of a
half-width. That is a margin against losing a good change to the noise of a few points.
"""
_MOST_SCREENED_HALF_WIDTH = 6
"""In allowances. The measurement has 32 times the work of the screening, which at the Monte Carlo
rate narrows a half-width about sixfold. A noisier change is unlikely to be shown acceptable.
"""


def simplified(
    candidate: PortfolioCandidate,
    source: str,
    model: UnroundedModel,
    reason: str,
    must: bool = False,
) -> PortfolioCandidate | None:
    """Return the candidate on a simpler `model`, with the change in value charged to `source`.

    The model must have the same axes. Where the factors are sampled, the two are compared on common
    random numbers, and the result is None if screening rules the change out. `must` forbids that.
    """
    estimand, expectation = (
        candidate.estimand,
        replace(candidate.expectation, obligors=model.obligors),
    )
    change: PortfolioCandidate | None
    if model.is_sampled:
        model.sampled.follow(estimand.model.sampled)
        change = screened_change(
            candidate, source, expectation, reason, estimand.sample_of(model), must
        )
    else:
        change = candidate.changed(source, expectation, reason, estimand.integrated(model))
    return change and replace(change, estimand=replace(estimand, model=model))


def screened_change(
    candidate: PortfolioCandidate,
    source: str,
    expectation: Expectation,
    reason: str,
    sample: SampledFigures,
    must: bool = False,
) -> PortfolioCandidate | None:
    """Return the candidate with a sampled change charged to `source`, or None if it is ruled out.

    A few points screen the change first, unless it `must` be made. The error that is charged comes
    from an independent stream, so that passing the screening by luck does not bias it.
    """
    allowed = candidate.budget.allowances[source]
    first = candidate.distance_to(sample, allowed, CHOOSING, _SCREENING_WORK)
    if not must and (
        first.size - _SCREENING_MARGIN * first.half_width > allowed
        or first.half_width > _MOST_SCREENED_HALF_WIDTH * allowed
    ):
        return None
    moved = candidate.distance_to(sample, allowed, CONFIRMING, _CONFIRMING_WORK)
    valuation = candidate.valuation.moved(moved.shift).on(sample)
    return candidate.changed_by(
        Error(source, moved.size, "estimated"), expectation, reason, valuation
    )
