"""Amplitude estimation, and the quantile search built on it. Circuits stay behind `Sampler`."""

from qcompile.estimators.amplitude import (
    AmplitudeEstimate,
    estimate_amplitude,
    reachable,
)
from qcompile.estimators.emulator import Emulator
from qcompile.estimators.goal import NO_LIMIT, ShotLimit
from qcompile.estimators.methods.canonical import phase_bits, phase_shots
from qcompile.estimators.methods.registry import DEFAULT_METHOD, METHODS, WINDOW
from qcompile.estimators.noise.rounds import Forecast
from qcompile.estimators.quantile.search import QuantileEstimate, search_quantile
from qcompile.estimators.sampler import Calibration, Exhausted, Noise, Request, Sampler
from qcompile.estimators.usage import Usage
from qcompile.estimators.windows import shots_for

__all__ = [
    "DEFAULT_METHOD",
    "METHODS",
    "NO_LIMIT",
    "WINDOW",
    "AmplitudeEstimate",
    "Calibration",
    "Emulator",
    "Exhausted",
    "Forecast",
    "Noise",
    "QuantileEstimate",
    "Request",
    "Sampler",
    "ShotLimit",
    "Usage",
    "estimate_amplitude",
    "phase_bits",
    "phase_shots",
    "reachable",
    "search_quantile",
    "shots_for",
]
