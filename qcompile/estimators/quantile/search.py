"""Find a quantile by comparing the CDF with its level at a few thresholds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import cast

from qcompile import progress
from qcompile.errors import InputError
from qcompile.estimators.amplitude import check_settings, pursue
from qcompile.estimators.goal import NO_LIMIT, ShotLimit, StoppingRule
from qcompile.estimators.methods.registry import DEFAULT_METHOD, WINDOW
from qcompile.estimators.quantile.bracket import Bracket
from qcompile.estimators.quantile.crossing import Crossing
from qcompile.estimators.quantile.one_sided import OneSidedSearch, WindowTooLong
from qcompile.estimators.quantile.span import Span
from qcompile.estimators.sampler import Sampler, WindowSampler
from qcompile.estimators.usage import Usage

USUAL_STEPS = 6
"""Sets the alpha spending: step n, from 0, gets 6 / ((n + 6) (n + 7)) of alpha. The first six steps
so have half of it, and any number of later ones share the rest.
"""


@dataclass(frozen=True, kw_only=True)
class QuantileEstimate(Usage):
    """A quantile and its interval. `value`, `low` and `high` are thresholds.

    `index` is the place of `value` among the thresholds. `cdf_bounds` has the bounds on the CDF at
    each index where a step found any. All hold together, at the confidence asked.
    `is_floored` says that the search could go no lower than its floor, and so did not reach its
    tolerance. Another may then be run with the `unspent` alpha.
    """

    value: float
    low: float
    high: float
    index: int
    steps: int
    reached: bool
    cdf_bounds: dict[int, tuple[float, float]]
    is_floored: bool
    unspent: float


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
    slope: float | None = None,
    floor: float | None = None,
    limit_at: Callable[[int], ShotLimit] = lambda index: NO_LIMIT,
) -> QuantileEstimate:
    """Find the smallest threshold whose CDF is at least `level`, to within `tolerance`.

    `thresholds` is sorted, may be lazy, and ends where the CDF is 1. P[L <= thresholds[i]] is
    `offset` + `scale` times the amplitude of `sampler_at(i)`. `first` is a guess at the index,
    and `slope` one at how fast the logarithm of the nearer tail changes with the loss there.
    A threshold below `floor` gives the CDF at the floor. `limit_at(i)` bounds the shots at index i.

    Where the CDF cannot be told from the level, the value is the lowest such threshold and the
    interval covers the quantile on whichever side of the level the CDF lies.
    """
    check_settings(alpha, method, shots)
    if not 0 < level < 1:
        raise InputError(f"level: {level:g} is not between 0 and 1.\nUse 0.999, for example.")
    if not tolerance >= 0:
        raise InputError(f"accuracy: {tolerance:g} is not a tolerance.\nUse 0 or more.")
    crossing = Crossing(level, offset, scale)
    span = Span(thresholds if crossing.height > 0 else [thresholds[0]], tolerance, floor)
    steps: list[Usage] = []
    with progress.task("Searching for the quantile") as advance:
        if method == WINDOW and not span.is_settled and crossing.height < 1:
            one_sided = OneSidedSearch(span, crossing, alpha, first, slope, limit_at)
            try:
                one_sided.narrow(cast(Callable[[int], WindowSampler], sampler_at), shots, advance)
            except WindowTooLong:
                method = DEFAULT_METHOD
            alpha, first, steps = one_sided.alpha, one_sided.likeliest, one_sided.steps
        bracket = Bracket(span, crossing, first)
        samplers: dict[int, Sampler] = {}
        bounds: dict[int, tuple[float, float]] = {}
        unspent = alpha
        for rank, index in enumerate(iter(bracket.next_probe, None), USUAL_STEPS):
            sampler = samplers.pop(index) if index in samplers else sampler_at(index)
            # These shares sum to alpha.
            share = alpha * USUAL_STEPS / (rank * (rank + 1))
            unspent -= share
            goal = StoppingRule(bracket.epsilon, share, crossing.boundary, limit_at(index))
            step = pursue(sampler, goal, method, shots)
            bracket.record(index, crossing.heights(step))
            if bracket.below < index < bracket.above:
                samplers[index] = sampler
            steps.append(step)
            bounds[index] = crossing.cdf_bounds(step)
            advance(1)
    is_floored = bracket.is_floored
    if is_floored and floor is not None:  # What was shown of any lower threshold holds only here.
        bracket.below, bracket.above = -1, bracket.at_most(floor)
    index = bracket.answer()
    return QuantileEstimate(
        **vars(reduce(Usage.then, steps, Usage())),
        value=float(thresholds[index]),
        low=float(thresholds[bracket.below + 1]),
        high=float(thresholds[bracket.above]),
        index=index,
        steps=len(steps),
        reached=bracket.serves(index),
        cdf_bounds=dict(sorted(bounds.items())),
        is_floored=is_floored and not bracket.serves(index),
        unspent=unspent,
    )
