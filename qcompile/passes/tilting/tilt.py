"""Offer the tilted forms of the cheapest constructions.

Iterates fall as the square root of the amplitude rises. Each form keeps the value, apart from an
error that it charges, however badly it is aimed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qcompile.accuracy.valuation import book_of
from qcompile.ir.payoffs import Dithered, Step
from qcompile.passes.choose import amplitude_of, iterates_of
from qcompile.passes.draft import Draft
from qcompile.passes.tilting.drop import dropped
from qcompile.passes.tilting.twist import twisted

_WORTHWHILE = 1.15
_COMMON = 0.7


def tilts(ranked: Sequence[Draft]) -> Iterator[Draft]:
    """`ranked` are the untilted constructions, the cheapest first."""
    best = ranked[0]
    if not _applies(best):
        return
    tried = [(best, dropped(_upwards(best)))]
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


def _applies(draft: Draft) -> bool:
    is_portfolio = draft.factors is not None and not draft.question.certain
    if not (is_portfolio and draft.may_tilt):
        return False
    if len(draft.question.subject.obligors) == 1:
        return False  # A tilt of one draw would only move its probability into the scale.
    if _pays_the_least_loss(_upwards(draft)):
        return False
    return 0 < amplitude_of(_upwards(draft)) < _COMMON


def _pays_the_least_loss(draft: Draft) -> bool:
    """What a tilt leaves out is valued as the least loss, which must then pay nothing."""
    least = book_of(draft.expectation.obligors).origin * draft.expectation.unit
    return bool(
        draft.question.level is None and draft.expectation.chances(np.array([least]))[0] > 1e-9
    )


def _has_table(draft: Draft) -> bool:
    return draft.expectation.sum == "none" or not isinstance(
        draft.expectation.payoff, Step | Dithered
    )


def _upwards(draft: Draft) -> Draft:
    return replace(draft, expectation=draft.expectation.upwards())
