"""End a ramp where losses stop mattering. The amplitude grows, and fewer iterates resolve it."""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.ir.payoffs import Ramp
from qcompile.passes.candidate import Candidate

_STEP = 2**-0.5
_MOST_CUTS = 40


def truncate_payoff(candidate: Candidate) -> Iterator[Candidate]:
    expectation, best = candidate.expectation, candidate
    ramp = expectation.payoff
    if isinstance(ramp, Ramp) and candidate.pins.payoff != "linear":
        for cuts in range(1, _MOST_CUTS):
            high = ramp.low + (ramp.high - ramp.low) * _STEP**cuts
            shorter = replace(
                expectation, payoff=Ramp(ramp.low, high), scale=expectation.scale * _STEP**cuts
            )
            valuation = candidate.estimand.read(shorter, candidate.valuation)
            reason = f"Losses above {high:.6g} are too rare to matter, so the payoff stops there."
            change = candidate.changed("saturation", shorter, reason, valuation)
            if candidate.overspend(change, 1 if ramp.low >= 0 else 0.5) > 1:
                break
            best = change
        best = _from_below(candidate, best) if ramp.low < 0 else best
    yield best


def _from_below(candidate: Candidate, best: Candidate) -> Candidate:
    """A ramp that starts at the greatest gain of all may start much later."""
    expectation, reason, ramp = best.expectation, best.reason, best.expectation.payoff
    assert isinstance(ramp, Ramp)
    for cuts in range(1, _MOST_CUTS):
        low, scale = (
            ramp.high - (ramp.high - ramp.low) * _STEP ** (cuts / 2),
            expectation.scale * _STEP ** (cuts / 2),
        )
        shorter = replace(
            expectation,
            payoff=Ramp(low, ramp.high),
            scale=scale,
            offset=expectation.offset + expectation.scale - scale,
        )
        found = candidate.estimand.read(shorter, candidate.valuation)
        change = candidate.changed(
            "saturation", shorter, f"{reason} It starts at {low:.6g}.", found
        )
        if candidate.overspend(change) > 1:
            break
        best = change
    return best
