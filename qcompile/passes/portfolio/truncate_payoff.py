"""Make a sloped payoff flat where losses are too rare to matter."""

from collections.abc import Iterator

from qcompile.ir.portfolio.payoffs import Sloped
from qcompile.passes.acceptance import overspend
from qcompile.passes.candidate import PortfolioCandidate

_STEP = 2**-0.5
"""Each cut shortens the slope by this factor."""
_MOST_CUTS = 40
_UPPER_PART = 0.5
"""The part of the allowance for the upper end, where the lower end will be cut too."""


def truncate_payoff(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate with the shortest slope whose error fits the `saturation` allowance.

    A payoff is scaled to run from 0 to 1. If it only reaches 1 at losses that hardly ever occur,
    the amplitude is tiny. Capping it earlier raises the amplitude, so fewer iterates resolve it.
    """
    expectation, best = candidate.expectation, candidate
    low, end = expectation.payoff.ends
    if isinstance(expectation.payoff, Sloped) and candidate.pins.payoff != "linear":
        for cuts in range(1, _MOST_CUTS):
            high = low + (end - low) * _STEP**cuts
            shorter = expectation.between(low, high)
            valuation = candidate.estimand.value_of(shorter, candidate.valuation)
            reason = f"Losses above {high:.6g} are too rare to matter, so the payoff stops there."
            change = candidate.changed("saturation", shorter, reason, valuation)
            if overspend(candidate, change, 1 if low >= 0 else _UPPER_PART) > 1:
                break
            best = change
        best = _from_below(candidate, best) if low < 0 else best
    yield best


def _from_below(candidate: PortfolioCandidate, best: PortfolioCandidate) -> PortfolioCandidate:
    """Return `best` with the start of its slope raised as far as the allowance permits.

    In a book with gains the slope may start at the greatest possible gain, which is very rare.
    """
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
