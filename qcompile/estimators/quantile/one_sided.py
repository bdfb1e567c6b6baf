"""Bracket a quantile with window shots: pilots that locate it, then a one-sided test on each side.

Pilots spend no alpha, since they only update the posterior that places the shots. A test is one
shot, just long enough to show on which side of the quantile its threshold lies. Its outcome also
sharpens the posterior for the next.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

from qcompile import progress
from qcompile.estimators.goal import NO_LIMIT, ShotLimit
from qcompile.estimators.quantile.alpha_spending import AlphaShare, AlphaSpending
from qcompile.estimators.quantile.crossing import Crossing
from qcompile.estimators.quantile.curve import Curve, CurvePoint
from qcompile.estimators.quantile.span import Span
from qcompile.estimators.response import RIGHT_ANGLE, angle_of
from qcompile.estimators.sampler import WindowSampler
from qcompile.estimators.usage import Usage
from qcompile.estimators.windows import Shots, shots_for

# These set the cost alone. The coverage does not depend on them.
SHARE = 0.6
"""The share of the remaining alpha that a test may risk."""
REACH, CAUTION = 0.78, 0.12
"""A test's half-width is REACH times the gap, less CAUTION times the gap's deviation."""
SHARPENING, FINE_ENOUGH = 1.9, 1.1
"""A pilot's half-width is the gap's deviation over the first, or the gap times the second,
whichever is greater.
"""
AGAIN = 0.85
"""A threshold that stays undecided is measured to this share of its least half-width so far."""
PILOT_MISS = 0.06
MOST_STEPS, MOST_FAILURES = 60, 8


class WindowTooLong(Exception):
    """The next shot would not fit the machine. What has been proved so far stands."""


class OneSidedSearch:
    """Narrows a span in place by one-sided tests, which together risk at most `alpha`."""

    def __init__(
        self,
        span: Span,
        crossing: Crossing,
        alpha: float,
        first: int,
        slope: float | None,
        limit_at: Callable[[int], ShotLimit] = lambda index: NO_LIMIT,
    ) -> None:
        self._limit_at = limit_at
        self._span, self._crossing, self._spending = span, crossing, AlphaSpending(alpha)
        losses = span.thresholds
        least, guess = losses[0], losses[span.inside(first)]
        usual = -math.log(min(crossing.level, 1 - crossing.level)) / (max(guess, losses[1]) - least)
        self._curve = Curve(crossing, least, guess, slope or usual)
        self.steps: list[Usage] = []
        self._half_widths: dict[int, float] = {}
        self._failed: list[int] = []
        self._finest = crossing.finest / math.sin(2 * angle_of(crossing.height))

    @property
    def alpha(self) -> float:
        """The alpha that is left for any further search of the span."""
        return self._spending.left(self._span.below, self._span.above)

    @property
    def likeliest(self) -> int:
        """The index in the span at the posterior's median."""
        span = self._span
        return bisect_left(span.thresholds, self._curve.root, span.below + 1, span.above)

    def narrow(
        self,
        sampler_at: Callable[[int], WindowSampler],
        shots: int | None,
        advance: progress.Advance,
    ) -> None:
        """Run shots until the span is narrow enough, or the CDF seems too close to call."""
        span, losses = self._span, self._span.thresholds
        for _ in range(MOST_STEPS):
            if span.is_settled or len(self._failed) == MOST_FAILURES:
                return
            low = losses[span.below] if span.below >= 0 else 2 * losses[0] - losses[1]
            self._curve.fit(low, losses[span.above])
            index = self._next_side()
            _, gap, deviation = self._curve.gap(losses[index])
            if max(abs(gap), deviation) < self._finest:
                return
            if deviation <= abs(gap):
                self._test(sampler_at(index), index, gap, deviation, shots)
            else:
                wanted = self._sharper(index, max(deviation / SHARPENING, FINE_ENOUGH * abs(gap)))
                self._measure(sampler_at(index), index, shots_for(wanted, PILOT_MISS, shots))
            advance(1)

    def _next_side(self) -> int:
        """Return the index of the next end to test, from the narrow span that is cheapest to prove.

        A test's cost is taken as one over its distance from the quantile.
        """
        span, curve, losses = self._span, self._curve, self._span.thresholds

        def cost(ends: Sequence[int]) -> float:
            distances = [abs(losses[end] - curve.root) for end in ends]
            return sum(1 / max(each - curve.spread / 2, each / 4, 1e-300) for each in distances)

        ends = min(span.narrow_ends(self.likeliest), key=cost)
        was_below = bool(curve.measurements) and curve.measurements[-1].gap < 0
        return ends[-1] if was_below else ends[0]

    def _test(
        self, sampler: WindowSampler, index: int, gap: float, deviation: float, shots: int | None
    ) -> None:
        """Test whether the threshold is on the side that `gap` predicts, and if so move an end."""
        span, level = self._span, angle_of(self._crossing.height)
        ruled_out = (index, span.above) if gap > 0 else (span.below, index)
        risk = SHARE * self._spending.left(*ruled_out)
        wanted = REACH * abs(gap) - CAUTION * deviation
        wanted = self._sharper(index, wanted) if index in self._failed else wanted
        plan = shots_for(wanted, risk, shots, room=level if gap > 0 else RIGHT_ANGLE - level)
        found = self._measure(sampler, index, plan)
        self._spending.placed.append(AlphaShare(*ruled_out, risk))
        if found * math.copysign(1, gap) <= plan.half_width:
            self._failed.append(index)
        elif gap > 0:
            span.above = index
        else:
            span.below = index

    def _sharper(self, index: int, wanted: float) -> float:
        return min(wanted, AGAIN * self._half_widths.get(index, RIGHT_ANGLE))

    def _measure(self, sampler: WindowSampler, index: int, plan: Shots) -> float:
        """Run the shots at a threshold, record them, and return the measured gap."""
        if not self._limit_at(index).admits(plan.window):
            raise WindowTooLong
        gap = plan.read(sampler) - angle_of(self._crossing.boundary)
        gap *= math.copysign(1, self._crossing.scale)
        self._curve.measurements.append(
            CurvePoint(self._span.thresholds[index], gap, plan.deviation)
        )
        self.steps.append(Usage.of(plan.window.iterates, plan.count, plan.window))
        self._half_widths[index] = min(plan.half_width, self._half_widths.get(index, RIGHT_ANGLE))
        return gap
