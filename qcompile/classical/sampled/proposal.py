"""Draws the factors from a mixture that has one component for each design point."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from qcompile.deferred import ndtri
from qcompile.ir.arrays import Floats, Ints
from qcompile.models.score_tables import normal_density

EDGES = np.linspace(-8, 8, 641)
"""The cells along a design point. A normal score lies outside them with probability 1.2e-15."""
CELLS = (EDGES[1:] + EDGES[:-1]) / 2
_WIDTH = EDGES[1] - EDGES[0]
SOBOL_BITS = 30


class Points(NamedTuple):
    """Holds normal scores, their likelihood ratios, and a uniform for each point's date."""

    scores: Floats
    weights: Floats
    uniforms: Floats


@dataclass(frozen=True, eq=False)
class Proposal:
    """Defines an importance sampling law for the factors' normal scores.

    Component k has the probability shares[k]. It has masses[k] on `CELLS` along directions[k], and
    is standard normal in the orthogonal directions.
    """

    directions: Floats
    masses: Floats
    shares: Floats

    def points(self, seed: tuple[int, ...], start: int, stop: int) -> Points:
        """Return the points from `start` to `stop`, by randomised quasi-Monte Carlo.

        Each seed gives one scrambled Sobol sequence an independent digital shift.
        """
        axes = self.directions.shape[1]
        shift = np.random.default_rng(seed).integers(2**SOBOL_BITS, size=axes + 1)
        cube = (
            (sobol(axes + 1, 1 << (stop - 1).bit_length())[start:stop] ^ shift) + 0.5
        ) / 2**SOBOL_BITS
        place = np.interp(cube[:, 0], self._cumulative, np.arange(len(self._cumulative)))
        part, along = np.divmod(np.minimum(place, self.masses.size - 1e-9), len(CELLS))
        along = EDGES[0] + _WIDTH * along
        scores = across(self.directions[part.astype(int)], ndtri(cube[:, 1:-1]), along)
        return Points(scores, 1 / (self.ratios(scores) @ self.shares), cube[:, -1])

    def ratios(self, scores: Floats) -> Floats:
        """Return the [..., component] densities, divided by the model's own."""
        return self._ratios(scores @ self.directions.T)

    def weights_without(self, scores: Floats, axis: int) -> Floats:
        """Return the likelihood ratios of the other axes, with `axis` integrated out."""
        own, line = self.directions[:, axis], CELLS[2::5]
        rest, moves = scores @ self.directions.T - scores[:, [axis]] * own, np.abs(own) > 0.02
        moved = Proposal(self.directions[moves], self.masses[moves], self.shares[moves])
        ratios = moved._ratios(rest[:, None, moves] + line[:, None] * own[moves]) @ moved.shares
        still = self._ratios(rest) @ (self.shares * ~moves)
        return 1 / (still + ratios @ (5 * _WIDTH * normal_density(line)))

    def _ratios(self, along: Floats) -> Floats:
        along = np.clip(along, CELLS[0], CELLS[-1])
        cell = ((along - EDGES[0]) / _WIDTH).astype(np.intp)
        return self.masses[np.arange(len(self.shares)), cell] / (_WIDTH * normal_density(along))

    @cached_property
    def _cumulative(self) -> Floats:
        return np.append(0.0, np.cumsum(self.shares[:, None] * self.masses))


def across(directions: Floats, others: Floats, along: Floats | float) -> Floats:
    """Return the scores at a distance `along` each direction, with `others` orthogonal to it.

    A Householder reflection takes the first axis to the direction, up to sign, and the remaining
    axes to a basis for `others`.
    """
    sign = np.where(directions[..., :1] > 0, -1.0, 1.0)
    mirror = directions * -sign
    mirror[..., 0] += 1
    padded = np.concatenate([np.zeros((*others.shape[:-1], 1)), others], axis=-1)
    turned = padded - mirror * (padded * mirror).sum(-1, keepdims=True) / mirror[..., :1]
    return turned + np.asarray(along)[..., None] * directions


@lru_cache(maxsize=8)
def sobol(dimensions: int, count: int) -> Ints:
    """Return the first points of a fixed scrambled Sobol sequence, as integers of `SOBOL_BITS`."""
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, bits=SOBOL_BITS, seed=20_080_411).random(count)
    return (points * 2**SOBOL_BITS).astype(np.int32)
