"""The reflection: a sign on the zero state of the random qubits, and on nothing else."""

from collections.abc import Iterator
from random import Random

import numpy as np

from qcompile.results.verified import Check
from qcompile.verification.faults import phases_agree, require
from qcompile.verification.listing import Listing
from qcompile.verification.simulation.paths import Paths
from qcompile.verification.simulation.rows import packed, unpacked

_ZEROS = 64
"""The zero state is repeated, so that it meets both outcomes of each measurement."""
_RANDOM = 192
_MOST_BITS = 2**28


def single_bits(drawn: int) -> int:
    """How many of the patterns with one bit set fit in memory."""
    return min(drawn, _MOST_BITS // max(drawn, 1))


def reflection_checks(listing: Listing, seed: int) -> Iterator[Check]:
    """The wires are those that the steps draw, whichever the circuit claims to reflect."""
    drawn = [wire for step in listing.steps for wire in step.draws]
    rng, singles = np.random.default_rng(seed), single_bits(len(drawn))
    paths = Paths([0] * listing.circuit.width, _RANDOM + _ZEROS + singles, Random(seed))
    shares, nonzero = (len(drawn) + 1.0) ** -np.linspace(0, 1, _RANDOM), 0
    for place, wire in enumerate(rng.permutation(drawn).tolist()):
        single = 1 << _RANDOM + _ZEROS + place if place < singles else 0
        paths.rows[wire] = packed(rng.random(_RANDOM) < shares) | single
        nonzero |= paths.rows[wire]
    for wire in listing.gradient_angles:
        paths.rows[wire] = paths.random_row()
    before = paths.rows.copy()
    phases = paths.follow(listing.reflection()).imag
    require(paths.rows == before, "reflection", "it changes a qubit")
    is_right = phases_agree(phases + np.pi * unpacked([nonzero], paths.size)[0])
    require(is_right, "reflection", "its sign does not mark the zero state alone")
    detail = f"right on zero, {singles:,} single bits and {_RANDOM} random patterns"
    yield Check("reflection", True, detail)
