"""End a ramp where losses stop mattering. The amplitude grows, and fewer iterates resolve it."""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.ir.payoffs import Ramp
from qcompile.passes.draft import Draft

_STEP = 2**-0.5
_MOST_CUTS = 40


def saturate(draft: Draft) -> Iterator[Draft]:
    expectation, best = draft.expectation, draft
    ramp = expectation.payoff
    if isinstance(ramp, Ramp) and draft.pins.payoff != "linear":
        for cuts in range(1, _MOST_CUTS):
            high = ramp.low + (ramp.high - ramp.low) * _STEP**cuts
            shorter = replace(
                expectation, payoff=Ramp(ramp.low, high), scale=expectation.scale * _STEP**cuts
            )
            reading = draft.question.read(shorter, draft.reading)
            reason = f"Losses above {high:.6g} are too rare to matter, so the payoff stops there."
            change = draft.changed("saturation", shorter, reason, reading)
            if draft.overspend(change) > 1:
                break
            best = change
    yield best
