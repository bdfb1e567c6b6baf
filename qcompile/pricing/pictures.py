"""The model's own picture of a book: its loss distribution, or a netting set's exposure."""

import math
from collections.abc import Sequence

import numpy as np

from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import ALL_LOSSES
from qcompile.exhibits import Bar, ExposureProfile, LossHistogram
from qcompile.measures.cva import Cva
from qcompile.measures.plan import Plan
from qcompile.measures.portfolio import PortfolioPlan

_BINS = 80
_MOST_DATES = 3
_SHOWN_LEVEL = 0.9995
_LEAST_SHARE = 1e-9


def pictures_of(plans: Sequence[Plan]) -> tuple[list[LossHistogram | ExposureProfile], int]:
    """A picture for each date on which a measure ends, and how many dates are left out."""
    if profiles := [plan.profile for plan in plans if isinstance(plan, Cva)]:
        finest = max(profiles, key=lambda profile: len(profile.times))
        return [ExposureProfile(finest.times.tolist(), finest.expected_exposure.tolist())], 0
    by_date: dict[float, list[PortfolioPlan]] = {}
    for plan in (each.pictured() for each in plans):
        if isinstance(plan, PortfolioPlan):
            by_date.setdefault(plan.times[-1] or plan.unrounded.factors.horizon, []).append(plan)
    shown = list(by_date.items())[:_MOST_DATES]
    return [histogram(_law(own[0], t), own, t) for t, own in shown], len(by_date) - len(shown)


def _law(plan: PortfolioPlan, years: float) -> LossLaw:
    model, time = plan.unrounded, None if years == plan.unrounded.factors.horizon else years
    if not model.is_sampled:
        return model.integrated.law(time)
    dates = None if time is None else (np.array([time]), np.ones(1))
    replicates = model.sampled.best_replicates(ALL_LOSSES, dates)
    return replicates.pooled(replicates.sizes(1.0)[-1])


def histogram(law: LossLaw, plans: Sequence[PortfolioPlan], years: float) -> LossHistogram:
    landmarks = [(plan.measure, each) for plan in plans for each in plan.landmarks(law)]
    largest = float(law.losses[-1])
    reach = max([law.quantile(_SHOWN_LEVEL), *(1.1 * each.start for _, each in landmarks)])
    reach = largest if 1.5 * reach >= largest else reach
    start = (
        min([law.quantile(1 - _SHOWN_LEVEL), *(each.start for _, each in landmarks)])
        if law.origin
        else 0.0
    )
    if law.unit:
        start -= (start - law.origin) % law.unit
    bars, width = _bars(law, start, reach or largest)
    tallest = max(bar.height for bar in bars)
    bars = [bar for bar in bars if bar.height > _LEAST_SHARE * tallest]
    beyond = law.tail(bars[-1].right)
    beyond *= beyond > _LEAST_SHARE
    return LossHistogram(years, bars, width, landmarks, largest, beyond, law.exact)


def _bars(law: LossLaw, start: float, end: float) -> tuple[list[Bar], float | None]:
    """A bar for each possible loss if they are few. Otherwise bins, and their width.

    A bin holds a whole number of lattice points, or the bars would rise and fall with the count.
    """
    reach, shown = end - start, (law.losses <= end) & (law.losses >= start - 1e-9 * abs(start))
    gaps = np.diff(law.values[shown])
    if (law.exact and shown.sum() <= _BINS) or not reach:
        span = reach or 1.0
        half = min(max(0.4 * float(gaps.min(initial=span)), span / 400), span / 30)
        atoms = zip(law.losses[shown].tolist(), law.probabilities[shown].tolist(), strict=True)
        return [Bar(loss - half, loss + half, chance) for loss, chance in atoms], None
    unit = float(gaps.min()) if law.exact else law.unit or reach * 1e-9
    width = unit * math.ceil(reach / _BINS / unit)
    edges = start + width * np.arange(math.floor(reach / width) + 2) - unit / 2
    masses = -np.diff(
        [
            law.tail(edges[0]) if law.origin else 1.0,
            *(law.tail(edge) for edge in edges[1:].tolist()),
        ]
    )
    return [
        Bar(left + 0.06 * width, left + 0.94 * width, mass)
        for left, mass in zip(edges.tolist(), masses.tolist(), strict=False)
    ], width
