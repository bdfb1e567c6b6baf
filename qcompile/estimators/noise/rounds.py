"""Estimation on a noisy device. A method names the circuits; the shots and the fit are common.

Deeper circuits are opened while there are useful ones, each with copies whose noise is stretched.
Then all get more shots, until more would buy nothing.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from qcompile.estimators.belief import Belief
from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.noise import decay
from qcompile.estimators.noise.fit import CountsBySetting, Fit
from qcompile.estimators.response import angle_of, good_probability
from qcompile.estimators.sampler import Noise, Request, Sampler

FIRST_SHOTS = 512
GROWTH = 4
GREATEST_STRETCH = 5
TOTAL_SHOTS = 2**20
MOST_JOBS = 30

Power = tuple[int, tuple[float, ...] | None]
"""A power, and its phases."""

Deepen = Callable[[Interval, int, int, float], list[Power]]
"""Picks the next circuits. It is given the interval, the deepest power so far (-1 at first), the
greatest power worth running now, and the predicted fidelity of an iterate.
"""


def power_schedule() -> Iterator[int]:
    """Yield powers that grow by half.

    >>> list(itertools.islice(power_schedule(), 9))
    [0, 1, 2, 3, 4, 6, 9, 13, 19]
    """
    power = 0
    while True:
        yield power
        power = max(power + 1, power * 3 // 2)


def climb(interval: Interval, deepest: int, reach: int, fidelity: float) -> list[Power]:
    """Return the powers of the schedule past `deepest`, up to `reach`."""
    powers = itertools.takewhile(lambda power: power <= reach, power_schedule())
    return [(power, None) for power in powers if power > deepest]


def rounds(
    sampler: Sampler, noise: Noise, goal: StoppingRule, shots: int | None, deepen: Deepen
) -> Iterator[Interval]:
    """Yield the interval after each job."""
    counts: CountsBySetting = {}
    interval, deepest, level, used = Interval(), -1, FIRST_SHOTS, 0
    for _ in range(MOST_JOBS):
        # Stay short of aliases and of what the goal needs, but allow the next power.
        useful = min(1 / interval.half_width, _degree(goal, goal.aim(interval), shots or level))
        reach = min(max(int(useful - 1) // 2, deepest * 3 // 2, deepest + 1), noise.max_power)
        opened = deepen(interval, deepest, reach, noise.iterate_fidelity)
        requests = _open(noise, opened, shots or FIRST_SHOTS)
        if not opened:
            level *= GROWTH
            requests = _top_up(noise, counts, level, shots)
        used += sum(request.shots for request in requests)
        if not requests or (counts and used > TOTAL_SHOTS):
            return
        deepest = max(deepest, *(request.power for request in requests))
        interval = _run(sampler, noise, goal, counts, requests)
        yield interval


def one_batch(
    sampler: Sampler, noise: Noise, goal: StoppingRule, shots: int | None
) -> Iterator[Interval]:
    """Yield the interval after one job of all useful powers, with shots for the worst amplitude."""
    reach = min(int(_degree(goal, goal.epsilon, shots or FIRST_SHOTS)) // 2, noise.max_power)
    powers = climb(Interval(), -1, reach, noise.iterate_fidelity)
    signal = sum(((2 * power + 1) * decay.fidelity(noise, power)) ** 2 for power, _ in powers)
    # Thrice the ideal deviation, as the decay is fitted from the same shots.
    needed = max((1.5 * goal.deviations / goal.epsilon) ** 2 / max(signal, 1e-12), FIRST_SHOTS)
    most = min(TOTAL_SHOTS // len(_open(noise, powers, 1)), _enough(noise, 0))
    yield _run(
        sampler, noise, goal, {}, _open(noise, powers, shots or math.ceil(min(needed, most)))
    )


def _open(noise: Noise, circuits: list[Power], shots: int) -> list[Request]:
    """Return requests for each circuit and for its copies with stretched noise.

    A alone gets a second copy, as it keeps enough signal to show the curve of the decay.
    """
    return [
        Request(power, min(shots, noise.circuit_shots), phases, stretch)
        for power, phases in circuits
        for stretch in ((1, 3) if power else (1, 3, GREATEST_STRETCH))
        if stretch == 1 or decay.fidelity(noise, power) < 1
    ]


def _degree(goal: StoppingRule, aim: float, shots: int) -> float:
    """Return the 2k + 1 at which these shots would reach `aim` with half of the signal left."""
    return goal.deviations / (aim * math.sqrt(shots))


def _enough(noise: Noise, power: int) -> int:
    """Return the shots that bring the sampling error down to a third of the lasting error."""
    error = decay.lasting_error(noise, power)
    return math.ceil(min((1.5 / max(error, 1e-9)) ** 2, noise.circuit_shots))


def _top_up(noise: Noise, counts: CountsBySetting, level: int, shots: int | None) -> list[Request]:
    """Return requests that bring each circuit up to `level` shots, unless it has enough.

    Circuits with equal shots can share a job.
    """
    most = noise.circuit_shots
    return [
        Request(power, min(shots or level - taken, most - taken), phases, stretch)
        for (power, phases, stretch), (_, taken) in counts.items()
        if taken < _enough(noise, power)
    ]


def _run(
    sampler: Sampler,
    noise: Noise,
    goal: StoppingRule,
    counts: CountsBySetting,
    requests: list[Request],
) -> Interval:
    """Run the requests, add their outcomes to `counts`, and return the interval from a new fit."""
    for request, good in zip(requests, sampler.sample(requests), strict=True):
        run = request.power, request.phases, request.stretch
        earlier_good, earlier_shots = counts.get(run, (0, 0))
        counts[run] = earlier_good + good, earlier_shots + request.shots
    # Start afresh: new data can move the fitted decay, and revive angles that seemed ruled out.
    return Belief(goal.drop).update(Fit(noise, counts))


class Forecast:
    """A sampler that answers with the counts that the calibrated decay model expects."""

    def __init__(self, noise: Noise, amplitude: float) -> None:
        self.noise = noise
        self._angles = np.array([angle_of(amplitude)])
        self._deviations = Fit(noise, {}).profile(self._angles, 0.0)[1]

    def sample(self, requests: Sequence[Request]) -> list[int]:
        ideal = np.hstack([good_probability(self._angles, r.power, r.phases) for r in requests])
        powers, stretches = np.array([(r.power, r.stretch) for r in requests], dtype=float).T
        predicted = decay.predict(self.noise, self._deviations, ideal, powers, stretches)
        chances = np.clip(predicted[0], 0, 1)
        return [round(p * request.shots) for p, request in zip(chances, requests, strict=True)]

    def phase_estimate(self, bits: int, shots: int) -> dict[int, int]:
        raise NotImplementedError("The decay model does not cover phase estimation.")
