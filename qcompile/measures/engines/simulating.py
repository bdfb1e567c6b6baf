"""Monte Carlo for measures of one model, which share their paths where they can."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qcompile.accuracy.scenarios import book_of
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.answer import Answer
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.monte_carlo.importance import MeanShift, tilt_towards
from qcompile.classical.monte_carlo.paths import PathSampler
from qcompile.classical.monte_carlo.statistics import PathSample, Statistic
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Measure
from qcompile.progress import task


@dataclass(frozen=True)
class Simulation:
    """What is to be fed the simulated paths, and what then gives the measure."""

    statistics: Sequence[Statistic]
    estimate: Callable[[], Floats]
    """The value, and the lower and the upper end of its interval."""
    extras: Callable[[float], dict[str, float]] = lambda value: {}


class Simulable(Protocol):
    """What `PortfolioPlan` documents."""

    @property
    def measure(self) -> Measure: ...
    @property
    def unrounded(self) -> UnroundedModel: ...
    @property
    def times(self) -> list[float | None]: ...
    @property
    def region(self) -> LossRegion: ...
    @property
    def has_tail(self) -> bool: ...
    @property
    def bounds(self) -> tuple[float, float]: ...
    def simulation(self, sample: PathSample) -> Simulation: ...


def simulated(
    plans: Sequence[Simulable], paths: int, seed: int, importance: bool
) -> tuple[Answer, ...]:
    factors, book = plans[0].unrounded.factors, book_of(plans[0].unrounded.obligors)
    runs: dict[tuple[tuple[float, ...], MeanShift | None], list[Simulation]] = {}
    simulations = []
    for plan in plans:
        dates = tuple(time or factors.horizon for time in plan.times)
        tilt = None
        if importance and plan.has_tail:
            tilt = tilt_towards(plan.region, factors, book, dates[-1], plan.times == [None])
        miss = (1 - plan.measure.accuracy.confidence) / 2
        simulations.append(plan.simulation(PathSample(paths, tilt.heaviest if tilt else 1.0, miss)))
        runs.setdefault((dates, tilt), []).append(simulations[-1])
    with task("Simulating", paths * len(runs)) as advance:
        for (dates, tilt), readers in runs.items():
            sampler = PathSampler(factors, book, dates, tilt)
            for losses, weights in sampler.batches(paths, np.random.default_rng(seed)):
                for statistic in (each for reader in readers for each in reader.statistics):
                    statistic.add(losses, weights)
                advance(len(weights))
    return tuple(map(_answer, plans, simulations))


def _answer(plan: Simulable, simulation: Simulation) -> Answer:
    value, low, high = (float(x) for x in np.clip(simulation.estimate(), *plan.bounds))
    return Answer(value, (min(low, value), max(high, value)), extras=simulation.extras(value))
