"""Rotations that are made by adding into a phase gradient.

Such a step is H on its targets, a permutation, and H again. A gradient qubit holds
|0> + exp(-i a) |1>, so a path that changes its bit by d gains the phase a d. If that and the
permutation's own phase add up to f - 2 sum(angle_j t_j), whatever the gradient's bits, for target
bits t, then the gradient is unchanged and target j reads 1 with probability sin^2(angle_j).
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from qcompile.ir.arrays import Bits, Floats
from qcompile.ir.gates import Gate
from qcompile.verification.faults import require
from qcompile.verification.listing import Listing, Segment
from qcompile.verification.simulation.paths import Paths
from qcompile.verification.simulation.rows import unpacked
from qcompile.verification.simulation.runs import Amplitudes

MOST_INFIDELITY = 1e-7
"""Summed over the gradient qubits. It bounds their effect on any probability."""


def gradient_infidelity(listing: Listing, paths: Paths) -> float:
    """Runs the setup on paths that are all zero, and leaves random bits on the gradients."""
    angles = listing.gradient_angles
    misses = dict.fromkeys(angles, 0.5)

    def compare(wire: int, amplitudes: Amplitudes) -> Bits:
        wrong = amplitudes[0] - np.exp(1j * angles[wire]) * amplitudes[1]
        misses[wire] = float(np.abs(wrong).max() ** 2 / 2)
        return np.zeros(paths.size, dtype=bool)

    paths.follow(listing.setup(), angles, compare)
    require(not any(paths.rows), "gradients", "the setup changes a qubit that is no gradient's")
    infidelity = sum(misses.values())
    require(infidelity <= MOST_INFIDELITY, "gradients", f"their infidelity is {infidelity:.2g}")
    for wire in angles:
        paths.rows[wire] = paths.random_row()
    return infidelity


def kicked_phases(
    step: Segment,
    gates: Iterator[Gate],
    paths: Paths,
    targets: Sequence[int],
    angles: Mapping[int, float],
) -> Floats:
    """[0] is each path's phase with these rows on the targets, and [1] its twin's with zeros.

    The twins have other gradient bits. `paths` is left as it is.
    """
    size = paths.size
    twins = Paths([row | row << size for row in paths.rows], 2 * size, paths.random)
    for wire, row in zip(step.draws, targets, strict=True):
        twins.rows[wire] = row
    for wire in angles:
        twins.rows[wire] = twins.random_row()
    before = twins.rows.copy()
    phases = twins.follow(_within_frame(step, gates)).imag
    for wire, angle in angles.items():
        if twins.rows[wire] != before[wire]:
            new, old = unpacked([twins.rows[wire], before[wire]], twins.size)
            phases += angle * new - angle * old
            twins.rows[wire] = before[wire]
    require(twins.rows == before, "work qubits", f"{step} does not restore its work qubits")
    return phases.reshape(2, size)


def _within_frame(step: Segment, gates: Iterator[Gate]) -> Iterator[Gate]:
    frame = {Gate("h", (wire,)) for wire in step.draws}
    fault = f"{step} does not begin and end with H on each of its targets"
    require(set(islice(gates, len(frame))) == frame, "gates", fault)
    last: list[Gate] = []
    for gate in gates:
        if gate.name == "h" and gate in frame:
            last = [gate, *gates]
            break
        yield gate
    require(len(last) == len(frame) and set(last) == frame, "gates", fault)
