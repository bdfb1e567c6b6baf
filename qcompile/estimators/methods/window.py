"""Phase estimation with a prolate window: one long shot, sized by short pilots.

The interval is that shot's estimate, give or take a half-width that holds at every amplitude. The
pilots only find how steeply the amplitude follows theta, so a wrong one costs a second long shot,
and never the coverage. It takes about 1.5 sin(2 theta) / epsilon iterates at 95%.

Many short windows tell less than as many plain shots of Q^k A. So where the next window would not
fit the machine, `bayes` takes over, with the alpha that is left.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.methods import bayes
from qcompile.estimators.response import RIGHT_ANGLE
from qcompile.estimators.sampler import Sampler, WindowSampler
from qcompile.estimators.windows import Shots, shots_for

FIRST_SHARE = 0.8
"""The share of alpha for the first long shot, which is usually the only one. Each later one has
half of what is left.
"""
STEP_SHARE = 0.25
"""The share of the unspent alpha for a shorter shot that may settle a step of a search early."""
PILOT_MISS = 0.06
"""A pilot's chance of missing to one side. It affects the cost, and not the coverage."""
LEAST_PILOT = 3.0
"""The fewest iterates in a pilot. A shorter one cannot repay the cost of its own A."""
_PILOT_COST = 1.05
"""A pilot's iterates times its half-width."""


def rounds(sampler: Sampler, goal: StoppingRule, shots: int | None) -> Iterator[Interval]:
    """Yield the interval after each circuit."""
    machine, unspent = cast(WindowSampler, sampler), goal.alpha
    proved = likely = Interval()
    while True:
        is_first = unspent == goal.alpha and goal.boundary is None
        alpha = unspent * (FIRST_SHARE if is_first else 0.5)
        plan = shots_for(_enough(goal.epsilon, likely), alpha / 2, shots)
        if goal.boundary is not None and goal.aim(likely) > 2 * plan.half_width:
            alpha = unspent * STEP_SHARE
            plan = shots_for(min(goal.aim(likely), likely.half_width) / 2, alpha / 2, shots)
        elif pilot := _pilot(goal.epsilon, likely, plan):
            alpha, plan = 0.0, shots_for(pilot, PILOT_MISS, shots)
        if not goal.limit.admits(plan.window):
            break
        unspent -= alpha
        likely = _interval(plan, machine)
        proved = likely.within(proved) if alpha else proved
        yield proved
    for interval in bayes.rounds(sampler, replace(goal, alpha=unspent), shots):
        yield interval.within(proved)


def _interval(plan: Shots, sampler: WindowSampler) -> Interval:
    angle, error = plan.read(sampler), plan.half_width
    return Interval(max(angle - error, 0.0), angle, min(angle + error, RIGHT_ANGLE))


def _enough(epsilon: float, likely: Interval) -> float:
    """Return the half-width h in theta that gives epsilon, for an estimate within h of `likely`.

    An estimate t gives the amplitude to sin(2 t) sin(2 h) / 2, or better.
    """
    steepest = math.asin(likely.steepest) / 2
    low, high = math.asin(min(2 * epsilon, 1.0)) / 2, RIGHT_ANGLE / 2
    while high > 1.001 * low:
        error = math.sqrt(low * high)
        slope = math.sin(2 * min(steepest + error, RIGHT_ANGLE / 2))
        low, high = (error, high) if slope * math.sin(2 * error) <= 2 * epsilon else (low, error)
    return low * (1 - 1e-9)


def _pilot(epsilon: float, likely: Interval, plan: Shots) -> float | None:
    """Return the half-width of the pilot that would save most, or None if none would save any.

    A pilot k times as sharp as the last takes all but 1 / k of the excess off the long shot.
    """
    iterates = plan.window.iterates
    if likely == Interval():
        length = iterates ** (1 / 3)
        return _PILOT_COST / length if length >= LEAST_PILOT else None
    # Next to 0 or 1, an estimate is mostly noise.
    nearer = min(likely.best, RIGHT_ANGLE - likely.best)
    best = max(nearer, likely.half_width / 4)
    excess = iterates * (1 - plan.half_width / _enough(epsilon, Interval(best, best, best)))
    last = _PILOT_COST / max(likely.best - likely.low, likely.high - likely.best)
    length = math.sqrt(max(excess, 0.0) * last)
    return _PILOT_COST / length if length > 2 * last + LEAST_PILOT else None
