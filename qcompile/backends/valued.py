"""The value that the emulator draws from, where the compiler needed to know it only roughly."""

from dataclasses import replace

from qcompile.accuracy.estimand import Error
from qcompile.accuracy.sampled import FULL_WORK, ROUGH_WORK, sampled_mean, sampled_quantile
from qcompile.classical.sampled.sampling_plan import VALUING
from qcompile.passes.candidate import Candidate

_SHARE, _LEAST_SHARE = 0.2, 0.05
"""Of the tolerance, which sampling then goes without. It is less where sampling has little."""


def valued(candidate: Candidate) -> Candidate:
    """The candidate with a finer value. What doubt is left in it is charged as the error
    `emulator`.
    """
    estimand, valuation = candidate.estimand, candidate.valuation
    wanted = min(
        max(candidate.spare, _LEAST_SHARE * estimand.tolerance), _SHARE * estimand.tolerance
    )
    if valuation.sample and estimand.level is not None:
        replicates = valuation.sample.replicates(VALUING)
        valuation = sampled_quantile(
            replicates, estimand.level, estimand.tolerance, wanted, FULL_WORK / 4
        )
    elif valuation.sample and valuation.half_width:
        valuation = sampled_mean(
            valuation.sample.replicates(VALUING), candidate.expectation, wanted, ROUGH_WORK
        )
        if valuation.half_width > wanted and estimand.finer:
            # The model may have a better method than the circuit, whose distance from it is known.
            finer = estimand.finer(wanted)
            value = candidate.valuation.value + finer.value - estimand.reference.value
            valuation = replace(valuation, value=value, half_width=finer.half_width)
    errors = (Error("emulator", valuation.half_width, "estimated"),) if valuation.half_width else ()
    return replace(candidate, valuation=valuation, errors=candidate.errors + errors)
