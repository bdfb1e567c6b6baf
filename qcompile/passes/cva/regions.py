"""Find where a date's exposure is positive, in the normal score of the price."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr

from qcompile.classical.cva.profile import Profile
from qcompile.classical.cva.quadrature import panel_edges
from qcompile.ir.arrays import Floats

_USUAL_SCORE, _LAST_SCORE = 8.5, 38.0
_NEGLIGIBLE = 1e-10
_SCAN = np.arange(8) / 8
_ROOT_STEPS = 32
_SHARP = 1.0
"""A bend in the value that is narrower than this, in score, may be worth a cut."""


@dataclass(frozen=True, eq=False)
class Region:
    """The `intervals` of score on which the netting set's value is positive, as rows (low, high).

    `below` is roughly the share of the exposure under each of `scores`. `bends` are the scores at
    which the slope of the value changes sharply, the hardest for a polynomial to follow first.
    """

    intervals: Floats
    scores: Floats
    below: Floats
    bends: Floats

    def shares(self, pieces: Floats) -> Floats:
        """Return roughly the share of the exposure in each piece."""
        return np.diff(np.interp(pieces, self.scores, self.below)).ravel()

    def pieces(self, cuts: int, tail: float) -> Floats:
        """Return the intervals cut at `cuts` bends, less a `tail` share of exposure at each end."""
        first, last = np.searchsorted(self.below, [tail, 1 - tail])
        ends = self.intervals.clip(self.scores[first - 1], self.scores[last])
        at = self.bends[:cuts]
        at = at[((ends[:, :1] < at) & (at < ends[:, 1:])).any(axis=0)]
        pieces = np.sort(np.concatenate([ends.ravel(), at, at])).reshape(-1, 2)
        return pieces[pieces[:, 0] < pieces[:, 1]]


def region_of(profile: Profile, date: int) -> Region | None:
    """Return the region of a date's exposure, or None if a scan finds no exposure.

    The scan values the netting set at about 300 prices.
    """
    value = partial(profile.values_at_scores, date)
    bends, widths, sizes = _bends(profile, date)
    reach = _reach(profile, date)
    edges = panel_edges(-reach, reach, bends, widths)
    scores = np.append(edges[:-1, None] + np.diff(edges)[:, None] * _SCAN, edges[-1])
    values = value(scores)
    density = np.maximum(values, 0) * np.exp(-(scores**2) / 2)
    below = np.append(0.0, np.cumsum((density[1:] + density[:-1]) * np.diff(scores)))
    if not below[-1] > 0:
        return None
    positive = values > 0
    steps = np.flatnonzero(np.diff(positive))
    roots = _roots(value, scores[steps], scores[steps + 1])
    ends = np.concatenate([scores[:1][positive[:1]], roots, scores[-1:][positive[-1:]]])
    inside = (np.searchsorted(ends, bends - 1e-6) == np.searchsorted(ends, bends + 1e-6)) & (
        np.searchsorted(ends, bends) % 2 == 1
    )
    severity = sizes * np.exp(-(bends**2) / 2) * (_SHARP - widths)
    order = np.flatnonzero(inside & (widths < _SHARP))
    order = order[np.argsort(-severity[order], kind="stable")]
    return Region(ends.reshape(-1, 2), scores, below / below[-1], bends[order])


def _bends(profile: Profile, date: int) -> tuple[Floats, Floats, Floats]:
    """Return the score and the width of the bend at each strike, and the change of slope there."""
    forward, deviation = profile.forwards[date], profile.deviations[date]
    if deviation == 0:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    strikes, deviations_left, options = profile.mark(date).bends
    scores = np.log(strikes / forward) / deviation + deviation / 2
    return scores.clip(-1e3, 1e3), deviations_left / deviation, np.abs(options) * strikes


def _reach(profile: Profile, date: int) -> float:
    """Return how far to scan in score: further than usual if exposure may lie beyond that."""
    missed = profile.exposure_bound(date, ndtr(-_USUAL_SCORE))
    usual = missed <= _NEGLIGIBLE * profile.expected_exposure[date]
    return _USUAL_SCORE if usual else _LAST_SCORE


def _roots(value: Callable[[Floats], Floats], lows: Floats, highs: Floats) -> Floats:
    """Return a root in each bracket, by a finer scan and then one secant step.

    That is enough, since a root's error enters the expected exposure only as its square.
    """
    scores = np.linspace(lows, highs, _ROOT_STEPS + 1, axis=1)
    values = value(scores.ravel()).reshape(scores.shape)
    rows, step = np.arange(len(lows)), np.diff(values > 0).argmax(axis=1)
    before, after = np.abs(values[rows, step]), np.abs(values[rows, step + 1])
    share = np.divide(before, before + after, out=np.zeros(len(rows)), where=before > 0)
    return lows + (highs - lows) * (step + share) / _ROOT_STEPS
