"""Multiply out the long runs of CX and RZ gates that only change phases."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from qcompile.ir.gates import Gate

_FEW_GATES = 8
"""A run no longer than this is left to be multiplied into its neighbours."""
_MOST_WIRES = 11
"""A longer table takes more time to hand to Aer than a second pass over the state."""


@dataclass(frozen=True)
class Diagonal:
    """An RZ by each of `angles` on the parity of the wires in its key, which is a bit mask."""

    wires: list[int]
    angles: dict[int, float]

    def entries(self) -> NDArray[np.complex128]:
        """Return the diagonal of its matrix. The first of `wires` is the lowest bit."""
        masks = np.array(list(self.angles), dtype=np.int64)
        places = sum((masks >> wire & 1) << bit for bit, wire in enumerate(self.wires))
        phases = np.bincount(places, list(self.angles.values()), 2 ** len(self.wires))
        for _ in self.wires:  # The fast Walsh-Hadamard transform.
            even, odd = phases[::2], phases[1::2]
            phases = np.concatenate([even + odd, even - odd])
        return np.exp(-0.5j * phases)


def with_diagonals(gates: Iterable[Gate]) -> Iterator[Gate | Diagonal]:
    """Yield the same unitary, with each such run as one `Diagonal`."""
    for is_phased, group in groupby(gates, lambda gate: gate.name in ("cx", "rz")):
        run = list(group)
        yield from _merged(run) if is_phased else run


def _merged(gates: list[Gate]) -> Iterator[Gate | Diagonal]:
    start = 0
    while start < len(gates):
        length, diagonal = _longest_diagonal(gates[start:])
        if length > _FEW_GATES and diagonal.angles:
            yield diagonal
        elif length:
            yield from gates[start : start + length]
        else:
            yield from gates[start:]
            return
        start += length


def _longest_diagonal(gates: list[Gate]) -> tuple[int, Diagonal]:
    """Return how many of the first gates leave each wire as it was, and their product."""
    parities: dict[int, int] = {}
    turns: list[tuple[int, float]] = []
    moved, length, kept, used = 0, 0, 0, 0
    for place, (name, wires, angle) in enumerate(gates, 1):
        for wire in wires:
            if wire not in parities:
                parities[wire] = 1 << wire
        if len(parities) > _MOST_WIRES:
            break
        target = wires[-1]
        if name == "rz":
            turns.append((parities[target], angle))
        else:
            moved -= parities[target] != 1 << target
            parities[target] ^= parities[wires[0]]
            moved += parities[target] != 1 << target
        if not moved:
            length, kept, used = place, len(turns), len(parities)
    angles: dict[int, float] = defaultdict(float)
    for mask, angle in turns[:kept]:
        angles[mask] += angle
    return length, Diagonal(sorted(list(parities)[:used]), angles)
