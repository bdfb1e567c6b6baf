"""Surveys the moment proxy far out along every driver and axis, to find what a proposal misses.

Replicates that have all missed one way into the tail agree with each other, so their scatter cannot
show it. The survey's points do not depend on the proposal, and each direction has some of them.
"""

from dataclasses import dataclass

import numpy as np

from qcompile.classical.sampled.proposal import CELLS, Points, Proposal
from qcompile.ir.arrays import Floats
from qcompile.models.score_tables import normal_density

_FAR = 4.0
"""The mean distance of a point. Scores from 2.5 to 5.5 span chances from 6e-3 to 2e-8."""
_BLEND = 0.6
"""A sector too small to reach the tail alone may do so in a bad year. So each direction is also
surveyed with this much of the main one, which puts that near a score of 2.
"""
_POINTS_EACH, _FEWEST_POINTS = 12, 512
OUTLIER = 25.0
"""A point whose weighted payoff is this many times the mean lies where points are too few."""
NEGLIGIBLE = 5e-4
"""The share of the payoff that may be left to outliers: a twentieth of a 1% tolerance."""
_FEW_HITS = 3.0
"""A set of points that is expected this often is missed altogether in one sample of twenty."""


@dataclass(frozen=True, eq=False)
class Outliers:
    """Lists where a proposal's weighted payoff is far above its mean, the worst place first.

    Place i has the probability chances[i] under the proposal, and `heights[i]` times the mean.
    """

    heights: Floats
    chances: Floats
    directions: Floats

    def unseen(self, points: int) -> float:
        """Return the share of the payoff that a sample of this size may show no sign of."""
        is_reached = points * np.cumsum(self.chances) > _FEW_HITS
        seen = self.heights[is_reached].max(initial=OUTLIER)
        return float(self.chances @ np.maximum(self.heights - seen, 0.0))

    def missed(self) -> Floats:
        """Return the directions that hold all but a negligible part of the outliers' payoff."""
        directions, which = np.unique(self.directions, axis=0, return_inverse=True)
        shares = np.bincount(which.ravel(), self.chances * self.heights, len(directions))
        order = np.argsort(shares, kind="stable")
        return directions[order[np.cumsum(shares[order]) > NEGLIGIBLE][::-1]]


@dataclass(frozen=True, eq=False)
class Survey:
    """Holds the points, and for each the surveyed direction that it lies most nearly along."""

    points: Points
    directions: Floats

    @classmethod
    def along(cls, directions: Floats, main: Floats) -> "Survey":
        blends = directions + _BLEND * main
        blends /= np.linalg.norm(blends, axis=1, keepdims=True)
        every, masses = np.vstack([directions, blends]), normal_density(CELLS - _FAR)
        even = np.full(len(every), 1 / len(every))
        proposal = Proposal(every, np.tile(masses / masses.sum(), (len(every), 1)), even)
        count = max(_POINTS_EACH * len(every), _FEWEST_POINTS)
        points = proposal.points((0, 0, 1), 0, 2 ** round(np.log2(count)))
        return cls(points, every[np.argmax(points.scores @ every.T, axis=1)])

    def outliers(self, proposal: Proposal, payoffs: Floats) -> Outliers:
        """Return a proposal's outliers, given the payoff at each point over the payoff's mean."""
        scores, weights, _ = self.points
        ratios = proposal.ratios(scores) @ proposal.shares
        heights, chances = payoffs / ratios, weights * ratios / len(weights)
        worst = np.argsort(-heights, kind="stable")[: np.count_nonzero(heights > OUTLIER)]
        return Outliers(heights[worst], chances[worst], self.directions[worst])
