"""Offer the ways of building a ramp: a table of arcsines, a comparison, or the linear form."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qcompile.ir.payoffs import Dithered, Linear, Ramp
from qcompile.passes.candidate import Candidate

_MOST_TABLE_BITS = 10
_MOST_FRACTION_BITS = 20
_LINEAR_SHARE = 10
"""The linear form's bias is dear to cut, so it may take this many allowances."""


def payoff(candidate: Candidate) -> Iterator[Candidate]:
    expectation = candidate.expectation
    ramp = expectation.payoff
    if not isinstance(ramp, Ramp):
        yield candidate
    elif candidate.pins.payoff == "linear":
        yield _linear(candidate, ramp)
    else:
        if expectation.sum == "none" or expectation.largest_units < 2**_MOST_TABLE_BITS:
            yield candidate.rewritten(expectation, "The payoff is an exact table of arcsines.")
        if expectation.sum != "none":
            fractions = range(_MOST_FRACTION_BITS + 1)
            yield candidate.first_acceptable(_dithered(candidate, ramp, bits) for bits in fractions)


def _dithered(candidate: Candidate, ramp: Ramp, fraction_bits: int) -> Candidate:
    expectation = candidate.expectation
    step = expectation.unit / 2**fraction_bits
    origin = expectation.origin
    start = round((ramp.low - origin) / step)
    length = max(round((ramp.high - origin) / step) - start, 1)
    dithered = Dithered(start, length, step, origin)
    # A power of two needs no second comparison and loses no amplitude, if nothing lies beyond.
    whole = Dithered(start, 2**dithered.bits, step, origin)
    scale = expectation.scale * step * 2**dithered.bits / (ramp.high - ramp.low)
    reason = f"The loss is compared with a uniform register of {dithered.bits} qubits."
    changes = []
    for each in (whole, dithered):
        changed = replace(expectation, payoff=each, scale=scale)
        valuation = candidate.estimand.read(changed, candidate.valuation)
        changes.append(candidate.changed("payoff", changed, reason, valuation))
    return candidate.first_acceptable(changes)


def _linear(candidate: Candidate, ramp: Ramp) -> Candidate:
    expectation = candidate.expectation
    unit = None if expectation.sum == "none" else expectation.unit

    def change_at(c: float) -> Candidate:
        scale = expectation.scale / (2 * c)
        changed = replace(
            expectation,
            payoff=Linear(ramp.low, ramp.high, c, unit),
            scale=scale,
            offset=expectation.offset - scale * (0.5 - c),
        )
        valuation = candidate.estimand.read(changed, candidate.valuation)
        return candidate.changed(
            "payoff", changed, f"The payoff is linear, with c = {c:.4g}.", valuation
        )

    if candidate.pins.payoff_scale:
        return change_at(candidate.pins.payoff_scale)
    return candidate.coarsest(
        range(40), lambda k: change_at(math.pi / 4 * 2 ** (-k / 2)), _LINEAR_SHARE
    )
