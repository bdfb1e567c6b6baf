"""The default estimator: each round runs the power that adds most precision for its cost.

All rounds share one likelihood, so no shot is wasted, and an alias that one power leaves open is
closed by the others. The interval holds every angle whose likelihood is at least 2 alpha / 3 times
the greatest. It costs about 3 sin(2 theta) / epsilon iterates at 95%.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from qcompile.estimators.belief import Belief, ShotCounts
from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.response import RIGHT_ANGLE
from qcompile.estimators.sampler import Request, Sampler
from qcompile.ir.arrays import Floats

SMALL_COUNTS = math.log(3 / 2)
"""A margin that is added to the drop in log-likelihood, and so widens the interval. With few shots
a circuit the likelihood overfits, most of all at a = 1/2, where each shot is a fair coin.
"""

# These set the cost and the number of rounds. The rule for the interval does not depend on them.
MOST_SHOTS = 160
SHOTS_PER_DROP = 0.2
GROWTH = 0.7
PLANNING_DROP = 4.5
MARGIN = 1.3
LEAST_GAIN = 0.3
REACH = np.geomspace(0.05, 1.0, 18)
"""The degrees 2k + 1 that are tried, times the posterior's standard deviation."""

LIMIT_POWERS = np.concatenate([[0.0], np.geomspace(0.01, 0.7, 8), np.linspace(0.75, 1.0, 11)])
"""The powers that are tried under a limit, as shares of the greatest that it allows."""
LEAST_BATCH = 0.05
"""At the greatest power, a round adds at least this share to the information, so that few do."""

_NODES = 64
_OUTCOMES = np.sin(np.linspace(0, RIGHT_ANGLE, 21)) ** 2

Tuner = Callable[[int, Interval], tuple[float, ...] | None]


def rounds(
    sampler: Sampler, goal: StoppingRule, shots: int | None, tune: Tuner | None = None
) -> Iterator[Interval]:
    """Yield the interval after each job. `tune` may give the chosen power other phases."""
    drop = goal.drop + SMALL_COUNTS
    belief, counts, interval = Belief(drop), ShotCounts(), Interval()
    while True:
        aim = goal.aim(interval)
        wanted = _shots(interval.half_width / aim, drop)
        taken = max(shots or 0, wanted)
        power = _best_power(belief, taken, aim, drop) if counts.circuits else 0
        each = shots or wanted
        if power > goal.limit.power:
            power, wanted = _at_the_limit(goal.limit.power, interval, aim, drop)
            each = wanted + -wanted % (shots or 1)
        phases = tune(power, interval) if tune else None
        requests = Request(power, each, phases).repeated(wanted)
        counts.add(requests, sampler.sample(requests))
        interval = belief.update(counts)
        yield interval


def _shots(shrinkage: float, drop: float) -> int:
    """Return a round's shots, given the factor by which the interval has still to shrink.

    Early rounds are cheap and take many shots, which saves rounds. The last are dear and take few.
    """
    return math.ceil(min(SHOTS_PER_DROP * drop * max(shrinkage, 1) ** GROWTH + 2, MOST_SHOTS))


def _at_the_limit(most: int, interval: Interval, aim: float, drop: float) -> tuple[int, int]:
    """Return a power of at most `most`, and its shots, where a deeper one would have been better.

    The power is the one that best tells the likeliest angle from the interval's farther end, for
    its cost. That is a low one if the end is an alias. Precision now grows only with the shots, so
    a round goes half of the way to the aim, and at most doubles the information.
    """
    powers = np.unique(np.round(LIMIT_POWERS * most))
    end = max(interval.low, interval.high, key=lambda angle: abs(angle - interval.best))
    turns = (2 * powers[:, None] + 1) * np.array([interval.best, end])
    responses = np.arctan2(np.abs(np.sin(turns)), np.abs(np.cos(turns)))
    evidence = 2 * (responses[:, 0] - responses[:, 1]) ** 2  # A shot's, in log-likelihood.
    best = (evidence / (2 * powers + 1)).argmax()
    growth = min(max(((interval.half_width / aim) ** 2 - 1) / 2, LEAST_BATCH), 1.0)
    return int(powers[best]), math.ceil(growth * drop / evidence[best])


def _best_power(belief: Belief, shots: int, aim: float, drop: float) -> int:
    """Return the power that adds most precision for each use of A, counting none beyond the aim.

    The posterior is flattened first, so that an alias which would widen the interval weighs in
    the variance at any confidence.
    """
    flattening = min(PLANNING_DROP / drop, 1.0)
    angles, weights = belief.angles, belief.weights**flattening
    weights /= weights.sum()
    mean = weights @ angles
    deviation = math.sqrt(weights @ (angles - mean) ** 2)
    stride = -(-len(angles) // _NODES)
    first = weights.argmax() % stride
    angles, weights = angles[first::stride], weights[first::stride]
    weights = weights / weights.sum()
    offsets = (angles - mean) / deviation

    powers = np.unique(np.floor(REACH / (2 * deviation)))
    degrees = 2 * powers + 1
    before = weights @ offsets**2 - (weights @ offsets) ** 2
    planned = min(shots * flattening, MOST_SHOTS)
    after = _expected_variance(degrees[:, None] * angles, offsets, weights, planned)
    needed = max(MARGIN * 2 * drop * flattening * (deviation / aim) ** 2 - 1, LEAST_GAIN)
    gain = np.minimum(before / after - 1, needed)
    return int(powers[(gain / degrees).argmax()])


def _expected_variance(turns: Floats, offsets: Floats, weights: Floats, shots: float) -> Floats:
    """Return the expected posterior variance of `offsets` after `shots`, for each row."""
    chance = np.clip(np.sin(turns) ** 2, 1e-9, 1 - 1e-9)[:, None, :]
    rate = _OUTCOMES[:, None]
    # To second order, the binomial law is this function of the Hellinger affinity.
    affinity = np.sqrt(chance) * np.sqrt(rate) + np.sqrt(1 - chance) * np.sqrt(1 - rate)
    law = np.exp((affinity - 1) * (4 * shots + 2))
    law /= law.sum(axis=1, keepdims=True)
    mass, moment = law @ weights + 1e-300, law @ (weights * offsets)
    return weights @ offsets**2 - (moment**2 / mass).sum(axis=1) + 1e-12
