"""The value that the emulator draws from, where the compiler needed to know it only roughly."""

from dataclasses import replace

from qcompile.accuracy.question import Error
from qcompile.accuracy.sampled import FULL_WORK, ROUGH_WORK, sampled_mean, sampled_quantile
from qcompile.classical.sampled.design import VALUING
from qcompile.passes.draft import Draft

_SHARE, _LEAST_SHARE = 0.2, 0.05
"""Of the tolerance, which sampling then goes without. It is less where sampling has little."""


def valued(draft: Draft) -> Draft:
    """The draft with a finer value. What doubt is left in it is charged as the error `emulator`."""
    question, reading = draft.question, draft.reading
    wanted = min(max(draft.spare, _LEAST_SHARE * question.tolerance), _SHARE * question.tolerance)
    if reading.sample and question.level is not None:
        blocks = reading.sample.blocks(VALUING)
        reading = sampled_quantile(
            blocks, question.level, question.tolerance, wanted, FULL_WORK / 4
        )
    elif reading.sample and reading.doubt:
        reading = sampled_mean(
            reading.sample.blocks(VALUING), draft.expectation, wanted, ROUGH_WORK
        )
        if reading.doubt > wanted and question.finer:
            # The model may have a better method than the circuit, whose distance from it is known.
            finer = question.finer(wanted)
            value = draft.reading.value + finer.value - question.truth.value
            reading = replace(reading, value=value, doubt=finer.doubt)
    errors = (Error("emulator", reading.doubt, "estimated"),) if reading.doubt else ()
    return replace(draft, reading=reading, errors=draft.errors + errors)
