"""Find a quantile by comparing the CDF with its level at a few thresholds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qcompile import progress
from qcompile.errors import InputError
from qcompile.estimators.amplitude import AmplitudeEstimate, check_settings, pursue
from qcompile.estimators.goal import Goal
from qcompile.estimators.quantile.bracket import Bracket
from qcompile.estimators.quantile.crossing import Crossing
from qcompile.estimators.sampler import Sampler

USUAL_STEPS = 6


@dataclass(frozen=True)
class QuantileEstimate:
    """`value`, `low` and `high` are thresholds, and `index` is the place of `value` among them.

    `cdf_bounds` maps each probed index to its interval. All hold together, at the confidence asked.
    """

    value: float
    low: float
    high: float
    index: int
    iterates: int
    shots: int
    deepest: int
    steps: int
    reached: bool
    cdf_bounds: dict[int, tuple[float, float]]


def search_quantile(
    sampler_at: Callable[[int], Sampler],
    thresholds: Sequence[float],
    level: float,
    tolerance: float,
    alpha: float,
    first: int,
    method: str | None = None,
    shots: int | None = None,
    *,
    offset: float = 0.0,
    scale: float = 1.0,
) -> QuantileEstimate:
    """Find the smallest threshold whose CDF is at least `level`, to within `tolerance`.

    `thresholds` is sorted, may be lazy, and ends where the CDF is 1. P[L <= thresholds[i]] is
    `offset` + `scale` times the amplitude of `sampler_at(i)`. `first` is a guess at the index.

    Step j may fail with probability alpha J / ((J + j) (J + j + 1)), which sums to alpha. Where
    the CDF cannot be told from the level, the value is the lowest such threshold and the interval
    covers both readings.
    """
    check_settings(alpha, method, shots)
    if not 0 < level < 1:
        raise InputError(f"level: {level:g} is not between 0 and 1.\nUse 0.999, for example.")
    if not tolerance >= 0:
        raise InputError(f"accuracy: {tolerance:g} is not a tolerance.\nUse 0 or more.")
    crossing = Crossing(level, offset, scale)
    bracket = Bracket(
        thresholds if crossing.height > 0 else [thresholds[0]], crossing, tolerance, first
    )
    samplers: dict[int, Sampler] = {}
    steps: list[AmplitudeEstimate] = []
    bounds: dict[int, tuple[float, float]] = {}
    with progress.task("Searching for the quantile") as advance:
        while (index := bracket.next_probe()) is not None:
            sampler = samplers.pop(index) if index in samplers else sampler_at(index)
            rank = USUAL_STEPS + len(steps)
            goal = Goal(
                bracket.epsilon, alpha * USUAL_STEPS / (rank * (rank + 1)), crossing.boundary
            )
            step = pursue(sampler, goal, method, shots)
            bracket.record(index, crossing.heights(step))
            if bracket.below < index < bracket.above:
                samplers[index] = sampler
            steps.append(step)
            bounds[index] = crossing.cdf_bounds(step)
            advance(1)
    index = bracket.answer()
    return QuantileEstimate(
        value=float(thresholds[index]),
        low=float(thresholds[bracket.below + 1]),
        high=float(thresholds[bracket.above]),
        index=index,
        iterates=sum(step.iterates for step in steps),
        shots=sum(step.shots for step in steps),
        deepest=max((step.deepest for step in steps), default=0),
        steps=len(steps),
        reached=bracket.serves(index),
        cdf_bounds=dict(sorted(bounds.items())),
    )
