"""Amplitude estimation by phase estimation (Brassard, Hoyer, Mosca and Tapp).

With M = 2^bits, outcome y has probability (F(pi y / M - theta) + F(pi y / M + theta)) / 2, where
F(x) = (sin(M x) / (M sin x))^2. Maximum likelihood on the outcomes frees the estimate from the
grid of y. A shot costs M - 1 controlled iterates. Small pilot circuits find the amplitude's scale
first, so that one near 0 or 1 needs fewer bits than `phase_bits` allows for.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qcompile.estimators.belief import Belief, tempering
from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.sampler import Sampler
from qcompile.ir.arrays import Floats

SHOTS_PER_DROP = 12
RESOLUTION = 1.0
"""M times the half-width in theta that `phase_shots` shots reach, at the least favourable phase."""
BITS_A_ROUND = 3
LIMIT_GROWTH = 0.4
"""Where more bits are not allowed, each round adds this share to the shots, so that few do."""


def phase_bits(epsilon: float, alpha: float) -> int:
    """Return the evaluation qubits that reach `epsilon` at any amplitude in `phase_shots` shots.

    The confidence is bought with shots, so the bits are the same at every alpha.

    >>> phase_bits(0.002, 0.05), phase_shots(0.05)
    (9, 48)
    """
    return max(math.ceil(math.log2(RESOLUTION / epsilon)), 2)


def phase_shots(alpha: float) -> int:
    """Return the shots of each circuit for a confidence of 1 - alpha."""
    return math.ceil(SHOTS_PER_DROP * (1 - math.log(alpha)))


def rounds(sampler: Sampler, goal: StoppingRule, shots: int | None) -> Iterator[Interval]:
    """Yield the interval after each circuit."""
    belief, outcomes, interval, bits = Belief(goal.drop), _Outcomes(), Interval(), 0
    taken = shots or phase_shots(math.exp(-goal.drop))
    while True:
        enough = phase_bits(goal.epsilon / interval.steepest, goal.alpha)
        stride = BITS_A_ROUND if goal.boundary is None else 1
        # Count back from the last circuit, so that the pilot before it is cheap beside it.
        bits = enough if enough <= bits else enough - (enough - bits - 1) // stride * stride
        bits, count = max(bits, 2), taken
        if bits > goal.limit.phase_bits:
            bits = goal.limit.phase_bits
            count = max(taken, math.ceil(LIMIT_GROWTH * outcomes.shots(bits)))
        outcomes.add(bits, sampler.phase_estimate(bits, count))
        interval = belief.update(outcomes)
        yield interval


@dataclass
class _Outcomes:
    """The likelihood of the outcomes. They are counted by (M, y), with y and M - y as one."""

    counts: dict[tuple[int, int], int] = field(default_factory=dict)

    def add(self, bits: int, counts: dict[int, int]) -> None:
        for y, count in counts.items():
            key = 2**bits, min(y, 2**bits - y)
            self.counts[key] = self.counts.get(key, 0) + count

    def shots(self, bits: int) -> int:
        return sum(count for (size, _), count in self.counts.items() if size == 2**bits)

    @property
    def information(self) -> float:
        return sum(4 / 3 * count * size**2 for (size, _), count in self.counts.items())

    def log(self, angles: Floats, step: float) -> Floats:
        sizes, outcomes = np.array(list(self.counts), dtype=float).T
        counts = np.array(list(self.counts.values()), dtype=float)
        shots = (sizes[:, None] == sizes) @ counts
        # Adding the cell's variance to both sines averages the kernel over the cell.
        blur = step**2 / 12
        above = np.sin(angles[:, None] * sizes) ** 2 / sizes**2 + blur
        read = math.pi * outcomes / sizes
        chance = sum(
            above / (np.sin(read + sign * angles[:, None]) ** 2 + blur) for sign in (1, -1)
        )
        return np.log(chance) @ (counts * tempering(4 / 3 * shots * sizes**2, step))
