"""What a quantile search knows so far, and where it should probe next.

A probe costs the more the nearer it is to the quantile. So the search gallops until it has a
bracket, interpolates the root, and then probes one tolerance to either side of it, not on it.
Estimates only place probes: the bracket moves on decided steps alone.
"""

import numpy as np

from qcompile.estimators.amplitude import LEAST_EPSILON, AmplitudeEstimate
from qcompile.estimators.quantile.crossing import Crossing
from qcompile.estimators.quantile.span import Span
from qcompile.estimators.response import angle_of

FIRST_PRECISION = 0.02
"""The half-width at which a step gives up at first, as a share of min(level, 1 - level)."""
SHARPENING = 2.5
"""The factor by which that half-width shrinks when neighbouring thresholds stay undecided."""
GALLOP = 2.0
NEAR = 1.3
"""An end within this many tolerances of the root is cheaper to keep than to probe again."""
PATIENCE = 3
"""Decided steps that may fail to halve the bracket before it is bisected."""


class Bracket(Span):
    """Narrows a span by probes, and keeps the thresholds that were too close to call."""

    def __init__(self, known: Span, crossing: Crossing, first: int) -> None:
        super().__init__(known.thresholds, known.tolerance, known.floor)
        self.below, self.above, self._level = known.below, known.above, crossing.height
        self._first = self.inside(first)
        self._close: list[int] = []
        self._steps: dict[int, AmplitudeEstimate] = {}
        self._sizes: list[int] = []
        self._finest = crossing.finest
        self.epsilon = max(FIRST_PRECISION * crossing.tail, self._finest)

    def record(self, index: int, step: AmplitudeEstimate) -> None:
        """Take in a probe's estimate of the height, which moves an end if it excludes the level."""
        self._steps[index] = step
        if step.low < self._level <= step.high:
            self._close.append(index)
            if not step.reached:
                self._finest = self.epsilon
        else:
            if step.high < self._level:
                self.below = index
            else:
                self.above = index
            self._sizes.append(self.above - self.below)
        self._close = sorted(each for each in self._close if self.below < each < self.above)

    def answer(self) -> int:
        """Return the lowest undecided index, or the middle if only that meets the tolerance.

        With no undecided index, it is the middle too.
        """
        middle = self.middle()
        if self._close and (self.serves(self._close[0]) or not self.serves(middle)):
            return self._close[0]
        return middle

    def next_probe(self) -> int | None:
        """Return the index to probe at the present `epsilon`, or None when the search is over."""
        if self.is_settled:
            return None
        if not self._steps:
            return self._first
        if not self._close:
            return self.inside(self._narrow())
        if len(self._close) == 1:
            side = self.inside(self._beside(self.thresholds[self._close[0]]))
            if side != self._close[0]:
                return side
        if self.epsilon <= self._finest:
            return self._trim()
        self.epsilon = max(self.epsilon / SHARPENING, self._finest)
        self._close = []
        return self.inside(self._beside(self._root()))

    def _narrow(self) -> int:
        if self.below not in self._steps:
            return self._gallop(self._first, self.above, self.below)
        if self.above not in self._steps:
            return self._gallop(self._first, self.below, self.above)
        if len(self._sizes) > PATIENCE and 2 * self._sizes[-1] > self._sizes[-1 - PATIENCE] + 1:
            return (self.below + self.above) // 2
        return self._beside(self._root())

    def _gallop(self, origin: int, start: int, end: int) -> int:
        """Return an index from `start` towards `end`, further from `origin` but not past half."""
        here = self.thresholds[start]
        stride = max(GALLOP * abs(here - self.thresholds[origin]), 2 * self.tolerance)
        stride = stride or abs(here) / 64
        halfway = (start + end) // 2
        if end > start:
            return max(min(self.at_most(here + stride), halfway), start + 1)
        return min(max(self.under(here - stride), halfway, end + 1), start - 1)

    def _root(self) -> float:
        """Return the loss at which a weighted line through the bracket's probes meets the level."""
        steps = {i: step for i, step in self._steps.items() if self.below <= i <= self.above}
        losses = np.array([self.thresholds[index] for index in steps], dtype=float)
        gaps = np.array([angle_of(step.value) for step in steps.values()]) - angle_of(self._level)
        widths = np.array([angle_of(step.high) - angle_of(step.low) for step in steps.values()])
        weights = (widths + LEAST_EPSILON) ** -2.0
        centre, gap = np.average(losses, weights=weights), np.average(gaps, weights=weights)
        rise = weights @ ((losses - centre) * (gaps - gap))
        root = centre - gap * (weights @ (losses - centre) ** 2) / rise if rise > 0 else centre
        return float(np.clip(root, self.thresholds[self.below + 1], self.thresholds[self.above]))

    def _beside(self, root: float) -> int:
        """Return a probe as far from `root` as the tolerance allows, on the side with more room."""
        low, high = self.thresholds[self.below + 1], self.thresholds[self.above]
        tolerance = self.tolerance
        # An end that is near already stays, and the other must come within two tolerances of it.
        if root - low >= high - root:
            anchor = high if high - root <= NEAR * tolerance else root + tolerance
            value = self.thresholds[min(self.under(anchor - tolerance) + 1, self.above)]
            return self.under(value - tolerance)
        anchor = low if root - low <= NEAR * tolerance else root - tolerance
        value = self.thresholds[max(self.at_most(anchor + tolerance), self.below + 1)]
        beyond = self._close[-1] + 1 if self._close else 0
        return max(self.at_most(value + tolerance), beyond)

    def _trim(self) -> int | None:
        """Return a probe that brings an end up to the undecided thresholds, or None if both are.

        This is all that remains to do once no step can be sharper.
        """
        lowest, highest = self._close[0], self._close[-1]
        if self.thresholds[lowest] - self.thresholds[self.below + 1] > self.tolerance:
            return self._gallop(highest, lowest, self.below)
        if self.thresholds[self.above] - self.thresholds[highest + 1] > self.tolerance:
            return self._gallop(lowest, highest, self.above)
        return None
