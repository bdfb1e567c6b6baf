"""Trained circuits entangle their qubits, so each is simulated whole, on its own few wires."""

from collections.abc import Iterator

import numpy as np

from qcompile.ir.arrays import Ints, to_bits, to_integers
from qcompile.ir.gates import Gate
from qcompile.ir.kernel.trained import Trained
from qcompile.verification.faults import ANGLE_TOLERANCE, require
from qcompile.verification.listing import Segment
from qcompile.verification.simulation.rows import packed, unpacked
from qcompile.verification.simulation.runs import Amplitudes
from qcompile.verification.simulation.state import State


def check_law(
    step: Segment, gates: Iterator[Gate], draw: Trained, rng: np.random.Generator
) -> None:
    """All inputs at once, each with a weight of its own, so that a change to one shows too."""
    inputs, outcomes = draw.probabilities.shape
    weights = rng.uniform(0.5, 1, int(inputs))
    state = _state(step, np.arange(inputs) * outcomes, weights.astype(complex))
    state.run(_local(step, gates))
    sizes = np.zeros(inputs * outcomes)
    sizes[to_integers(unpacked(state.rows, state.size).T)] = np.abs(state.amplitudes)
    miss = np.abs(sizes.reshape(inputs, -1) / weights[:, None] - np.sqrt(draw.probabilities)).max()
    require(
        miss <= ANGLE_TOLERANCE,
        "rotations",
        f"an amplitude of {draw.result.name} is off by {miss:.2g}",
    )


def check_inverse(
    step: Segment, undone: Iterator[Gate], redone: Iterator[Gate], rng: np.random.Generator
) -> None:
    size = 2 ** (len(step.draws) + len(step.inputs))
    start = _state(step, np.arange(size), np.exp(2j * np.pi * rng.random(size)) / np.sqrt(size))
    state = start.copy()
    state.run(_local(step, undone))
    state.run(_local(step, redone))
    require(state.distance(start) <= ANGLE_TOLERANCE, "inverse", f"Q does not undo {step}")


def _state(step: Segment, basis: Ints, amplitudes: Amplitudes) -> State:
    width = len(step.draws) + len(step.inputs)
    return State([packed(bits) for bits in to_bits(basis, width).T], amplitudes, 2**width)


def _local(step: Segment, gates: Iterator[Gate]) -> Iterator[Gate]:
    """The outputs are the low wires, and the inputs the high ones."""
    places = {wire: place for place, wire in enumerate([*step.draws[::-1], *step.inputs])}
    for gate in gates:
        require(places.keys() >= set(gate.qubits), "gates", f"{step} reaches beyond its qubits")
        yield gate._replace(qubits=tuple(places[wire] for wire in gate.qubits))
