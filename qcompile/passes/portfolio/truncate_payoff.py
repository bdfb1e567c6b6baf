"""End a ramp where losses stop mattering. The amplitude grows, and fewer iterates resolve it."""

from collections.abc import Iterator

from qcompile.ir.portfolio.payoffs import Sloped
from qcompile.passes.acceptance import overspend
from qcompile.passes.candidate import PortfolioCandidate

_STEP = 2**-0.5
_MOST_CUTS = 40


def truncate_payoff(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    expectation, best = candidate.expectation, candidate
    low, end = expectation.payoff.ends
    if isinstance(expectation.payoff, Sloped) and candidate.pins.payoff != "linear":
        for cuts in range(1, _MOST_CUTS):
            high = low + (end - low) * _STEP**cuts
            shorter = expectation.between(low, high)
            valuation = candidate.estimand.value_of(shorter, candidate.valuation)
            reason = f"Losses above {high:.6g} are too rare to matter, so the payoff stops there."
            change = candidate.changed("saturation", shorter, reason, valuation)
            if overspend(candidate, change, 1 if low >= 0 else 0.5) > 1:
                break
            best = change
        best = _from_below(candidate, best) if low < 0 else best
    yield best


def _from_below(candidate: PortfolioCandidate, best: PortfolioCandidate) -> PortfolioCandidate:
    """A ramp that starts at the greatest gain of all may start much later."""
    expectation, reason = best.expectation, best.trace.reason
    start, high = expectation.payoff.ends
    for cuts in range(1, _MOST_CUTS):
        low = high - (high - start) * _STEP ** (cuts / 2)
        shorter = expectation.between(low, high)
        found = candidate.estimand.value_of(shorter, candidate.valuation)
        change = candidate.changed(
            "saturation", shorter, f"{reason} It starts at {low:.6g}.".strip(), found
        )
        if overspend(candidate, change) > 1:
            break
        best = change
    return best
