"""The choice under a cap on qubits: between a qubit for each obligor, and streaming."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from qcompile.errors import InputError
from qcompile.lowering.lower import lower
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.emission.emit import kernel_of
from qcompile.passes.emission.emitted import emitted
from qcompile.passes.portfolio.choose import (
    Price,
    iterates_of,
    price_of,
    qubit_cap,
    rank,
    reserved_qubits,
)
from qcompile.passes.portfolio.round_angles import round_angles
from qcompile.passes.streaming.stream import nominally_streamed, stream_obligors

Rounding = Callable[[PortfolioCandidate], Iterator[PortfolioCandidate]]
Finisher = Callable[[PortfolioCandidate, Rounding], PortfolioCandidate]

_HOPELESS = 2.5
"""Streamed constructions differ by less than this factor in an iterate's gates, so one that needs
so many times the iterates of another is not priced."""
_FAR_BEHIND = 2.0
"""Rounding takes off less than this factor of a construction's nominal cost."""
_MOST_RESIZINGS = 4
"""Emission counts qubits only roughly. One correction is nearly always enough."""


class _Ranked(NamedTuple):
    rank: tuple[float, ...]
    candidate: PortfolioCandidate
    rounding: Rounding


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
    if len(hopeful) == 1 and price.qubits > (qubit_cap(plain) or 0):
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
    fewest = min(map(iterates_of, own), default=0.0)
    return [
        replace(each, goal=replace(each.goal, aim="t-count"))
        if each.goal.aim == "t-depth"
        else each
        for each in own
        if iterates_of(each) <= _HOPELESS * fewest
    ]


def _priced(hopeful: list[PortfolioCandidate]) -> Iterator[_Ranked]:
    for each in hopeful:
        options, cap = each.goal.lowering, qubit_cap(each) or 0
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
    streaming, cap = done.expectation.streaming, qubit_cap(done) or 0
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
