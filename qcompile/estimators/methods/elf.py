"""Engineered likelihood functions: Bayesian rounds whose reflections have free angles.

With fidelity f, outcome d has probability (1 + (-1)^d f Delta(theta, x)) / 2. Where Grover's
Delta is at a crest it tells little under noise, and other angles x move the slope to where theta
is believed to be. The fidelity is fitted with theta, as for every method under noise.
"""

import math
from collections.abc import Iterator

import numpy as np

from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.methods import bayes
from qcompile.estimators.noise import rounds as noisy
from qcompile.estimators.response import initial_state, shift_phase
from qcompile.estimators.sampler import Sampler
from qcompile.ir.arrays import Floats

MOST_LAYERS = 12
"""Past this, a neighbouring Grover power serves as well as tuned angles, and is not tuned."""
SWEEPS = 2
STARTS = (math.pi, 2 * math.pi / 3)

_CANDIDATES = np.linspace(-math.pi, math.pi, 49)[1:]
_TURNS = np.exp(1j * _CANDIDATES)[:, None]
# Three-point Gauss-Hermite quadrature of the belief.
_NODES = np.array([-1.0, 0.0, 1.0]) * math.sqrt(3)
_WEIGHTS = np.array([1.0, 4.0, 1.0]) / 6


def rounds(sampler: Sampler, goal: StoppingRule, shots: int | None) -> Iterator[Interval]:
    """Yield the interval after each job, as `bayes` does, but with tuned reflections."""
    return bayes.rounds(sampler, goal, shots, lambda power, seen: best_phases(power, seen, 1.0))


def deepen(interval: Interval, deepest: int, reach: int, fidelity: float) -> list[noisy.Power]:
    """Return the next powers to run under noise, each with phases tuned for its fidelity."""
    powers = noisy.climb(interval, deepest, reach, fidelity)
    return [(power, best_phases(power, interval, fidelity**power)) for power, _ in powers]


def best_phases(power: int, interval: Interval, fidelity: float) -> tuple[float, ...] | None:
    """Return the phases that tell most about theta, or None if Grover's are as good."""
    if not 0 < power <= MOST_LAYERS:
        return None
    angles = interval.low + interval.half_width * (1 + _NODES / 2.5)
    _, phases = max(_ascend([start] * (2 * power), angles, fidelity) for start in STARTS)
    return None if all(phase == math.pi for phase in phases) else tuple(phases)


def _ascend(phases: list[float], angles: Floats, fidelity: float) -> tuple[float, list[float]]:
    """Return the information and the phases that coordinate ascent reaches from `phases`.

    The good amplitude is u + v exp(i x) in each phase x, so a sweep is linear in the layers.
    """
    initial, score = initial_state(angles), 0.0
    for _ in range(SWEEPS):
        # Each layer is a symmetric matrix, so the same map carries the good row vector backwards.
        rows = [np.array([0 * angles, 0 * angles + 1], dtype=complex)]
        for position in range(len(phases) - 1, 0, -1):
            rows.append(shift_phase(rows[-1], initial, position, phases[position]))
        state = initial
        for position, row in enumerate(reversed(rows)):
            kept = (row * state).sum(axis=0)
            flipped = (row * shift_phase(state, initial, position, math.pi)).sum(axis=0)
            chance = np.abs(kept + flipped + (kept - flipped) * _TURNS) ** 2 / 4
            scores = _information(chance, fidelity)
            if scores.max() > score * (1 + 1e-6):
                phases[position], score = float(_CANDIDATES[scores.argmax()]), float(scores.max())
            state = shift_phase(state, initial, position, phases[position])
    return score, phases


def _information(chance: Floats, fidelity: float) -> Floats:
    """Return the share of the posterior variance that one shot removes, for each row."""
    bias = fidelity * (2 * chance - 1)
    return (bias @ (_WEIGHTS * _NODES)) ** 2 / (1 + 1e-9 - (bias @ _WEIGHTS) ** 2)
