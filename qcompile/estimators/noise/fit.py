"""The likelihood of theta under noise, with the decay model's parameters profiled out."""

import itertools

import numpy as np

from qcompile.estimators.noise import decay
from qcompile.estimators.response import good_probability
from qcompile.estimators.sampler import Noise
from qcompile.ir.arrays import Floats

MOST_STEPS = 12
CONVERGED = 0.01
LONGEST_STEP = 1.5
PADDING = 4
"""Good and bad shots added to a count for its variance, so that 0 is not taken as exact."""

_NUDGE = 1e-6
_NUDGES = _NUDGE * np.eye(decay.PARAMETERS + 1, decay.PARAMETERS, -1)


Setting = tuple[int, tuple[float, ...] | None, int]
"""A power, its phases and its stretch."""
CountsBySetting = dict[Setting, tuple[int, int]]
"""The good outcomes and the shots of each."""


class Fit:
    """Gives the profile likelihood of theta from the runs and the readout calibrations.

    At each angle, the decay model is fitted by generalised least squares, penalised by its priors.
    """

    def __init__(self, noise: Noise, counts: CountsBySetting) -> None:
        self._noise, self._runs = noise, list(counts)
        rows = [(power, stretch, *count) for (power, _, stretch), count in counts.items()]
        rows += [(0, 0, each.good, each.shots) for each in noise.calibrations]
        self._powers, self._stretches, good, shots = np.array(rows, dtype=float).reshape(-1, 4).T
        self._rates = good / shots
        kept = np.array([decay.fidelity(noise, *row[:2]) for row in rows])
        padded = (good + PADDING) / (shots + 2 * PADDING)
        own = padded * (1 - padded) / shots + (decay.STRETCH_ERROR * (1 - kept)) ** 2
        self._covariance = np.diag(own)
        shifts = [decay.shifts(noise, power, stretch) for power, _, stretch in counts]
        for (i, first), (j, second) in itertools.product(enumerate(counts), repeat=2):
            shared = (
                1.0 if first[:2] == second[:2] else decay.shift_correlation(first[0], second[0])
            )
            self._covariance[i, j] += shared * shifts[i] @ shifts[j]
        # The greatest slope of each run's probability in theta; calibrations have none.
        self._slopes = (2 * self._powers + 1) * kept**0.5 * (self._stretches > 0)

    @property
    def information(self) -> float:
        return float(self._slopes @ np.linalg.solve(self._covariance, self._slopes)) + 1.0

    def log(self, angles: Floats, step: float) -> Floats:
        misfit, _ = self.profile(angles, step)
        # Where even the best fit is poor, the model is worse than assumed: widen in proportion.
        return -misfit / (2 * max(misfit.min() / max(len(self._rates) - 1, 1), 1.0))

    def profile(self, angles: Floats, step: float) -> tuple[Floats, Floats]:
        """Return the least chi-squared at each angle, by Gauss-Newton, and its parameters."""
        ideal = self._ideal(angles)
        blurred = self._covariance + np.diag((self._slopes * step) ** 2 / 12)
        whitening = np.linalg.inv(np.linalg.cholesky(blurred)).T
        trial = best = np.zeros((len(angles), decay.PARAMETERS))
        least = np.full(len(angles), np.inf)
        for _ in range(MOST_STEPS):
            nudged = decay.predict(
                self._noise, trial[:, None] + _NUDGES, ideal[:, None], self._powers, self._stretches
            )
            residuals = (self._rates - nudged[:, 0]) @ whitening
            misfit = (residuals**2).sum(axis=1) + (trial**2).sum(axis=1)
            better, settled = misfit <= least, np.abs(least - misfit) < CONVERGED
            best, least = np.where(better[:, None], trial, best), np.minimum(misfit, least)
            if (settled | (least > 10 * least.min() + 1000)).all():
                break
            slopes = (nudged[:, 1:] - nudged[:, :1]) @ (whitening / _NUDGE)
            move = _newton_step(slopes, residuals, trial)
            trial = np.where(better[:, None], trial + move, (trial + best) / 2)
        return least, best

    def _ideal(self, angles: Floats) -> Floats:
        curves = {run: good_probability(angles, *run) for run in {run[:2] for run in self._runs}}
        columns = [curves[run[:2]] for run in self._runs]
        columns += [np.full(len(angles), each.probability) for each in self._noise.calibrations]
        return np.array(columns).reshape(-1, len(angles)).T


def _newton_step(slopes: Floats, residuals: Floats, deviations: Floats) -> Floats:
    curvature = slopes @ slopes.transpose(0, 2, 1) + np.eye(decay.PARAMETERS)
    move = np.linalg.solve(curvature, slopes @ residuals[..., None] - deviations[..., None])[..., 0]
    return move / np.maximum(np.abs(move).max(axis=1, keepdims=True) / LONGEST_STEP, 1.0)
