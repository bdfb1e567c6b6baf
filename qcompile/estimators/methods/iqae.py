"""Iterative amplitude estimation (Grinko, Gacon, Zoufal and Woerner).

Each stage takes the greatest power at which sin^2((2k + 1) theta) is monotone over the interval,
and inverts a Clopper-Pearson bound. It uses alpha spending: a stage's share of alpha is fixed
before its first shot, and its m-th look spends 1 / (m (m + 1)) of that. So the union bound proves
the coverage under any stopping rule.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from qcompile.estimators.binomial import clopper_pearson
from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.noise.rounds import Power
from qcompile.estimators.response import RIGHT_ANGLE
from qcompile.estimators.sampler import Request, Sampler

SHOTS_PER_DROP = 6
_TRIED = 512
_LISTED = 10_000


def rounds(sampler: Sampler, goal: StoppingRule, shots: int | None) -> Iterator[Interval]:
    """Yield the interval after each job."""
    interval, power, unspent = Interval(), 0, goal.alpha
    while True:
        # Late stages cost the most, so they get the most alpha.
        alpha = unspent * min(max(goal.aim(interval) / interval.half_width, 0.01), 0.5)
        unspent -= alpha
        first = math.ceil(SHOTS_PER_DROP * math.log(4 / alpha))
        planned = max(first, shots or 0)
        start, good, total = interval, 0, 0
        for look in itertools.count(1):
            wanted = max(first, total)
            # Held at one power by a limit, the shots would be too many to list by circuit.
            each = wanted + -wanted % (shots or 1) if wanted > _LISTED else shots
            requests = Request(power, each or wanted).repeated(wanted)
            good += sum(sampler.sample(requests))
            total += sum(request.shots for request in requests)
            turned = clopper_pearson(good, total, alpha / (look * (look + 1)))
            interval = _unfold(turned, power, start).within(interval)
            yield interval
            least = max(2 * power, 1)
            # Go no deeper than the goal needs.
            enough = math.sqrt(2 * math.log(8 / unspent) / planned) / goal.aim(interval)
            most = max(math.ceil(enough / 4), least)
            if most > goal.limit.power:  # The last stage may then be less than twice as deep.
                most = goal.limit.power
                least = min(least, max(3 * most // 4, power + 1))
            deeper = _monotone_power(interval, least, most)
            if deeper is not None:
                power = deeper
                break


def deepen(interval: Interval, deepest: int, reach: int, fidelity: float) -> list[Power]:
    """Return the next monotone power to run under noise, if there is one.

    The interval then comes from the fit that all methods share.
    """
    power = _monotone_power(interval, max(2 * deepest, deepest + 1), reach)
    return [] if power is None else [(power, None)]


def _monotone_power(interval: Interval, least: int, most: int) -> int | None:
    """Return the greatest power found in [least, most] that is monotone on the interval."""
    most = min(most, math.floor((RIGHT_ANGLE / (2 * interval.half_width) - 1) / 2))
    if most < least:
        return None
    powers = np.unique(np.linspace(least, most, min(most - least + 1, _TRIED)).round())
    quarters = (2 * powers + 1) / RIGHT_ANGLE
    fits = np.floor(quarters * interval.low) + 1 >= quarters * interval.high * (1 - 4e-16)
    return int(powers[fits][-1]) if fits.any() else None


def _unfold(turned: Interval, power: int, start: Interval) -> Interval:
    """Map bounds on (2k + 1) theta, folded into [0, pi/2], to the branch that holds `start`."""
    degree = 2 * power + 1
    branch = math.floor(degree * (start.low + start.half_width) / RIGHT_ANGLE)
    folded = [turned.low, turned.best, turned.high]
    if branch % 2:
        folded = [RIGHT_ANGLE - angle for angle in reversed(folded)]
    return Interval(*(RIGHT_ANGLE * ((branch + angle / RIGHT_ANGLE) / degree) for angle in folded))
