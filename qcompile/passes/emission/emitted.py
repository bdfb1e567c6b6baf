"""The last pass of a portfolio: its finished construction becomes a compilation."""

from functools import cache, partial
from typing import Any

from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.accuracy.valuation import SampledValuation
from qcompile.ir.portfolio.payoffs import Step
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.compilation import Compilation, CompiledProbability, CompiledSearch
from qcompile.passes.emission.emit import kernel_of, loss_bits, search_kernels
from qcompile.passes.emission.search_range import search_range


def emitted(candidate: PortfolioCandidate) -> Compilation:
    """Return the candidate's kernel or, for a quantile, the kernels of its search."""
    estimand, expectation, valuation = (
        candidate.estimand,
        candidate.expectation,
        candidate.valuation,
    )
    expectation.check()
    options, payoff = candidate.goal.lowering, expectation.payoff
    steps = search_kernels(expectation, options) if isinstance(estimand, LossQuantile) else None
    kernel = steps.at(valuation.value) if steps else kernel_of(expectation, options)
    kernel.check()
    trace = candidate.explained("The expectation is written out as operations on registers.").trace
    own: dict[str, Any] = {
        "estimand": estimand,
        "goal": candidate.goal,
        "kernel": kernel,
        "valuation": valuation,
        "budget": candidate.budget,
        "trace": trace.recorded("emit_kernel", kernel),
        "loss_bits": loss_bits(expectation, kernel),
    }
    if expectation.streaming:
        own["seed_error"] = expectation.streaming.error * abs(expectation.scale)
    if isinstance(valuation, SampledValuation):
        own["refine"] = partial(estimand.refined, expectation, valuation)
    elif valuation.exact:
        own["revalue"] = partial(estimand.value_of, expectation)
    if steps and isinstance(estimand, LossQuantile):
        span = cache(partial(search_range, estimand, expectation))
        return CompiledSearch(steps=steps, search_range=span, **own)
    if isinstance(payoff, Step):
        return CompiledProbability(amount=payoff.threshold, **own)
    return Compilation(**own)
