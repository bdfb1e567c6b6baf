"""Apply Glasserman-Li twisting in the circuit: raise the PDs towards the losses that pay.

The twist multiplies each obligor's odds of default by exp(theta loss). With psi the cumulant
generating function of the loss given a node, and for any theta,

    E[f(L)] = sum over nodes of
              weight x exp(psi - theta pivot) x E_twisted[f(L) exp(-theta (L - pivot))].

The nodes are loaded in proportion to the first two terms, whose sum is the normaliser. A model on
one factor has a theta for each node. Independent sectors share one theta, and so does a circuit
whose payoff is a table. The twist is that of Glasserman and Li (2005).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.ir.amounts import whole_units
from qcompile.ir.arrays import Floats
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Step
from qcompile.ir.portfolio.registers import Cohort, NodeRegister
from qcompile.ir.portfolio.tilts import Twist
from qcompile.passes.acceptance import overspend
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.tilting.cumulant import STEEPEST, Subportfolio
from qcompile.passes.tilting.geometric import with_geometric_register

_MOST_ROWS = 2048
"""The most rows of obligors to twist, since each gets a class and angles of its own."""
_FAINT = 0.15
"""A theta that moves the mean by fewer standard deviations than this is taken as 0."""
_FLOOR_TAILS = (1.0, 1.25, 1.6, 2.2, 3.2, 5, 10, 30)
"""Multiples of a quantile's tail probability. The twist is aimed at the loss that the moment proxy
gives for one of them.
"""
_LEAST_ROOM = 1.2
"""The tail probability at that loss must be this many times the quantile's. It is a margin that
keeps the search above the floor, below which a twisted circuit pays nothing.
"""
_ROOM_AGAIN = 2.0
"""After a search has ended at its floor, the next is aimed as for a tail this many times that of
the old floor. The model has been shown to be off, so the usual room would soon be used up too.
"""
_MOST_AMPLITUDE, _MOST_EASED = 0.85, 40
"""The twist is weakened, up to this many times, until the amplitude is at most this. Nearer 1, the
classical normaliser would be the answer, and the gates would have nothing to add.
"""


def twisted(candidate: PortfolioCandidate) -> PortfolioCandidate | None:
    """Return the candidate with twisted PDs, or None if no twist applies or its error is too large.

    A twist needs plain defaults whose tables each read at most one factor, so no driver and no
    date. After an adder, a geometric register applies the likelihood ratio. A payoff that is a
    table holds the ratio itself.
    """
    rows = candidate.expectation.obligors.merged()
    expectation = replace(candidate.expectation, obligors=rows)
    read = {cohort.tables[0].address for cohort in expectation.cohorts}
    read |= {register.given for register in expectation.counts}
    is_plain = read <= {(), *((axis.name,) for axis in expectation.axes)}
    is_plain &= bool(rows.is_plain.all()) and not rows.base
    if not is_plain or len(rows.count) > _MOST_ROWS or not (least := _least_paid(candidate)):
        return None
    has_adder = not expectation.has_payoff_table
    pivot_at = _pivots(expectation, least, has_adder)
    steepest = STEEPEST / max([rows.loss.max(initial=0.0), *(t.loss for t in expectation.counts)])
    if has_adder and len(read - {()}) == 1:
        (given,) = read - {()}
        parts = [Subportfolio.of(expectation, given, read)]
        best = _by_node(parts[0], least, steepest)
    else:
        parts, given = [Subportfolio.of(expectation, each, {each}) for each in sorted(read)], ()
        best = _shared(expectation, parts, pivot_at, steepest)
    if not best.any():
        return None
    floor = least if isinstance(candidate.estimand, LossQuantile) else 0.0
    for eased in range(_MOST_EASED):
        thetas = aimed(best * 0.85**eased)
        tilted = _applied(
            expectation, parts, Twist(1.0, given, thetas, pivot_at(thetas.max()), floor)
        )
        if candidate.rare_chance * abs(expectation.scale / tilted.scale) <= _MOST_AMPLITUDE:
            break
    reason = f"PDs are twisted towards a loss of {least * expectation.unit:.6g}."
    change = candidate.changed("tilt", tilted, reason)
    change = with_geometric_register(change) if has_adder else change
    return change if overspend(candidate, change) <= 1 else None


def aimed(thetas: Floats) -> Floats:
    """Return the thetas unchanged. Tests replace this, to check that a bad aim adds no bias."""
    return thetas


def _least_paid(candidate: PortfolioCandidate) -> float:
    """Return the least loss with a payoff, in units, or 0 if there is none above 0."""
    expectation, start = candidate.expectation, candidate.expectation.payoff.ends[0]
    if isinstance(candidate.estimand, LossQuantile):
        start = _floor(candidate, 1 - candidate.estimand.level)
    if expectation.sum != "none":
        least = whole_units(start, expectation.unit) + 1.0
    else:
        totals = _totals(expectation)
        least = float(totals[Step(start, True).probability(totals) > 0].min(initial=np.inf))
    return least if 0 < least <= expectation.largest_units * (1 + 1e-9) else 0.0


def _floor(candidate: PortfolioCandidate, tail: float) -> float:
    """Return the highest of the proxy's thresholds that is safely below the quantile, or -1."""
    estimand = candidate.estimand
    guesser, law = estimand.model.threshold_guesser(estimand.region), candidate.valuation.law
    assert law is not None
    if (ceiling := candidate.goal.search_ceiling) is not None:
        tail = _ROOM_AGAIN * max(tail, law.tail(ceiling))
    guesses = (guesser(min(tail * multiple, 0.9)) for multiple in _FLOOR_TAILS)
    return next((guess for guess in guesses if law.tail(guess) > _LEAST_ROOM * tail), -1.0)


def _totals(expectation: Expectation) -> Floats:
    """Return each loss at which a payoff's table is read, in units."""
    if expectation.sum != "none":
        return np.arange(expectation.largest_units + 1)
    return expectation.possible_sums()


def _by_node(part: Subportfolio, pivot: float, steepest: float) -> Floats:
    """Return Chernoff's theta at each node, or 0 where it would hardly move the mean."""
    thetas = part.chernoff(pivot, steepest)
    return np.where(thetas * np.sqrt(part.moments(thetas)[1]) < _FAINT, 0.0, thetas)


def _pivots(expectation: Expectation, least: float, has_adder: bool) -> Callable[[float], float]:
    """Return the map from theta to the pivot at which the discounted payoff peaks at 1."""
    if has_adder or isinstance(expectation.payoff, Step):
        return lambda theta: least
    losses = _totals(expectation)
    logs = np.log(expectation.chances(losses * expectation.unit)[losses >= least] + 1e-300)
    return lambda theta: -float(np.max(logs / theta - losses[losses >= least]))


def _shared(
    expectation: Expectation,
    parts: list[Subportfolio],
    pivot: Callable[[float], float],
    steepest: float,
) -> Floats:
    """Return the one theta, for all parts and nodes, that gives the least normaliser."""

    def log_mass(theta: float) -> float:
        logs = (
            _reweighted_nodes(expectation, part, np.full(len(part.pds), theta), 0.0)[1]
            for part in parts
        )
        return round(sum(logs) - theta * pivot(theta), 9)

    theta = min((steepest * 2.0 ** -np.arange(0, 16, 0.25)).tolist(), key=log_mass)
    return np.array([theta])


def _reweighted_nodes(
    expectation: Expectation, part: Subportfolio, thetas: Floats, pivot: float
) -> tuple[Floats, float]:
    """Return the probabilities of the part's nodes under the twist, and their log normaliser."""
    draw = expectation.registers[part.address[0]] if part.address else None
    with np.errstate(divide="ignore"):
        logs = np.log(draw.probabilities[0]) if isinstance(draw, NodeRegister) else np.zeros(1)
    logs = logs + part.cumulant(thetas) - thetas * pivot
    total = float(np.logaddexp.reduce(logs))
    return np.exp(logs - total), total


def _applied(expectation: Expectation, parts: list[Subportfolio], tilt: Twist) -> Expectation:
    """Return the expectation with twisted PDs, reweighted nodes and the normaliser in its scale."""
    draws, log_mass = {draw.name: draw for draw in expectation.draws}, 0.0
    counts, cohorts = {each.name: each for each in expectation.counts}, list[Cohort]()
    for part in parts:
        thetas = np.broadcast_to(tilt.thetas, len(part.pds))
        chances, log = _reweighted_nodes(expectation, part, thetas, tilt.pivot * (part is parts[0]))
        own, registers = part.twisted(thetas)
        draws |= {name: replace(draws[name], probabilities=chances[None]) for name in part.address}
        counts |= {register.name: register for register in registers}
        cohorts, log_mass = cohorts + own, log_mass + log
    rows, mass = expectation.obligors, float(np.exp(min(log_mass, 100.0)))
    return replace(
        expectation,
        draws=tuple(draws.values()),
        counts=tuple(counts.values()),
        cohorts=tuple(cohorts),
        obligors=replace(rows, kind=np.arange(len(rows.count))),
        parents=None,
        scale=expectation.scale * mass,
        tilt=replace(tilt, mass=mass),
    )
