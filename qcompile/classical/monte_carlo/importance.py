"""Importance sampling in two steps: shift the factors, then twist the conditional PDs.

A tenth of the paths are left as they are. That bounds every weight, so that a poor tilt costs
little and intervals stay valid.
"""

from dataclasses import dataclass

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.sampled.design_points import proposal_for
from qcompile.classical.sampled.focus import Focus
from qcompile.classical.sampled.moment_proxy import MomentProxy
from qcompile.classical.sampled.proposal import CELLS
from qcompile.classical.tail_start import TailStart
from qcompile.classical.terms import Groups
from qcompile.deferred import expit, logit, ndtr, ndtri, softmax
from qcompile.ir.arrays import Floats
from qcompile.models.factors import FactorModel
from qcompile.models.score_tables import normal_density

PLAIN_SHARE = 0.1
_COMMON = 0.25
"""An event this likely is sampled plainly."""
_FEW_GROUPS = 256
_MOST_TWISTED_GROUPS = 4096
_PILOT_CLASSES = 4096


@dataclass(frozen=True)
class MeanShift:
    """The mean of the axes' normal scores, and the loss, if any, that PDs are twisted to reach."""

    shift: tuple[float, ...]
    target: float | None

    @property
    def heaviest(self) -> float:
        return 1 / PLAIN_SHARE


@dataclass(frozen=True, eq=False)
class _Pilot:
    """The conditional mean and variance of the loss, from at most a few thousand classes."""

    factors: FactorModel
    groups: Groups
    time: float

    def moments(self, scores: Floats) -> tuple[Floats, Floats]:
        factors, sums = self.factors, self.groups.power_sums
        classes = np.flatnonzero(sums[1])
        first, second = sums[1, classes], sums[2, classes]
        if len(classes) > _PILOT_CLASSES:
            each = first.sum() / _PILOT_CLASSES
            picks = np.searchsorted(np.cumsum(first), (np.arange(_PILOT_CLASSES) + 0.5) * each)
            classes, second = classes[picks], each * second[picks] / first[picks]
            first = np.full(_PILOT_CLASSES, each)
        drivers = factors.law.value(scores) @ factors.loadings[factors.driver[classes]].T
        p = factors.law.cdf(
            factors.intercepts(self.time)[classes] - factors.slopes[classes] * drivers
        )
        scale = self.groups.scale
        return p @ first * scale + 1e-30 * scale, ((p * (1 - p)) @ second + 1e-30) * scale**2

    def growth(self, point: Floats) -> Floats:
        """The gradient of the conditional mean in the axes' scores."""
        steps = 0.05 * np.eye(len(point))
        return (self.moments(point + steps)[0] - self.moments(point - steps)[0]) / 0.1

    def direction(self) -> Floats:
        direction = np.zeros(self.factors.axes)
        for _ in range(4):
            growth = self.growth(2.5 * direction)
            direction = direction + growth / (np.linalg.norm(growth) or 1.0)
            direction /= np.linalg.norm(direction) or 1.0
        return direction

    def refined(self, shift: Floats, target: float) -> Floats:
        """The mean score under Chernoff's bound on the tail, which allows for a few large names."""
        factors = self.factors
        offsets = np.random.default_rng(0).standard_normal((64 * min(len(shift), 8), len(shift)))
        for _ in range(3 if len(shift) else 0):
            scores = shift + np.concatenate([offsets, -offsets])
            drivers = factors.law.value(scores) @ factors.loadings.T
            p = factors.default_probabilities(drivers, self.time)[:, self.groups.classes]
            _, theta, log_generating = twisted(p, self.groups, target)
            shift = softmax(log_generating - theta * target - scores @ shift) @ scores
        return shift


def tilt_towards(
    tail_start: TailStart, factors: FactorModel, book: Book, time: float
) -> MeanShift | None:
    """The tilt for a tail, or None where plain sampling is as good.

    Along the line on which losses grow fastest, a Poisson law with the conditional mean and
    variance approximates the tail. The shift is the mean position on that line, given a tail loss.
    """
    groups = book.groups
    if not book.obligors:
        return None
    if not book.is_plain or factors.law.mixing:
        return _shift_towards(tail_start, factors, book, time)
    pilot = _Pilot(factors, groups, time)
    direction, radii = pilot.direction(), np.linspace(-4, 8, 241)
    mean, variance = pilot.moments(np.outer(radii, direction))
    masses = normal_density(radii) / normal_density(radii).sum()

    def beyond(x: Floats | float) -> Floats:
        rate = mean / variance * np.maximum(x * np.log(x / mean) - x + mean, 0)
        return masses * ndtr(np.sign(mean - x) * np.sqrt(2 * rate))

    if tail_start.level is not None:
        amounts = groups.total * np.geomspace(1e-7, 1, 256)
        tails = beyond(amounts[:, None]).sum(axis=1)
        target = float(np.interp(tail_start.level - 1, -tails, amounts))
    else:
        target = tail_start.amount
    target = max(target, float(groups.losses[-1]))
    tail = beyond(target)
    if not 0 < tail.sum() < _COMMON or target > groups.total:
        return None
    radius = float(radii @ tail / tail.sum())
    # A twist multiplies the work. It pays where the obligors' own risk must supply much of the
    # squared distance to the tail, which is shared between them and the factors by variance.
    own = np.interp(radius, radii, variance)
    shared = np.square(pilot.growth(radius * direction)).sum()
    pays = ndtri(tail.sum()) ** 2 * own / (own + shared) > (
        2.5 if len(groups) <= _FEW_GROUPS else 5
    )
    shift = radius * direction
    if not pays or len(groups) > _MOST_TWISTED_GROUPS or not tail_start.one_date:
        return MeanShift(tuple(shift.tolist()), None)
    target = min(target, groups.total - float(groups.losses[-1]) / 2)
    if len(groups) <= _FEW_GROUPS:
        shift = pilot.refined(shift, target)
    return MeanShift(tuple(shift.tolist()), target)


def _shift_towards(
    start: TailStart, factors: FactorModel, book: Book, time: float
) -> MeanShift | None:
    """For any model: the mean of the factors along the likeliest way into the tail."""
    if not factors.axes:
        return None
    proposal, focus = proposal_for(
        MomentProxy.of(factors, book, time), Focus(start.amount, level=start.level)
    )
    way = np.argmax(proposal.shares)
    shift = proposal.directions[way] * (proposal.masses[way] @ CELLS)
    return (
        MeanShift(tuple(shift.tolist()), None)
        if focus.upper and proposal.shares[way] > 0.5
        else None
    )


def twisted(p: Floats, groups: Groups, target: float) -> tuple[Floats, Floats, Floats]:
    """(paths, groups) PDs proportional to p exp(theta loss), with theta and log E[exp(theta L)].

    Theta is raised from zero until the mean loss nears the target. Any theta gives unbiased
    weights, so a few Newton steps on the log of the mean are enough.
    """
    sizes, goal = groups.losses / groups.scale, target / groups.scale
    first, odds = groups.counts * sizes, logit(p)
    theta, new = np.zeros(len(p)), p
    for _ in range(5):
        mean, variance = new @ first + 1e-300, (new * (1 - new)) @ (first * sizes) + 1e-300
        step = np.clip(np.log(goal / mean) * mean, -5 * variance, 5 * variance) / variance
        theta = np.maximum(theta + step, 0)
        new = expit(odds + theta[:, None] * sizes)
    log_generating = np.log1p(p * np.expm1(theta[:, None] * sizes)) @ groups.counts
    return new, theta / groups.scale, log_generating
