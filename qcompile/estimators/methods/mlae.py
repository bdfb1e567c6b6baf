"""Maximum likelihood on a fixed schedule of powers (Suzuki et al.), sent as one job.

The schedule cannot know the amplitude, so it is sized for the worst one, 1/2. The powers grow by
half, not double, which leaves fewer aliases. Should the interval still be too wide, another job
repeats the schedule. A step of a search climbs the same schedule a few powers a job, to stop early.
"""

import math
from collections.abc import Iterator

from qcompile.estimators.belief import Belief, ShotCounts
from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.noise.rounds import power_schedule
from qcompile.estimators.sampler import Request, Sampler

SHOTS_PER_DROP = 12
LIMIT_GROWTH = 0.3
"""Once a limit has stopped the schedule, a further job adds this share to each circuit's shots."""
MARGIN = 1.15
"""The planned interval is this many times narrower than the goal, so that a second job is rare."""


def rounds(sampler: Sampler, goal: StoppingRule, shots: int | None) -> Iterator[Interval]:
    """Yield the interval after each job."""
    belief, counts, interval, powers = Belief(goal.drop), ShotCounts(), Interval(), power_schedule()
    taken = shots or math.ceil(SHOTS_PER_DROP * (goal.drop + 1))
    share = 0.0
    while True:
        aim = goal.epsilon if goal.boundary is None and not counts.circuits else goal.aim(interval)
        missing = (MARGIN * goal.deviations / aim) ** 2 - counts.information
        requests: list[Request] = []
        while missing > 0:
            if (power := next(powers)) > goal.limit.power:
                requests += _at_the_limit(goal.limit.power, missing, taken)
                share = LIMIT_GROWTH
                break
            requests.append(Request(power, taken))
            missing -= 4 * taken * (2 * power + 1) ** 2
        # A deeper power cannot close an alias that the shallow ones left open. More shots can.
        requests = requests or [
            Request(power, max(taken, math.ceil(share * earlier)))
            for (power, _), (_, earlier) in counts.circuits.items()
        ]
        counts.add(requests, sampler.sample(requests))
        interval = belief.update(counts)
        yield interval


def _at_the_limit(most: int, missing: float, least_shots: int) -> list[Request]:
    """Return shots with the `missing` information, at two powers whose crests differ."""
    powers = {most, max(most - 1 - most // 8, 0)}
    shots = math.ceil(missing / sum(4 * (2 * power + 1) ** 2 for power in powers))
    return [Request(power, max(shots, least_shots)) for power in sorted(powers)]
