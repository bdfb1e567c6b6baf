"""What a model or a circuit gives for an estimand, and how far two such readings lie apart."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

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
    """With a `sample`, the value is an earlier one plus their difference on shared points.

    It is then known only to within `half_width`, which later differences do not depend on.
    """

    value: float
    exact: bool = True
    known_law: LossLaw | None = None
    margins: tuple[float, ...] = ()
    """For a quantile: how far the CDF is from the level, a tolerance from the true answer."""
    half_width: float = 0.0
    sample: SampledFigures | None = None

    @property
    def law(self) -> LossLaw | None:
        if self.known_law is not None or self.sample is None:
            return self.known_law
        replicates = self.sample.replicates(CHOOSING)
        return replicates.pooled(replicates.sizes()[0])

    @property
    def margin(self) -> float:
        least = min(self.margins, default=0.0)
        return least if least > 1e-12 else 0.0

    def moved(self, shift: Floats, sample: SampledFigures | None) -> "Valuation":
        margins = tuple(np.add(self.margins, shift[1:]).tolist())
        value = self.value + float(shift[0])
        return replace(
            self, value=value, exact=False, known_law=None, margins=margins, sample=sample
        )


class Difference(NamedTuple):
    shift: Floats
    half_width: float

    @property
    def size(self) -> float:
        """The most that the value may have moved."""
        return abs(float(self.shift[0])) + self.half_width


def difference(
    old: Valuation, new: SampledFigures, allowed: float, tolerance: float, stream: int, work: float
) -> Difference:
    """Add points until the difference is plainly within what is `allowed`, or cannot be."""
    assert old.sample is not None, "only samples on the same points can be compared"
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
