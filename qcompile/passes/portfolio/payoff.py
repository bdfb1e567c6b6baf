"""Offer the constructions of a sloped payoff: a table of arcsines, or one that adds a dither."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.accuracy.budget import LINEAR_PAYOFF_MULTIPLE
from qcompile.ir.portfolio.payoffs import Dithered, Interpolated, Linear, Ramp, Sloped
from qcompile.passes.acceptance import coarsest, first_acceptable
from qcompile.passes.candidate import PortfolioCandidate

_MOST_TABLE_BITS = 10
"""A table over a longer loss register never beats a dithered payoff."""
_MOST_FRACTION_BITS = 20
_INTERPOLATED_BITS = range(2, 15)


def construct_payoff(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield each construction of the payoff that is worth pricing.

    A step needs only a comparison. A sloped payoff can be an exact table of arcsines over the loss.
    After an adder, a ramp can also be `Dithered`, and a piecewise-linear payoff `Interpolated`.
    Both move the kinks to a grid, which is charged to `payoff`. The pin `payoff: linear` selects
    the papers' small-angle rotation.
    """
    expectation = candidate.expectation
    payoff = expectation.payoff
    if not isinstance(payoff, Sloped):
        yield candidate
    elif isinstance(payoff, Ramp) and candidate.pins.payoff == "linear":
        yield _linear(candidate, payoff)
    else:
        if expectation.sum == "none" or expectation.largest_units < 2**_MOST_TABLE_BITS:
            yield candidate.rewritten(expectation, "The payoff is an exact table of arcsines.")
        if expectation.sum != "none":
            yield first_acceptable(candidate, _after_an_adder(candidate, payoff))


def _after_an_adder(candidate: PortfolioCandidate, payoff: Sloped) -> Iterator[PortfolioCandidate]:
    """Yield ever finer constructions that read only as much of the loss as they need."""
    if isinstance(payoff, Ramp):
        yield from (_dithered(candidate, payoff, bits) for bits in range(_MOST_FRACTION_BITS + 1))
        return
    expectation = candidate.expectation
    span = math.ceil(np.ptp(payoff.ends) / expectation.unit).bit_length()
    for shift in sorted({max(span - bits, 0) for bits in _INTERPOLATED_BITS}, reverse=True):
        table = Interpolated.of(payoff, expectation.unit, expectation.origin, shift)
        changed = replace(expectation, payoff=table)
        reason = (
            f"The payoff is a table of {len(table.chances):,} arcsines, {2**shift:,} units apart, "
            "read by stochastic rounding."
        )
        found = candidate.estimand.value_of(changed, candidate.valuation)
        yield candidate.changed("payoff", changed, reason, found)


def _dithered(candidate: PortfolioCandidate, ramp: Ramp, fraction_bits: int) -> PortfolioCandidate:
    """Return the candidate that compares the loss with the ramp's start plus a uniform number.

    The loss is the greater with a probability that rises linearly along the ramp, so no rotation is
    needed. The ramp's ends are rounded to steps of the loss unit over 2^fraction_bits.
    """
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
        valuation = candidate.estimand.value_of(changed, candidate.valuation)
        changes.append(candidate.changed("payoff", changed, reason, valuation))
    return first_acceptable(candidate, changes)


def _linear(candidate: PortfolioCandidate, ramp: Ramp) -> PortfolioCandidate:
    """Return the candidate with the papers' linear rotation (Tang et al., arXiv:2008.04110).

    Its bias falls as c^2 while the iterates grow as 1 / c. Unless c is pinned, it is the largest
    whose bias is acceptable.
    """
    expectation = candidate.expectation
    unit = None if expectation.sum == "none" else expectation.unit

    def change_at(c: float) -> PortfolioCandidate:
        scale = expectation.scale / (2 * c)
        changed = replace(
            expectation,
            payoff=Linear(ramp.low, ramp.high, c, unit),
            scale=scale,
            offset=expectation.offset - scale * (0.5 - c),
        )
        valuation = candidate.estimand.value_of(changed, candidate.valuation)
        return candidate.changed(
            "payoff", changed, f"The payoff is linear, with c = {c:.4g}.", valuation
        )

    if candidate.pins.payoff_scale:
        return change_at(candidate.pins.payoff_scale)
    return coarsest(
        candidate,
        range(40),
        lambda k: change_at(math.pi / 4 * 2 ** (-k / 2)),
        LINEAR_PAYOFF_MULTIPLE,
    )
