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
"""Of the uncertainty in each estimated error."""


@dataclass(frozen=True, eq=False)
class SampledFigures:
    """Replicates for each stream of points, and the figures that an estimand reads from a law.

    The first figure is the value. A quantile adds the CDF's two distances from its level.
    """

    replicates: Callable[[int], Replicates]
    figures: Callable[[LossLaw], Floats]
    control: Callable[[int, int], Floats] | None = None
    """For a stream and a size, noise of mean zero that is known to be in each replicate's value."""
    _known: dict[tuple[int, int], Floats] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, replicates: Callable[[int], Replicates], figures: Callable[[LossLaw], Floats]
    ) -> "SampledFigures":
        return cls(cache(replicates), figures)

    def at_size(self, stream: int, size: int) -> Floats:
        """[replicate, figure]."""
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
    """For a quantile: how far the CDF is from the level, a tolerance from the true answer."""
    half_width: float = 0.0

    is_sampled: ClassVar[bool] = False

    @property
    def law(self) -> LossLaw | None:
        return self.known_law

    @property
    def margin(self) -> float:
        least = min(self.margins, default=0.0)
        return least if least > 1e-12 else 0.0

    def moved(self, shift: Floats) -> "Valuation":
        """Return the valuation with its value, and then its margins, shifted by an estimate."""
        margins = tuple(np.add(self.margins, shift[1:]).tolist())
        return Valuation(self.value + float(shift[0]), False, None, margins, self.half_width)

    def on(self, sample: SampledFigures) -> "SampledValuation":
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
    """Add points until the difference is plainly within what is `allowed`, or cannot be."""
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
        at_best = found.size - 1.7 * found.half_width, found.half_width * (size / sizes[-1]) ** 0.6
        if found.size <= allowed or max(at_best[0], 0) + at_best[1] > allowed:
            break
    return found


def _only_noise_jumps(shifts: Floats, margin: float, tolerance: float) -> bool:
    """Whether a lumpy quantile stays put, though a replicate that noise put near a step jumps."""
    jumps = np.abs(shifts[:, 0])[np.abs(shifts[:, 0]) > 1e-9 * tolerance]
    creep = np.abs(shifts[:, 1:].mean(axis=0)) + half_width(shifts[:, 1:], CONFIDENCE)
    return bool(
        0 < len(jumps) < len(shifts) / 2 and jumps.min() > tolerance and creep.max() < margin
    )
