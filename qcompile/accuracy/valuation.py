"""What a model or a circuit gives for an estimand, and how far two such values lie apart."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from qcompile.classical.loss_law import LossLaw
from qcompile.classical.sampled.replicates import Replicates, half_width
from qcompile.classical.sampled.sampling_plan import CHOOSING
from qcompile.ir.arrays import Floats

CONFIDENCE = 0.95
"""The confidence of the half-width that each sampled error includes. It is the conventional level,
and is the same whatever the measure's own.
"""
_OPTIMISM = 1.7
"""The half-widths taken off an error to get the least that more points could show. The error
includes one, so this allows the true shift to be 0.7 of a half-width below its estimate. It is a
margin against giving up on an acceptable change because of noise.
"""
_FINE_ENOUGH = 0.08
"""Of the tolerance. A half-width is charged, and this much costs an eighth more iterates. So a
wider one is worth the points that are left, even where the error is already within its allowance.
"""
_CONVERGENCE_RATE = 0.6
"""A half-width is assumed to fall as this power of the points: a little faster than Monte Carlo's
0.5, and well short of the 1 that quasi-Monte Carlo nears on a smooth payoff.
"""


@dataclass(frozen=True, eq=False)
class SampledFigures:
    """Samples the figures of a model or a circuit on demand, and keeps them.

    `replicates` gives the replicates of a stream of points, and `figures` computes the figures from
    a law of the loss. The first figure is the value. A quantile adds its two margins.
    """

    replicates: Callable[[int], Replicates]
    figures: Callable[[LossLaw], Floats]
    control: Callable[[int, int], Floats] | None = None
    """A control variate: for a stream and a size, a term of mean zero that is subtracted from each
    replicate's value.
    """
    _known: dict[tuple[int, int], Floats] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, replicates: Callable[[int], Replicates], figures: Callable[[LossLaw], Floats]
    ) -> "SampledFigures":
        return cls(cache(replicates), figures)

    def at_size(self, stream: int, size: int) -> Floats:
        """Return the figures, [replicate, figure], from each replicate's first `size` points."""
        if (stream, size) not in self._known:
            found = np.array([self.figures(law) for law in self.replicates(stream).laws(size)])
            found[:, 0] -= self.control(stream, size) if self.control else 0.0
            self._known[stream, size] = found
        return self._known[stream, size]


@dataclass(frozen=True, eq=False)
class Valuation:
    """A value, which is `exact` or else comes from an engine that approximates."""

    value: float
    exact: bool = True
    known_law: LossLaw | None = None
    margins: tuple[float, ...] = ()
    """For a quantile, how far the CDF is from the level at one tolerance below the reference and at
    one above. These are the gaps that the search must resolve.
    """
    half_width: float = 0.0

    is_sampled: ClassVar[bool] = False

    @property
    def law(self) -> LossLaw | None:
        return self.known_law

    @property
    def margin(self) -> float:
        """The lesser of the margins, or 0 if there are none or the CDF touches the level."""
        least = min(self.margins, default=0.0)
        return least if least > 1e-12 else 0.0

    def moved(self, shift: Floats) -> "Valuation":
        """Return the valuation with its value, and then its margins, shifted by an estimate."""
        margins = tuple(np.add(self.margins, shift[1:]).tolist())
        return Valuation(self.value + float(shift[0]), False, None, margins, self.half_width)

    def on(self, sample: SampledFigures) -> "SampledValuation":
        """Return the same value, tied to the sample against which later changes are measured."""
        own = self.value, self.exact, self.known_law, self.margins, self.half_width
        return SampledValuation(*own, sample=sample)


@dataclass(frozen=True, eq=False)
class SampledValuation(Valuation):
    """An earlier value plus a difference that was measured with common random numbers.

    It is known only to within `half_width`, which later differences on `sample` do not depend on.
    """

    sample: SampledFigures = field(kw_only=True)

    is_sampled = True

    @property
    def law(self) -> LossLaw:
        if self.known_law is not None:
            return self.known_law
        replicates = self.sample.replicates(CHOOSING)
        return replicates.pooled(replicates.sizes()[0])


def margins_of(law: LossLaw, level: float, quantile: float, reach: float) -> tuple[float, float]:
    """Return how far the CDF is from the level, at `reach` below a quantile and above it."""
    return level - law.cdf(quantile - reach), law.cdf(quantile + reach) - level


class Difference(NamedTuple):
    """The estimated `shift` of each figure, and the half-width of the first, which is the value."""

    shift: Floats
    half_width: float

    @property
    def size(self) -> float:
        """The most that the value may have moved."""
        return abs(float(self.shift[0])) + self.half_width


def difference(
    old: SampledValuation,
    new: SampledFigures,
    allowed: float,
    tolerance: float,
    stream: int,
    work: float,
) -> Difference:
    """Return the change from `old` to `new`, estimated with common random numbers.

    The points double until the shift plus its half-width is within what is `allowed`, or until even
    all the points that `work` seconds buy are unlikely to bring it there. Stopping early leaves a
    wider half-width in the error that is returned.
    """
    dearer = max(
        old.sample.replicates(stream),
        new.replicates(stream),
        key=lambda replicates: replicates.cost,
    )
    sizes = dearer.sizes(work)
    for size in sizes:
        shifts = new.at_size(stream, size) - old.sample.at_size(stream, size)
        if old.margins and _only_noise_jumps(shifts, old.margin, tolerance):
            shifts[:, 0] = 0
        found = Difference(shifts.mean(axis=0), float(half_width(shifts[:, 0], CONFIDENCE)))
        at_best = (
            found.size - _OPTIMISM * found.half_width,
            found.half_width * (size / sizes[-1]) ** _CONVERGENCE_RATE,
        )
        if found.size <= allowed:
            if found.half_width <= _FINE_ENOUGH * tolerance:
                break
        elif max(at_best[0], 0) + at_best[1] > allowed:
            break
    return found


def _only_noise_jumps(shifts: Floats, margin: float, tolerance: float) -> bool:
    """Return whether a quantile of lumpy losses stays put, although some replicates' jump.

    Noise can put a replicate's CDF so near the level that any change moves its quantile to the next
    possible loss. Such jumps are ignored if fewer than half of the replicates move, each by more
    than the tolerance, and the CDF itself moves by less than its margin.
    """
    jumps = np.abs(shifts[:, 0])[np.abs(shifts[:, 0]) > 1e-9 * tolerance]
    creep = np.abs(shifts[:, 1:].mean(axis=0)) + half_width(shifts[:, 1:], CONFIDENCE)
    return bool(
        0 < len(jumps) < len(shifts) / 2 and jumps.min() > tolerance and creep.max() < margin
    )
