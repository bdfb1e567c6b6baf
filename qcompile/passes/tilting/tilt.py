"""Offer the tilted forms of the cheapest constructions.

A tilt multiplies the amplitude by some factor and divides the scale by it, so the iterates fall by
about its square root. However badly it is aimed, it keeps the value, apart from an error that it
charges.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.accuracy.scenarios import book_of
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.portfolio.choose import iterates_of
from qcompile.passes.tilting.truncate_factor import truncate_factor
from qcompile.passes.tilting.twist import twisted

_WORTHWHILE = 1.15
"""The factor by which a tilt must cut the iterates to be priced at all."""
_COMMON = 0.7
"""From this amplitude on, large losses are not rare, and no tilt is tried."""


def tilts(ranked: Sequence[PortfolioCandidate]) -> Iterator[PortfolioCandidate]:
    """Yield the tilted candidates that save enough iterates to be worth pricing.

    `ranked` are the untilted candidates, the cheapest first. The first is tried with a truncated
    factor. A twist is tried on the cheapest whose payoff follows an adder and, on `nisq`, on the
    cheapest whose payoff is a table.
    """
    best = ranked[0]
    if not _applies(best):
        return
    # A factor is cut to the model's own quantile, which a search's ceiling has shown not to hold.
    may_truncate = best.goal.search_ceiling is None
    tried = [(best, truncate_factor(_upwards(best)))] if may_truncate else []
    on_table = next(
        (d for d in ranked if d.expectation.has_payoff_table and d.goal.target == "nisq"), None
    )
    on_adder = next((d for d in ranked if not d.expectation.has_payoff_table), None)
    tried += [(each, twisted(_upwards(each))) for each in (on_table, on_adder) if each]
    for before, after in tried:
        gain = iterates_of(before) / iterates_of(after) if after else 0.0
        if after and gain > _WORTHWHILE:
            figures = {
                "amplitude": after.amplitude,
                "amplitude_untilted": _upwards(before).amplitude,
            }
            saving = (
                f" The amplitude rises from {figures['amplitude_untilted']:.3g} to "
                f"{figures['amplitude']:.3g}, for {gain:.3g} times fewer iterates."
            )
            yield after.reporting(tilt=figures | {"times_fewer_iterates": gain}).explained(
                after.trace.reason + saving
            )


def _applies(candidate: PortfolioCandidate) -> bool:
    if not candidate.may_tilt:
        return False
    if len(candidate.estimand.model.obligors) == 1:
        return False  # A tilt of one draw would only move its probability into the scale.
    if _pays_the_least_loss(_upwards(candidate)):
        return False
    return 0 < _upwards(candidate).amplitude < _COMMON


def _pays_the_least_loss(candidate: PortfolioCandidate) -> bool:
    """Return whether the payoff is above 0 at the least possible loss, which rules a tilt out.

    The outcomes that a tilt leaves out are valued as that loss, and the circuit pays them nothing.
    """
    least = book_of(candidate.expectation.obligors).origin * candidate.expectation.unit
    return bool(
        not isinstance(candidate.estimand, LossQuantile)
        and candidate.expectation.chances(np.array([least]))[0] > 1e-9
    )


def _upwards(candidate: PortfolioCandidate) -> PortfolioCandidate:
    return replace(candidate, expectation=candidate.expectation.upwards())
