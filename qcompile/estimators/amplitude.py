"""Run any method until its goal is met, and count what it used."""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass

from qcompile import limits, progress
from qcompile.errors import InputError
from qcompile.estimators.goal import NO_LIMIT, Interval, ShotLimit, StoppingRule
from qcompile.estimators.methods.registry import METHODS, start
from qcompile.estimators.noise.rounds import Forecast
from qcompile.estimators.sampler import Exhausted, Noise, Sampler
from qcompile.estimators.usage import Metered, Usage

LEAST_EPSILON = 1e-12
MOST_ROUNDS = 5000


@dataclass(frozen=True, kw_only=True)
class AmplitudeEstimate(Usage):
    """An estimate, its confidence interval and its cost. `reached` says if the goal was met."""

    value: float
    low: float
    high: float
    reached: bool


def estimate_amplitude(
    sampler: Sampler,
    epsilon: float,
    alpha: float,
    method: str | None = None,
    shots: int | None = None,
    limit: ShotLimit = NO_LIMIT,
) -> AmplitudeEstimate:
    """Estimate the sampler's amplitude to within `epsilon`, with confidence 1 - alpha.

    `shots` fixes the shots of each circuit in a job. Where noise or a limit on shots puts epsilon
    out of reach, the interval is wider, still holds, and `reached` is False.
    """
    if not epsilon >= LEAST_EPSILON:
        raise InputError(
            f"estimator.epsilon: {epsilon:g} is finer than an amplitude can be estimated.\n"
            f"Use {LEAST_EPSILON:g} or more, or loosen the accuracy."
        )
    check_settings(alpha, method, shots)
    with progress.task("Estimating the amplitude", 1.0) as advance:
        goal = StoppingRule(min(epsilon, 0.5), alpha, limit=limit)
        return pursue(sampler, goal, method, shots, advance)


def reachable(
    noise: Noise, amplitude_hint: float, alpha: float, method: str | None = None
) -> float:
    """Predict the least half-width that a device allows, by a run on its expected counts."""
    check_settings(alpha, method, None)
    forecast = Forecast(noise, min(max(amplitude_hint, 0.0), 1.0))
    result = pursue(forecast, StoppingRule(LEAST_EPSILON, alpha), method, None)
    return (result.high - result.low) / 2


def check_settings(alpha: float, method: str | None, shots: int | None) -> None:
    """Raise InputError if the confidence, the method or the shots are not valid."""
    if not 0 < alpha < 1:
        raise InputError(
            f"accuracy.confidence: {1 - alpha:g} is not between 0 and 1.\nUse 0.95, for example."
        )
    if method is not None and method not in METHODS:
        raise InputError(
            f"estimator.method: there is no method '{method}'.\nUse one of {', '.join(METHODS)}."
        )
    if shots is not None and not 1 <= shots <= limits.SHOTS:
        raise InputError(
            f"estimator.shots: {shots} is not between 1 and {limits.SHOTS:,}.\n"
            "Leave it out to let the estimator choose."
        )


def pursue(
    sampler: Sampler,
    goal: StoppingRule,
    method: str | None,
    shots: int | None,
    advance: progress.Advance = lambda amount: None,
) -> AmplitudeEstimate:
    """Return the estimate after running rounds until the goal is met or the method has no more."""
    meter = Metered(sampler)
    rounds = start(method, meter, goal, shots)
    interval, shown = Interval(), 0.0
    with suppress(Exhausted):
        for interval in itertools.islice(rounds, MOST_ROUNDS):
            if goal.met(interval):
                break
            # The work done so far is about inversely proportional to the width.
            done = min(max(goal.aim(interval) / interval.half_width, shown), 1.0)
            advance(done - shown)
            shown = done
    advance(1 - shown)
    low, best, high = interval.amplitudes
    value = _nearest_within(best, low, high, goal.epsilon)
    return AmplitudeEstimate(
        **vars(meter.usage), value=value, low=low, high=high, reached=goal.met(interval)
    )


def _nearest_within(best: float, low: float, high: float, epsilon: float) -> float:
    """Return the value nearest to `best` that is within epsilon of both ends, or else `best`."""
    middle = (low + high) / 2
    if max(middle - low, high - middle) > epsilon:
        return best
    room = max(epsilon - (high - low) / 2 - 4 * math.ulp(max(high, epsilon)), 0.0)
    return min(max(best, middle - room), middle + room)
