"""The ideal probability of the good outcome, as a function of the angle theta."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qcompile.ir.arrays import Floats

RIGHT_ANGLE = math.pi / 2

States = NDArray[np.complex128]
"""The first axis holds the bad and the good component; the last runs over angles."""


def angle_of(amplitude: float) -> float:
    """Return the theta in [0, pi/2] whose sin^2 is `amplitude`, accurately at both ends."""
    return math.atan2(math.sqrt(amplitude), math.sqrt(1 - amplitude))


def initial_state(angles: Floats) -> States:
    """Return A|0> for each angle, in the plane of the bad and the good state."""
    return np.array([np.cos(angles), np.sin(angles)], dtype=complex)


def shift_phase(state: States, initial: States, position: int, phase: float) -> States:
    """Apply entry `position` of a list of phases: to the good subspace if even, else to A|0>."""
    change = complex(math.cos(phase) - 1, math.sin(phase))
    if position % 2 == 0:
        return np.array([state[0], state[1] * (1 + change)])
    return state + change * (initial[0] * state[0] + initial[1] * state[1]) * initial


def good_probability(angles: Floats, power: int, phases: Sequence[float] | None = None) -> Floats:
    """Return the probability of the good outcome after `power` iterates, at each angle.

    For Grover's iterate it is sin^2((2 power + 1) theta). With `phases`, it comes from a product of
    2 x 2 matrices.
    """
    if phases is None:
        return np.sin((2 * power + 1) * angles) ** 2
    state = initial = initial_state(angles)
    for position, phase in enumerate(phases):
        state = shift_phase(state, initial, position, phase)
    return np.minimum(np.abs(state[1]) ** 2, 1.0)
