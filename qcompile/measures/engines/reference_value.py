"""A portfolio measure's classical value: by quadrature on few factors, or on points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from qcompile.accuracy.budget import REFERENCE_SHARE
from qcompile.accuracy.sampled import FULL_WORK, ROUGH_WORK, enough
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.answer import Answer
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.sampled.sampling_plan import Dates
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Measure
from qcompile.progress import task

Range = tuple[float, float]
Found = tuple[float, dict[str, float]]


class ReferenceValue(NamedTuple):
    value: float
    extras: dict[str, float]
    law: LossLaw
    answer: Callable[[], Answer]
    """The value with its interval, which may take more work."""


class Readable(Protocol):
    """What `PortfolioPlan` documents."""

    @property
    def measure(self) -> Measure: ...
    @property
    def unrounded(self) -> UnroundedModel: ...
    @property
    def times(self) -> list[float | None]: ...
    @property
    def anchors(self) -> list[float | None]: ...
    @property
    def mixtures(self) -> list[Dates]: ...
    @property
    def region(self) -> LossRegion: ...
    @property
    def bounds(self) -> Range: ...
    def read(self, law: LossLaw) -> float: ...
    def joined(self, readings: Floats) -> Found: ...
    def from_laws(self, laws: Sequence[LossLaw]) -> Found: ...
    def spread(
        self, pooled: Sequence[LossLaw], replicates: Sequence[Sequence[LossLaw]]
    ) -> Range: ...
    def method_error(self, law: LossLaw, value: float) -> float: ...
    def blur(self, law: LossLaw, value: float) -> float: ...


def by_quadrature(plan: Readable) -> ReferenceValue:
    model, laws = plan.unrounded.integrated, []
    with task("Integrating over the factors", len(plan.anchors)) as advance:
        for time in plan.anchors:
            laws.append(model.law_at(plan.region, time))
            advance(1)
    readings = np.array([plan.read(law) for law in laws])
    value, extras = plan.joined(readings)

    def answer() -> Answer:
        within = _clipped(plan, value)
        if plan.anchors == plan.times and all(model.law(time).exact for time in plan.anchors):
            return Answer(within, exact=True, extras=extras)
        error = plan.method_error(laws[-1], within) + _quadrature_error(plan, readings, within)
        return _stated(plan, within, (within - error, within + error), extras)

    return ReferenceValue(value, extras, model.law(plan.anchors[-1]), answer)


def _quadrature_error(plan: Readable, readings: Floats, value: float) -> float:
    """Each cruder law keeps its distance from the plain one."""
    model = plan.unrounded.integrated
    checks = [model.checks(time) for time in plan.anchors]
    moves = np.zeros((max(len(each.laws) for each in checks), len(checks)))
    for date, (time, each) in enumerate(zip(plan.anchors, checks, strict=True)):
        own = [plan.read(law) - plan.read(model.law(time)) for law in each.laws]
        moves[:, date] = np.resize(own, len(moves))
    values = np.clip([plan.joined(readings + move)[0] for move in moves], *plan.bounds)
    factor = max(each.factor for each in checks)
    return factor * float(np.sqrt(np.mean(np.square(values - value)))) if len(moves) else 0.0


def by_points(plan: Readable) -> ReferenceValue:
    """The value is rough. The answer takes as many more points as the tolerance needs."""
    sources = [
        plan.unrounded.sampled.best_replicates(plan.region, dates) for dates in plan.mixtures
    ]

    def found(size: int) -> tuple[Found, Range]:
        pooled = [each.pooled(size) for each in sources]
        stressed = [each.stressed(size) for each in sources]
        replicates = [each.laws(size) for each in sources]
        ends = [*plan.spread(pooled, replicates), *plan.spread(stressed, replicates)]
        return plan.from_laws(pooled), (min(ends), max(ends))

    def size_for(share: float, work: float) -> int:
        def will_do(size: int) -> bool:
            (value, _), (low, high) = found(size)
            return max(value - low, high - value) <= share * plan.measure.accuracy.tolerance(value)

        return enough(sources[0], work / len(sources), will_do)

    def answer() -> Answer:
        size = max(rough, size_for(0.8, FULL_WORK))
        (value, extras), (low, high) = found(size)
        blur = plan.blur(sources[0].pooled(size), value)
        return _stated(plan, _clipped(plan, value), (low - blur, high + blur), extras)

    rough = size_for(REFERENCE_SHARE, ROUGH_WORK)
    return ReferenceValue(*found(rough)[0], sources[0].pooled(rough), answer)


def _stated(plan: Readable, value: float, ends: Range, extras: dict[str, float]) -> Answer:
    low, high = _clipped(plan, ends[0]), _clipped(plan, ends[1])
    reach, tolerance = max(value - low, high - value), plan.measure.accuracy.tolerance(value)
    missed = (
        f"the classical value is known only to within {reach:.3g}, beyond the tolerance of "
        f"{tolerance:.3g}."
    )
    return Answer(
        value, (low, high), extras=extras, warnings=(missed,) if reach > tolerance else ()
    )


def _clipped(plan: Readable, value: float) -> float:
    least, most = plan.bounds
    return min(max(value, least), most)
