"""Holds a likelihood over theta on an adaptive grid, which can follow it to any precision."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from qcompile.estimators.goal import Interval
from qcompile.estimators.response import RIGHT_ANGLE, good_probability
from qcompile.estimators.sampler import Request
from qcompile.ir.arrays import Floats

FIRST_CELLS = 64
MOST_CELLS = 4096
CELLS_PER_DEVIATION = 5
FINEST_STEP = 1e-15
DISCARD = 12.0
"""A cell is dropped for good when its log-likelihood is this far below that of a plausible one."""


class Likelihood(Protocol):
    """The likelihood of theta, given all the shots so far."""

    @property
    def information(self) -> float:
        """An upper bound on the Fisher information about theta."""

    def log(self, angles: Floats, step: float) -> Floats:
        """Return the log-likelihood of cells `step` wide, blurred so that no peak is missed."""


class Belief:
    """Holds the posterior of theta on the cells of [0, pi/2] that the data have not ruled out.

    The cells are split as the data grow. An angle is plausible while its log-likelihood is within
    `drop` of the greatest.
    """

    def __init__(self, drop: float) -> None:
        self._drop = drop
        self._cells = np.arange(FIRST_CELLS)
        self._step = RIGHT_ANGLE / FIRST_CELLS
        self._log = np.zeros(FIRST_CELLS)

    @property
    def angles(self) -> Floats:
        return (self._cells + 0.5) * self._step

    @property
    def weights(self) -> Floats:
        """The posterior of each cell, from a prior uniform in theta."""
        weights = np.exp(self._log)
        return weights / weights.sum()

    def update(self, likelihood: Likelihood) -> Interval:
        """Take in all the data so far, and return the hull of the plausible angles."""
        wanted = max(1 / (CELLS_PER_DEVIATION * math.sqrt(likelihood.information)), FINEST_STEP)
        while True:
            parts = min(math.ceil(self._step / wanted), 8, max(MOST_CELLS // len(self._cells), 1))
            self._cells = (self._cells[:, None] * parts + np.arange(parts)).ravel()
            self._step /= parts
            log = likelihood.log(self.angles, self._step)
            log -= log.max()
            kept = log > -self._drop - DISCARD
            self._cells, self._log = self._cells[kept], log[kept]
            if self._step <= wanted or 2 * len(self._cells) > MOST_CELLS:
                return self._interval()

    def _interval(self) -> Interval:
        # Faint aliases, each implausible alone, may not together hold much of the posterior.
        weights, tail = self.weights, math.exp(-self._drop) / 4
        central = (weights.cumsum() > tail) & (weights[::-1].cumsum()[::-1] > tail)
        plausible = self._cells[central | (self._log >= -self._drop)]
        peak = self._cells[self._log.argmax()]
        low, best, high = (
            float(cell) * self._step for cell in (plausible[0], peak + 0.5, plausible[-1] + 1)
        )
        if high > RIGHT_ANGLE - self._step / 2:
            high = RIGHT_ANGLE
            best = RIGHT_ANGLE if peak == plausible[-1] else best
        return Interval(low, best if peak else 0.0, high)


def tempering(information: Floats | float, step: float) -> Floats:
    """Return the share of some data's log-likelihood that a grid of this step can resolve."""
    return np.minimum(1.0, 1 / (information * step**2))


@dataclass
class ShotCounts:
    """The shots taken of each circuit, and their binomial likelihood on an ideal machine."""

    circuits: dict[tuple[int, tuple[float, ...] | None], tuple[int, int]] = field(
        default_factory=dict
    )
    """The good outcomes and the shots of each circuit, by its power and phases."""

    def add(self, requests: Sequence[Request], goods: Sequence[int]) -> None:
        for request, good in zip(requests, goods, strict=True):
            key = request.power, request.phases
            earlier_good, earlier_shots = self.circuits.get(key, (0, 0))
            self.circuits[key] = earlier_good + good, earlier_shots + request.shots

    @property
    def degrees(self) -> Floats:
        return np.array([2.0 * power + 1 for power, _ in self.circuits])

    @property
    def information(self) -> float:
        """The Fisher information: 4 (2k + 1)^2 a shot, which for other phases is a bound."""
        return sum(4.0 * n * (2 * k + 1) ** 2 for (k, _), (_, n) in self.circuits.items())

    def probabilities(self, angles: Floats) -> Floats:
        """Return the ideal probability of the good outcome, [angle, circuit]."""
        table = np.sin(angles[:, None] * self.degrees) ** 2
        for column, (power, phases) in enumerate(self.circuits):
            if phases is not None:
                table[:, column] = good_probability(angles, power, phases)
        return table

    def log(self, angles: Floats, step: float) -> Floats:
        good, shots = np.array(list(self.circuits.values()), dtype=float).T
        degrees = self.degrees
        share = tempering(4 * shots * degrees**2, step)
        # The mean of sin^2 over a cell at one of its zeros.
        least = np.clip((degrees * step) ** 2 / 12, 1e-300, 0.5)
        chance = self.probabilities(angles)
        hits, misses = np.log(np.maximum(chance, least)), np.log(np.maximum(1 - chance, least))
        return hits @ (share * good) + misses @ (share * (shots - good))
