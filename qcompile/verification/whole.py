"""The full state of a small circuit, after A and after Q."""

from collections.abc import Iterator

import numpy as np

from qcompile.ir.arrays import Bits, Floats
from qcompile.ir.circuit import Circuit
from qcompile.ir.expectation import Expectation
from qcompile.results import Check
from qcompile.verification.faults import require
from qcompile.verification.gradients import MOST_INFIDELITY
from qcompile.verification.listing import Listing
from qcompile.verification.model import Model
from qcompile.verification.simulation.rows import unpacked
from qcompile.verification.simulation.state import State, distinct_columns

LAW_TOLERANCE = 1e-6
_STATE_TOLERANCE = 1e-6
_MOST_BITS = 2**24
_MOST_UPDATES = 2**30


def superposed(circuit: Circuit) -> int:
    """The state holds up to 2 to this power of basis states."""
    return len(circuit.drawn) + len(circuit.gradients)


def is_small(circuit: Circuit, gates: int) -> bool:
    size = 2 ** min(superposed(circuit), 64)
    return size * circuit.width <= _MOST_BITS and size * gates <= _MOST_UPDATES


def state_checks(
    listing: Listing, expectation: Expectation, amplitude: float | None
) -> Iterator[Check]:
    """`amplitude` is the chance of the good outcome that the compiler reports, if that is exact."""
    circuit = listing.circuit
    state = State([0] * circuit.width, np.ones(1, dtype=complex), 2 ** (superposed(circuit) + 4))
    state.run(listing.setup())
    for step in listing.steps:
        state.run(step.done())
        # The sum overwrites what was drawn, so spare rows keep a copy.
        state.rows += [state.rows[wire] for wire in step.draws]
    drawn = unpacked(state.rows[circuit.width :], state.size)
    del state.rows[circuit.width :]
    good = state.all_set(circuit.objective)
    chances = np.abs(state.amplitudes) ** 2
    examples, which = distinct_columns(np.vstack([drawn, good]))
    expected = _model_law(listing, expectation, drawn[:, examples], good[examples])
    miss = (np.abs(np.bincount(which, chances) - expected).sum() + abs(1 - expected.sum())) / 2
    require(miss <= LAW_TOLERANCE, "full state", f"the law after A is off by {miss:.2g}")
    chance = float(chances @ good)
    is_reported = amplitude is None or abs(chance - amplitude) <= LAW_TOLERANCE
    require(is_reported, "full state", f"P(good) is {chance:.8g}, not the reported {amplitude}")
    _check_iterate(listing, state, good, chance)
    yield Check(
        "full state",
        True,
        f"the law of {len(examples):,} outcomes is within {miss:.1g} of the model's, "
        f"P(good) = {chance:.6g}, and Q triples its angle",
    )


def _model_law(listing: Listing, expectation: Expectation, drawn: Bits, good: Bits) -> Floats:
    """The model's probability of each column of drawn bits, with its outcome."""
    model = Model(expectation, listing.circuit, len(good))
    wires = [wire for step in listing.steps for wire in step.draws]
    law = np.ones(len(good))
    for wire, bits in zip(wires, drawn, strict=True):
        angles = model.angle(wire)
        law *= np.where(bits, np.sin(angles), np.cos(angles)) ** 2
        model.record(wire, bits)
    is_rotated = set(listing.circuit.objective.tolist()) <= set(wires)
    return law if is_rotated else law * (good == model.chance_of_good())


def _check_iterate(listing: Listing, state: State, good: Bits, chance: float) -> None:
    """sin 3t = (3 - 4 sin^2 t) sin t and cos 3t = (1 - 4 sin^2 t) cos t."""
    expected = state.copy()
    expected.scale(np.where(good, 3, 1) - 4 * chance)
    state.run(listing.iterate())
    # A gradient's error is a part of the state that Q may turn by another angle.
    allowed = _STATE_TOLERANCE + 4 * MOST_INFIDELITY**0.5 * bool(listing.gradient_angles)
    miss = state.distance(expected)
    require(miss <= allowed, "full state", f"the state after Q is off by {miss:.2g}")
