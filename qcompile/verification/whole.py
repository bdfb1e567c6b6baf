"""The full state of a small circuit, after A and after Q."""

from collections.abc import Iterator

import numpy as np

from qcompile.ir.arrays import Bits, Floats
from qcompile.ir.circuit import Circuit
from qcompile.ir.kernel.evaluator import as_given, evaluate, is_good, likelihood
from qcompile.ir.kernel.kernel import Kernel
from qcompile.results.verified import Check
from qcompile.verification.faults import require
from qcompile.verification.gradients import MOST_INFIDELITY
from qcompile.verification.listing import Listing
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


def state_checks(listing: Listing, kernel: Kernel, amplitude: float | None) -> Iterator[Check]:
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
    expected = _kernel_law(listing, kernel, drawn[:, examples], good[examples])
    miss = (np.abs(np.bincount(which, chances) - expected).sum() + abs(1 - expected.sum())) / 2
    require(miss <= LAW_TOLERANCE, "full state", f"the law after A is off by {miss:.2g}")
    chance = float(chances @ good)
    is_reported = amplitude is None or abs(chance - amplitude) <= LAW_TOLERANCE
    require(is_reported, "full state", f"P(good) is {chance:.8g}, not the reported {amplitude}")
    _check_iterate(listing, state, good, chance)
    yield Check(
        "full state",
        True,
        f"the law of {len(examples):,} outcomes is within {miss:.1g} of the kernel's, "
        f"P(good) = {chance:.6g}, and Q triples its angle",
    )


def _kernel_law(listing: Listing, kernel: Kernel, drawn: Bits, good: Bits) -> Floats:
    """Return the kernel's probability of each column of drawn bits, with its outcome."""
    rows = {wire: row for row, wire in enumerate(w for step in listing.steps for w in step.draws)}
    names = [draw.result.name for draw in kernel.draws]
    wires = {name: listing.circuit.registers[name].tolist() for name in names}
    is_drawn = sorted(wire for own in wires.values() for wire in own) == sorted(rows)
    require(is_drawn, "full state", "the circuit draws other qubits than the kernel's")
    given = {name: drawn[[rows[wire] for wire in own]] for name, own in wires.items()}
    values = evaluate(kernel, len(good), as_given(given))
    return likelihood(kernel, values) * (good == is_good(kernel, values))


def _check_iterate(listing: Listing, state: State, good: Bits, chance: float) -> None:
    """sin 3t = (3 - 4 sin^2 t) sin t and cos 3t = (1 - 4 sin^2 t) cos t."""
    expected = state.copy()
    expected.scale(np.where(good, 3, 1) - 4 * chance)
    state.run(listing.iterate())
    # A gradient's error is a part of the state that Q may turn by another angle.
    allowed = _STATE_TOLERANCE + 4 * MOST_INFIDELITY**0.5 * bool(listing.gradient_angles)
    miss = state.distance(expected)
    require(miss <= allowed, "full state", f"the state after Q is off by {miss:.2g}")
