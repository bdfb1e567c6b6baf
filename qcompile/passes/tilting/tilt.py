"""Offer the tilted forms of the cheapest constructions.

Iterates fall as the square root of the amplitude rises. Each form keeps the value, apart from an
error that it charges, however badly it is aimed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qcompile.accuracy.scenarios import book_of
from qcompile.ir.payoffs import Dithered, Step
from qcompile.passes.candidate import Candidate
from qcompile.passes.choose import amplitude_of, iterates_of
from qcompile.passes.tilting.truncate_factor import truncate_factor
from qcompile.passes.tilting.twist import twisted

_WORTHWHILE = 1.15
_COMMON = 0.7


def tilts(ranked: Sequence[Candidate]) -> Iterator[Candidate]:
    """`ranked` are the untilted constructions, the cheapest first."""
    best = ranked[0]
    if not _applies(best):
        return
    tried = [(best, truncate_factor(_upwards(best)))]
    on_table = next((d for d in ranked if _has_table(d) and d.goal.target == "nisq"), None)
    on_adder = next((d for d in ranked if not _has_table(d)), None)
    tried += [(each, twisted(_upwards(each))) for each in (on_table, on_adder) if each]
    for before, after in tried:
        gain = iterates_of(before) / iterates_of(after) if after else 0.0
        if after and gain > _WORTHWHILE:
            figures = {
                "amplitude": amplitude_of(after),
                "amplitude_untilted": amplitude_of(_upwards(before)),
            }
            diagnostics = {**after.diagnostics, "tilt": figures | {"times_fewer_iterates": gain}}
            saving = (
                f" The amplitude rises from {figures['amplitude_untilted']:.3g} to "
                f"{figures['amplitude']:.3g}, for {gain:.3g} times fewer iterates."
            )
            yield replace(after, diagnostics=diagnostics, reason=after.reason + saving)


def _applies(candidate: Candidate) -> bool:
    is_portfolio = candidate.factors is not None and not candidate.estimand.certain
    if not (is_portfolio and candidate.may_tilt):
        return False
    if len(candidate.estimand.subject.obligors) == 1:
        return False  # A tilt of one draw would only move its probability into the scale.
    if _pays_the_least_loss(_upwards(candidate)):
        return False
    return 0 < amplitude_of(_upwards(candidate)) < _COMMON


def _pays_the_least_loss(candidate: Candidate) -> bool:
    """What a tilt leaves out is valued as the least loss, which must then pay nothing."""
    least = book_of(candidate.expectation.obligors).origin * candidate.expectation.unit
    return bool(
        candidate.estimand.level is None
        and candidate.expectation.chances(np.array([least]))[0] > 1e-9
    )


def _has_table(candidate: Candidate) -> bool:
    return candidate.expectation.sum == "none" or not isinstance(
        candidate.expectation.payoff, Step | Dithered
    )


def _upwards(candidate: Candidate) -> Candidate:
    return replace(candidate, expectation=candidate.expectation.upwards())
