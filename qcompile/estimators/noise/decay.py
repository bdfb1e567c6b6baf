"""The model of how noise bends the probability of the good outcome.

A keeps the ideal probability with fidelity f, and otherwise gives `spoiled`. Each iterate keeps
what it is given with fidelity g, and otherwise gives `decohered`. The readout then errs both ways.
With the noise stretched s times:

    q = g^(ks) (f^s ideal + (1 - f^s) spoiled) + (1 - g^(ks)) decohered
    p = q (1 - missed) + (1 - q) false_alarm

All six are fitted. But what a fault does depends on the circuit. The number of faults is taken to
be Poisson, and the first, second and third each to shift a circuit's outcome by an amount of its
own. Stretched copies share those shifts, which is how they tell signal from decay.
"""

import math

import numpy as np

from qcompile.estimators.sampler import Noise
from qcompile.ir.arrays import Floats

FAULT_SPREADS = (0.25, 0.15, 0.1)
"""The standard deviations of the shifts by a circuit's first, second and third fault."""
SHIFT_CORRELATION, CORRELATION_FALL = 0.9, 0.25
"""Two circuits' shifts have this correlation, times the ratio of their depths to this power."""
STRETCH_ERROR = 0.003
"""The standard deviation of an error that stretched copies do not share, as a part of the
infidelity.
"""

DECAY_SPREAD = 0.35
SPOILED_SPREAD = 0.15
DECOHERED_SPREAD = 0.12
READOUT_SPREAD = 0.2
"""Standard deviations of the priors. That of a decay rate is of its logarithm."""

PARAMETERS = 6
_LEAST_FIDELITY = 1e-12


def predict(
    noise: Noise, deviations: Floats, ideal: Floats, powers: Floats, stretches: Floats
) -> Floats:
    """Return the probability of measuring "good". The last axis of `ideal` runs over circuits.

    The last axis of `deviations` holds each parameter's distance from its prior mean, in
    standard deviations. A calibration of the readout has a stretch of 0.
    """
    prepare, iterate, spoiled, decohered, missed, false_alarm = np.moveaxis(
        deviations[..., None], -2, 0
    )
    readout = READOUT_SPREAD if noise.calibrations else 0.0
    f = noise.prepare_fidelity ** (np.exp(DECAY_SPREAD * prepare) * stretches)
    g = noise.iterate_fidelity ** (np.exp(DECAY_SPREAD * iterate) * powers * stretches)
    prepared = f * ideal + (1 - f) * (noise.decohered + SPOILED_SPREAD * spoiled)
    final = g * prepared + (1 - g) * (noise.decohered + DECOHERED_SPREAD * decohered)
    return final * (1 - readout * missed) + (1 - final) * readout * false_alarm


def fidelity(noise: Noise, power: int, stretch: int = 1) -> float:
    """Return the predicted share of the signal that survives Q^power A."""
    return math.pow(noise.prepare_fidelity * math.pow(noise.iterate_fidelity, power), stretch)


def shifts(noise: Noise, power: int, stretch: int = 1) -> Floats:
    """Return the spread of each fault's shift, times the chance that there are so many faults."""
    mean = -math.log(max(fidelity(noise, power, stretch), _LEAST_FIDELITY))
    exactly = [math.exp(-mean) * mean**n / math.factorial(n) for n in range(len(FAULT_SPREADS))]
    return (1 - np.cumsum(exactly)) * FAULT_SPREADS


def shift_correlation(power: int, other: int) -> float:
    """Return the correlation between two circuits' shifts, which is greater at like depths."""
    shallow, deep = sorted((2 * power + 1, 2 * other + 1))
    return SHIFT_CORRELATION * math.pow(shallow / deep, CORRELATION_FALL)


def lasting_error(noise: Noise, power: int) -> float:
    """Return about the error in a circuit's probability that no shots or stretching remove."""
    unshared = STRETCH_ERROR * (1 - fidelity(noise, power))
    return math.hypot(unshared, *shifts(noise, power)[1:])
