"""Plain sampling of A, with no amplification: about 4 a (1 - a) / epsilon^2 shots.

Small pilot batches size the last one. Each batch has its own Clopper-Pearson bound, and its size
and share of alpha are fixed before it runs, so the union bound proves the coverage.
"""

import math
from collections.abc import Iterator

from qcompile import limits
from qcompile.estimators.binomial import clopper_pearson
from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.noise.rounds import Power
from qcompile.estimators.sampler import Request, Sampler

FIRST_SHOTS = 1000
PILOT_SHARE = 0.05
"""The share of the unspent alpha for a pilot batch. It is small, as a pilot only sizes the next."""
LAST_SHARE = 0.75
"""The share for a batch that should be the last. The rest is kept in case it falls short."""


def rounds(sampler: Sampler, goal: StoppingRule, shots: int | None) -> Iterator[Interval]:
    """Yield the interval after each batch. Given `shots`, there is one batch of that size."""
    if shots:
        yield clopper_pearson(sampler.sample([Request(0, shots)])[0], shots, goal.alpha)
        return
    interval, unspent, most, left = Interval(), goal.alpha, FIRST_SHOTS, limits.SHOTS
    while left:
        needed = min(_needed(interval, goal.epsilon, LAST_SHARE * unspent), left)
        taken = min(needed, most)
        alpha = unspent * (LAST_SHARE if taken == needed else PILOT_SHARE)
        good = sampler.sample([Request(0, taken)])[0]
        interval = clopper_pearson(good, taken, alpha).within(interval)
        yield interval
        unspent, left = unspent - alpha, left - taken
        most = taken * (16 if goal.boundary is None else 4)


def deepen(interval: Interval, deepest: int, reach: int, fidelity: float) -> list[Power]:
    """Return the only circuit to run under noise, A itself, unless it has been run."""
    return [(0, None)] if deepest < 0 else []


def _needed(interval: Interval, epsilon: float, alpha: float) -> int:
    """Return the shots that reach `epsilon` at the worst amplitude in the interval.

    This is the normal approximation, with a term for discreteness.
    """
    from scipy.special import ndtri

    deviations = -float(ndtri(alpha / 2))
    return math.ceil((deviations * interval.steepest / (2 * epsilon)) ** 2 + deviations / epsilon)
