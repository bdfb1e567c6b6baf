"""Samplers for tests: one that records its jobs, and one with noise."""

from collections.abc import Sequence

import numpy as np

from qcompile.estimators import Calibration, Emulator, Noise, Request


class Recorder(Emulator):
    def __init__(self, amplitude: float, seed: int) -> None:
        super().__init__(amplitude, np.random.default_rng(seed))
        self.jobs: list[list[Request]] = []

    def sample(self, requests: Sequence[Request]) -> list[int]:
        self.jobs.append(list(requests))
        return super().sample(requests)


class NoisyEmulator(Recorder):
    """A device that differs from its data sheet, and from the decay model.

    It decays at `worse` times the predicted rate, drifts towards the bad outcome with depth, and
    misreads 1% of bad and 3% of good outcomes.
    """

    def __init__(
        self,
        amplitude: float,
        seed: int,
        prepare: float = 0.85,
        iterate: float = 0.5,
        max_power: int = 2,
        worse: float = 1.3,
    ) -> None:
        super().__init__(amplitude, seed)
        self._fidelities = prepare**worse, iterate**worse
        shots = 8192
        calibrations = tuple(
            Calibration(ideal, int(self._rng.binomial(shots, self._bend(ideal, 0, 0))), shots)
            for ideal in (0.0, 1.0)
        )
        self.noise = Noise(prepare, iterate, max_power, 0.5, calibrations)

    def probability(self, request: Request) -> float:
        return self._bend(super().probability(request), request.power, request.stretch)

    def _bend(self, ideal: float, power: int, stretch: int) -> float:
        kept = (self._fidelities[0] * self._fidelities[1] ** power) ** stretch
        ideal = kept * ideal + (1 - kept) * (0.48 - 0.04 * (1 - kept))
        return 0.97 * ideal + 0.01 * (1 - ideal)


def window_law(window, theta):
    """Position p holds the state at the angle (2 p + 1 - length) theta, and is transformed."""
    stride = 2**window.fine_bits
    weights = np.repeat(window.heights, stride) / stride**0.5
    angles = (2 * np.arange(window.length) + 1 - window.length) * theta
    state = weights * np.array([np.cos(angles), np.sin(angles)])
    return (np.abs(np.fft.fft(state, 2**window.bits, norm="ortho")) ** 2).sum(axis=0)
