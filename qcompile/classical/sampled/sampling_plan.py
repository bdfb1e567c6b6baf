"""Estimates a model's law of the loss from points that are drawn towards a region of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.exact.method_choice import sampled_cells
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.mixing import reweighted
from qcompile.classical.moment_proxy import MomentProxy
from qcompile.classical.sampled.design_points import proposal_for
from qcompile.classical.sampled.proposal import Points, Proposal
from qcompile.classical.sampled.replicates import Replicates
from qcompile.classical.sampled.survey import Outliers
from qcompile.classical.terms import LossSpan
from qcompile.ir.arrays import Floats
from qcompile.models.factors import FactorModel

Dates = tuple[Floats, Floats] | None
"""Times and their probabilities, or None for the horizon alone."""

CHOOSING, CONFIRMING, VALUING = 1, 2, 3
"""Independent streams of points. The pilots take stream 0."""
_MOST_HELD, _PILOT_POINTS = 2**22, 256
_BLUR, _MOST_CELLS = 4e-3, 2**15
"""Lattices are refined until they leave 0.4 of a 1% tolerance, or a point takes some ms."""


@dataclass(frozen=True, eq=False)
class SamplingPlan:
    """Says where a model's factors and dates are sampled.

    Models on the same axes that share a plan are compared on common random numbers.
    """

    proposal: Proposal
    region: LossRegion
    outliers: Outliers
    dates: Dates
    proxy: MomentProxy
    fineness: int = 1
    """How many times the usual cells each point's law takes."""

    @classmethod
    def of(
        cls, factors: FactorModel, book: Book, region: LossRegion, dates: Dates
    ) -> "SamplingPlan":
        late = None if dates is None else float(dates[0][np.cumsum(dates[1]) > 0.7][0])
        proxy = MomentProxy.of(factors, book, late)
        plan = cls(*proposal_for(proxy, region), dates, proxy)
        return plan._refined(factors, book)

    def _refined(self, factors: FactorModel, book: Book) -> "SamplingPlan":
        """Return the plan on the fewest cells at which a pilot shows little lattice error.

        That is the blur which answers state and, as they do not state it, four times the change
        that twice the cells make.
        """
        most, errors = max(_MOST_CELLS // sampled_cells(book.obligors), 1), dict[int, float]()

        @cache
        def pilot(fineness: int) -> LossLaw:
            return replace(self, fineness=fineness).replicates(factors, book, 0).law_of(0, 0, count)

        count = min(4 * self.replicates(factors, book, 0).sizes()[0], _PILOT_POINTS)
        fineness, region = 1, self.region
        while fineness <= most and min(errors.values(), default=np.inf) > _BLUR:
            law, noise = pilot(fineness), 0.1 * min(region.level or 0, 1 - (region.level or 0))
            starts = [region.low]
            if region.level is not None:
                starts = [law.quantile(region.level + side * noise) for side in (0, -1, 1)]
            blurs, sizes = zip(*(_blur_and_size(law, region, x) for x in starts), strict=True)
            change = 0.0
            if law.lattices and fineness < most:
                finer = pilot(2 * fineness)
                start = region.low if region.level is None else finer.quantile(region.level)
                change = abs(_blur_and_size(finer, region, start)[1] - sizes[0])
            errors[fineness] = max(*blurs, 4 * change) / sizes[0] if sizes[0] > 0 else 0.0
            fineness *= 2
        # An atom at the very threshold stays in doubt, however fine the lattice.
        enough = max(_BLUR, 1.5 * min(errors.values()))
        return replace(self, fineness=min(key for key, x in errors.items() if x <= enough))

    def reflected(self, mirror: Floats, lead: int) -> "SamplingPlan":
        """Return the plan after the Householder reflection with the unit normal `mirror`."""
        design_points = self.proposal.directions
        return replace(
            self,
            proposal=replace(
                self.proposal,
                directions=design_points - 2 * np.outer(design_points @ mirror, mirror),
            ),
            proxy=replace(self.proxy, factors=self.proxy.factors.reflected(mirror, lead)),
        )

    def points(self, stream: int, replicate: int, start: int, stop: int) -> Points:
        return self.proposal.points((stream, replicate), start, stop)

    def guess(self, mean: Floats, variance: Floats) -> Floats:
        """Return the proxy's payoff, up to a factor, where the loss has these moments."""
        return self.proxy.poisson_payoff(self.region, mean, variance)

    def times(self, uniforms: Floats) -> Floats | None:
        """Return the date that each uniform selects, or None for the horizon alone."""
        if self.dates is None:
            return None
        return self.dates[0][np.searchsorted(np.cumsum(self.dates[1])[:-1], uniforms)]

    @cached_property
    def lead(self) -> int | None:
        """Return the axis that every likely design point mostly follows, if there is one."""
        least = np.abs(self.proposal.directions[self.proposal.shares > 0.05]).min(axis=0, initial=1)
        return int(np.argmax(least)) if least.max() > 0.6 and (least < 1).any() else None

    @cached_property
    def span(self) -> LossSpan:
        """Return the range of losses in which the law must be accurate.

        That is the region with a margin, which is wide for a quantile because only the moment proxy
        has placed it.
        """
        low, high, lift = self.region.low, self.region.high, self.proxy.lift
        stretch, top = (
            1.1 if self.region.level is None else 3,
            low if high in (None, math.inf) else high,
        )
        ends = (low + lift) / stretch - lift, stretch * ((top or 0.0) + lift) - lift
        return LossSpan(*ends, self.fineness)

    def weighted(self, weights: Floats, law_of: Callable[[Floats], LossLaw]) -> LossLaw:
        """Return the unbiased law of points with these likelihood ratios.

        `law_of` takes weights that sum to 1. The rare side of its law is then scaled back by the
        mean ratio.
        """
        weights = weights + 1e-300
        return reweighted(law_of(weights / weights.sum()), float(weights.mean()), self.region.upper)

    def replicates(self, factors: FactorModel, book: Book, stream: int) -> Replicates:
        def law_of(replicate: int, start: int, stop: int) -> LossLaw:
            points = self.points(stream, replicate, start, stop)
            levels, times = factors.levels(points.scores), self.times(points.uniforms)
            return self.weighted(
                points.weights,
                lambda shares: law_at(factors, book, levels, times, shares, self.span),
            )

        return Replicates(law_of, book.work_at(self.fineness), self.with_unseen)

    def with_unseen(self, law: LossLaw, points: int) -> LossLaw:
        """Return a sampled law with its rare side raised by what so many points may not reach."""
        share = self.outliers.unseen(points)
        return reweighted(law, 1 + share, self.region.upper) if share else law


def _blur_and_size(law: LossLaw, region: LossRegion, start: float) -> tuple[float, float]:
    """Return the stated lattice error of what is read in a region from `start`, and its size."""
    if region.high is None and region.level is not None:
        blur, size = law.blurred_distance(start), abs(start)
    elif region.high is None:
        blur, size = law.blurred_mass(start), min(law.tail(start), law.cdf(start))
    else:
        blur = law.blurred_excess(start) + law.blurred_excess(min(region.high, law.losses[-1]))
        size = law.excess(start) - law.excess(region.high)
        size += 0.0 if region.level is None else abs(start) * (1 - region.level)
    return blur, size


def law_at(
    factors: FactorModel,
    book: Book,
    levels: Floats,
    times: Floats | None,
    shares: Floats,
    span: LossSpan,
) -> LossLaw:
    """Return the mixture of the conditional laws at these levels of the axes and these times."""

    def pds(rows: slice) -> Floats:
        return dated_pds(factors, levels[rows], None if times is None else times[rows])

    is_small = len(levels) * len(factors.pd) <= _MOST_HELD
    return book.law(pds(slice(None)) if is_small else pds, shares, span=span)


def dated_pds(factors: FactorModel, levels: Floats, times: Floats | None) -> Floats:
    if times is None:
        return factors.conditional_pds(levels)
    pds = np.empty((len(levels), len(factors.pd)))
    for time in np.unique(times).tolist():
        pds[times == time] = factors.conditional_pds(levels[times == time], time)
    return pds
