"""The choice under a cap on qubits: between a qubit for each obligor, and streaming."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qcompile.errors import InputError
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.lowering.lower import lower
from qcompile.passes.candidate import Pass, PortfolioCandidate
from qcompile.passes.emission.emit import kernel_of
from qcompile.passes.emission.emitted import emitted
from qcompile.passes.portfolio.choose import (
    Price,
    iterates_of,
    price_of,
    rank,
    reserved_qubits,
)
from qcompile.passes.portfolio.round_angles import round_angles
from qcompile.passes.streaming.stream import nominally_streamed, stream_obligors
from qcompile.passes.ties import steady

Finisher = Callable[[PortfolioCandidate, Pass[PortfolioCandidate]], PortfolioCandidate]

_HOPELESS, _MOST_PRICED = 1.5, 2
"""`_rough_ands` is about this far off. Only so many of the best within that are lowered."""
_FAR_BEHIND = 2.0
"""Rounding takes off less than this factor of a construction's nominal cost."""
_MOST_RESIZINGS = 4
"""Emission counts qubits only roughly. One correction is nearly always enough."""


class _Ranked(NamedTuple):
    rank: tuple[float, ...]
    candidate: PortfolioCandidate
    rounding: Pass[PortfolioCandidate]


def best_fit(
    plain: PortfolioCandidate,
    price: Price,
    candidates: Sequence[PortfolioCandidate],
    finished: Finisher,
) -> PortfolioCandidate:
    """Return the better of the `plain` construction and the best of `candidates` streamed.

    They are priced before rounding, so the second is finished too unless it is far behind.
    """
    offers, hopeful = [_Ranked(rank(plain, price), plain, round_angles)], _hopeful(candidates)
    if len(hopeful) == 1 and price.qubits > (plain.qubit_cap or 0):
        offers.append(_Ranked((0.0,), hopeful[0], stream_obligors))
    else:
        offers += sorted(_priced(hopeful), key=lambda each: each.rank)[:1]
    best: _Ranked | None = None
    for offer in sorted(offers, key=lambda each: each.rank):
        if best is None or (*offer.rank[:-1], offer.rank[-1] / _FAR_BEHIND) < best.rank:
            done, found = _resized(finished(offer.candidate, offer.rounding))
            own = offer._replace(rank=rank(done, found), candidate=done)
            best = own if best is None or own.rank < best.rank else best
    assert best is not None
    return best.candidate


def _hopeful(candidates: Sequence[PortfolioCandidate]) -> list[PortfolioCandidate]:
    """Return those worth streaming. Depth is no aim of theirs, as batches share their qubits."""
    own = [each for each in candidates if each.budget.spare >= 0] or candidates
    costs = {each: iterates_of(each) * _rough_ands(each.expectation) for each in own}
    own = sorted(own, key=lambda each: steady(costs[each]))[:_MOST_PRICED]
    return [
        replace(each, goal=replace(each.goal, aim="t-count"))
        if each.goal.aim == "t-depth"
        else each
        for each in own
        if costs[each] <= _HOPELESS * costs[own[0]]
    ]


def _rough_ands(expectation: Expectation) -> float:
    """Return about the ANDs of a streamed A, from the sizes of its tables alone.

    A comparison takes ten or so with its share of the sums, on each page of 64 leaves. A term of a
    driver takes thirty, and a payoff's table one an entry.
    """
    rows, ands = expectation.obligors, 100.0
    compared = np.bincount(rows.kind, np.minimum(rows.count, 16), rows.kind.max(initial=0) + 1)
    for cohort in expectation.cohorts:
        size, own = cohort.tables[0].angles.shape[1], cohort.classes[cohort.classes < len(compared)]
        ands += size + 10 * compared[own].sum() * math.ceil(size / 64)
    table = expectation.largest_units if expectation.has_payoff_table else 0.0
    return ands + table + 30 * sum(len(driver.terms) for driver in expectation.drivers)


def _priced(hopeful: list[PortfolioCandidate]) -> Iterator[_Ranked]:
    for each in hopeful:
        options, cap = each.goal.lowering, each.qubit_cap or 0
        with suppress(InputError):
            price = price_of(
                lower(kernel_of(nominally_streamed(each), options), options), each.goal
            )
            if price.qubits <= cap:
                # Resizing takes off the few qubits by which emission may be over.
                price = price._replace(qubits=min(price.qubits, cap - reserved_qubits(each)))
            yield _Ranked(rank(each, price), each, stream_obligors)


def _resized(done: PortfolioCandidate) -> tuple[PortfolioCandidate, Price]:
    """Return a finished candidate and its price, with its batches cut until it fits, if it can.

    Room is left for phase estimation, unless only the circuit alone fits.
    """
    streaming, cap = done.expectation.streaming, done.qubit_cap or 0
    if streaming is None or not cap:
        return done, price_of(emitted(done).widest_circuit, done.goal)
    for target in dict.fromkeys([cap - reserved_qubits(done), cap]):
        qubits = target
        for attempt in range(_MOST_RESIZINGS + 1):
            own = streaming._replace(qubits=max(qubits, 0) if attempt < _MOST_RESIZINGS else 0)
            done = replace(done, expectation=replace(done.expectation, streaming=own))
            circuit = emitted(done).widest_circuit
            if circuit.width <= target:
                return done, price_of(circuit, done.goal)
            qubits -= (circuit.width - target) << attempt
    return done, price_of(circuit, done.goal)
