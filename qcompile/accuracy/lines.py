"""Estimates the error of a factor's quadrature rule along lines on which only that factor moves.

On each line the rule is compared with a finer, randomly shifted one, so that the noise shrinks with
the rule's error. The axes are taken in turn, with the earlier ones already on their nodes, so their
errors telescope to that of all the rules together.

In a large book the payoff is nearly a step on each line, which makes the comparison noisy. So if
one axis leads, it is taken last. Until then it is continuous, and spreads the other axes' errors
over a range of losses. Those errors are therefore averaged over a fifth of that range.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from qcompile.accuracy.node_sample import node_of
from qcompile.accuracy.valuation import CONFIDENCE
from qcompile.classical.exact.book import Book, LossLaw
from qcompile.classical.moment_proxy import MomentProxy, spline_of
from qcompile.classical.sampled.proposal import CELLS, Points
from qcompile.classical.sampled.replicates import REPLICATES, half_width
from qcompile.classical.sampled.sampling_plan import CHOOSING, CONFIRMING, SamplingPlan, law_at
from qcompile.ir.arrays import Floats, Ints
from qcompile.models.factors import FactorModel
from qcompile.models.score_tables import normal_density

_REACH = 7.5
_POINTS = 256
_MOST_NODES = 256
"""A larger rule is represented by a systematic sample of its nodes, from a random start."""
_KNOT_PAIRS = 2**23
_FAINT_KNOTS = np.array([-4.0, 0.0, 4.0])


class AxisRule(NamedTuple):
    """A rule's nodes, as normal scores and as factor levels, and the `span` that it resolves."""

    scores: Floats
    levels: Floats
    weights: Floats
    span: tuple[float, float]

    @property
    def finer_size(self) -> int:
        return min(2 * len(self.weights) + 20, 2 * _MOST_NODES)

    def thinned(self, shifts: Floats) -> tuple[Ints, Floats]:
        """Return the indices and weights, [line, node], of at most `_MOST_NODES` of the nodes."""
        stride = max(len(self.weights) // _MOST_NODES, 1)
        nodes = np.arange(0, len(self.weights), stride) + (stride * shifts[:, None]).astype(int)
        weights = self.weights[nodes] + 1e-300
        return nodes, weights / weights.sum(axis=1, keepdims=True)

    def finer(self, shifts: Floats) -> tuple[Floats, Floats]:
        """Return the scores and weights, [line, node], of the finer rule to compare with.

        It has equal steps under a sinh map that gathers them in the span, shifted on each line.
        """
        centre, scale = sum(self.span) / 2, (self.span[1] - self.span[0]) / 2
        count = self.finer_size
        low, high = np.arcsinh((np.array([-_REACH, _REACH]) - centre) / scale)
        steps = low + (high - low) / count * (np.arange(count) + shifts[:, None])
        scores = centre + scale * np.sinh(steps)
        weights = normal_density(scores) * np.cosh(steps)
        return scores, weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Lines:
    """Holds the loss's conditional mean and variance along parallel lines in factor space.

    `moments` is [moment, line, knot], for `knots` along one axis. `weights` average over the other
    axes. `shifts` offset each line's finer rule, and `smoothing` is as in `_smoothing`.
    """

    sampling_plan: SamplingPlan
    knots: Floats
    moments: Floats
    weights: Floats
    shifts: Floats
    smoothing: float

    @classmethod
    def through(
        cls, sampling_plan: SamplingPlan, points: Points, levels: Floats, whole: Floats, axis: int
    ) -> "Lines":
        """Return the lines along `axis` through the points, which lie at the factor `levels`.

        `whole` holds the moments at those levels. Only the classes that load on the axis are
        computed again.
        """
        proxy, (part, faint) = sampling_plan.proxy, sampling_plan.proxy.on_axis(axis)
        pairs = levels.size * (len(part.factors.pd) if part else 1)
        knots = np.linspace(
            -_REACH,
            _REACH,
            int(np.clip(_KNOT_PAIRS // pairs, 31 if axis == sampling_plan.lead else 13, 61)),
        )
        moments = np.repeat(whole[..., None], len(knots), axis=-1)
        if part:
            moments += _moved(part, levels, axis, knots) - part.at_levels(levels, False)[..., None]
        if faint:
            moments += _faint_change(faint, levels, axis, knots)
        moments = proxy.floored(moments)
        weights = sampling_plan.proposal.weights_without(points.scores, axis) / len(levels)
        smoothing = 0.0 if axis == sampling_plan.lead else _smoothing(sampling_plan)
        moments[1] += np.square(smoothing * moments[0])
        shifts = np.random.default_rng(axis).random(len(levels))
        return cls(sampling_plan, knots, moments, weights, shifts, smoothing)

    def guesses(self, scores: Floats) -> Floats:
        """Return the proxy's payoff, [line, node], at shared scores or at each line's own."""
        return self.sampling_plan.guess(*self._spline(scores))

    @cached_property
    def _at_knots(self) -> tuple[Floats, Floats]:
        masses = normal_density(self.knots)
        return self.sampling_plan.guess(*self.moments), masses / masses.sum()

    @cached_property
    def variations(self) -> Floats:
        """How much of the payoff's mean depends on the axis, on each line."""
        guesses, masses = self._at_knots
        return self.weights * (np.abs(guesses - (guesses @ masses)[:, None]) @ masses)

    def errors(self, rule: AxisRule) -> Floats:
        """Return the rule's weighted error on each line, by the moment proxy."""
        nodes, weights = rule.thinned(self.shifts)
        coarse = np.sum(self.guesses(rule.scores[nodes]) * weights, axis=1)
        if (key := (len(rule.weights), rule.span)) not in self._fine:
            scores, masses = rule.finer(self.shifts)
            self._fine[key] = np.sum(self.guesses(scores) * masses, axis=1)
        return self.weights * (coarse - self._fine[key])

    @cached_property
    def _fine(self) -> dict[object, Floats]:
        return {}

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats]:
        return spline_of(self.knots, self.moments)

    def few(self, count: int) -> "Lines":
        """Return at most `count` lines, resampled by their variations, that stand for all."""
        picks, multiples = _resampled(self.variations, count)
        weights = self.weights[picks] * multiples
        return replace(
            self, moments=self.moments[:, picks], weights=weights, shifts=self.shifts[picks]
        )


def _moved(part: MomentProxy, levels: Floats, axis: int, scores: Floats) -> Floats:
    """Return the moments, [moment, line, score], with one axis moved to these scores."""
    moved = np.repeat(levels[:, None, :], len(scores), axis=1)
    moved[..., axis] = part.factors.axis_law(axis).value(scores)
    return part.at_levels(moved, floored=False)


def _faint_change(part: MomentProxy, levels: Floats, axis: int, knots: Floats) -> Floats:
    """Return what a Gaussian axis adds to the moments of the classes that it hardly moves.

    The logarithm of each moment is interpolated by a parabola through three knots.
    """
    found = _moved(part, levels, axis, _FAINT_KNOTS)
    floor = np.minimum(found.min(axis=-1, keepdims=True), 0) * 2 - 1e-300
    parabola = np.linalg.solve(np.vander(_FAINT_KNOTS), np.log(found - floor)[..., None])
    powers = np.moveaxis(parabola, -2, 0)
    return np.exp(np.polyval(powers, knots)) - np.exp(np.polyval(powers, levels[:, [axis]]))


@lru_cache(maxsize=4)
def _smoothing(sampling_plan: SamplingPlan) -> float:
    """Return the width, in log loss, over which the errors of the other axes are averaged.

    It is what the leading axis adds beyond the spread that idiosyncratic risk gives already.
    """
    if sampling_plan.lead is None or sampling_plan.proxy.shift:
        return 0.0
    design_point = np.argmax(sampling_plan.proposal.shares)
    centre = sampling_plan.proposal.directions[design_point] * (
        sampling_plan.proposal.masses[design_point] @ CELLS
    )
    step = 0.1 * np.eye(len(centre))[sampling_plan.lead]
    means, variances = sampling_plan.proxy.at(np.stack([centre - step, centre, centre + step]))
    wanted = min(abs(np.log(means[2] / means[0])), 0.3)
    return float(np.sqrt(max(wanted**2 - variances[1] / means[1] ** 2, 0.0)))


def proxy_lines(sampling_plan: SamplingPlan, axes: int) -> tuple[list[Lines], float]:
    """Return the lines by which to choose each axis's rule, and the mean of the proxy's payoff."""
    points = sampling_plan.points(CHOOSING, 0, 0, _POINTS)
    levels = sampling_plan.proxy.factors.levels(points.scores)
    whole = sampling_plan.proxy.at_levels(levels, floored=False)
    lines = [Lines.through(sampling_plan, points, levels, whole, axis) for axis in range(axes)]
    lines = [
        each.few(_POINTS if axis == sampling_plan.lead else 48) for axis, each in enumerate(lines)
    ]
    return lines, float(
        np.mean(points.weights * sampling_plan.guess(*sampling_plan.proxy.floored(whole)))
    )


def measured_error(
    sampling_plan: SamplingPlan,
    factors: FactorModel,
    book: Book,
    rules: Sequence[AxisRule],
    figures: Callable[[LossLaw], Floats],
    work: float,
) -> tuple[Floats, Floats]:
    """Return the error that the rules cause in some `figures` of the law, and its half-width.

    The figures must be means. The lines come from an independent stream, and on them the
    conditional law itself takes the place of the moment proxy. Lines are picked by how much they
    matter, as many as about `work` seconds allow.
    """
    points = sampling_plan.points(CONFIRMING, 0, 0, _POINTS)
    levels, starts, lines = factors.levels(points.scores), {}, {}
    importance = np.zeros((len(rules), 2, _POINTS))
    for axis in sorted(range(len(rules)), key=lambda axis: axis == sampling_plan.lead):
        rule, starts[axis] = rules[axis], levels.copy()
        lines[axis] = Lines.through(
            sampling_plan, points, levels, sampling_plan.proxy.at_levels(levels, False), axis
        )
        importance[axis] = lines[axis].variations, np.abs(lines[axis].errors(rule))
        levels[:, axis] = rule.levels[node_of(rule.weights, points.scores[:, axis])]
    shares = (np.array(importance) / (np.sum(importance, axis=(0, 2))[:, None] + 1e-300)).sum(
        axis=1
    )
    nodes = np.average([1.5 * r.finer_size for r in rules], weights=shares.sum(1) + 1e-300)
    count = REPLICATES * int(np.clip(work / (book.work * nodes * REPLICATES), 3, 48))
    picks, multiples = _resampled(shares.ravel(), count, merge=False)
    times = sampling_plan.times(points.uniforms)

    def mean(axes: Ints, rows: Ints, weights: Floats, is_fine: bool) -> Floats:
        parts, masses, owners = [], [], []
        for axis, row, weight in zip(axes.tolist(), rows.tolist(), weights.tolist(), strict=True):
            rule, shift = rules[axis], lines[axis].shifts[[row]]
            (places,), (own,) = rule.finer(shift) if is_fine else rule.thinned(shift)
            parts.append(np.tile(starts[axis][row], (len(own), 1)))
            parts[-1][:, axis] = (
                factors.axis_law(axis).value(places) if is_fine else rule.levels[places]
            )
            masses.append(weight * lines[axis].weights[row] * own)
            owners.append(np.full(len(own), row))
        mass, dated = (
            np.concatenate(masses),
            None if times is None else times[np.concatenate(owners)],
        )
        law = law_at(factors, book, np.vstack(parts), dated, mass / mass.sum(), sampling_plan.span)
        return mass.sum() * _smoothed(figures, law, lines[int(axes[0])].smoothing)

    shifts = []
    for replicate in range(REPLICATES):
        own = (
            *np.divmod(picks[replicate::REPLICATES], _POINTS),
            REPLICATES * multiples[replicate::REPLICATES],
        )
        is_sharp = np.array([not lines[axis].smoothing for axis in own[0].tolist()])
        kinds = [[each[kind] for each in own] for kind in (is_sharp, ~is_sharp) if kind.any()]
        shifts.append(np.sum([mean(a, r, w, False) - mean(a, r, w, True) for a, r, w in kinds], 0))
    return np.mean(shifts, axis=0), half_width(np.array(shifts), CONFIDENCE)


def _smoothed(figures: Callable[[LossLaw], Floats], law: LossLaw, width: float) -> Floats:
    """Return the figures averaged over a log-normal scaling of the loss, of this `width`."""
    if not width:
        return figures(law)
    scores = np.linspace(-3, 3, 81)
    found = [figures(law.scaled(factor)) for factor in np.exp(width * scores).tolist()]
    return np.asarray(np.average(found, axis=0, weights=normal_density(scores)))


def _resampled(importance: Floats, count: int, merge: bool = True) -> tuple[Ints, Floats]:
    """Return indices by systematic resampling in proportion to `importance`, and their weights."""
    importance = importance + 1e-300
    chances = importance / importance.sum()
    picks = np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.618) / count)
    picks, repeats = np.unique(picks, return_counts=True) if merge else (picks, 1)
    return picks, repeats / (count * chances[picks])
