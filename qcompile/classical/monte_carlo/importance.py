"""Glasserman-Li importance sampling: shift the factors, then twist the conditional PDs.

The sampling is defensive: a tenth of the paths are left as they are. That bounds every weight, so
that a poor tilt costs little and intervals stay valid.
"""

from dataclasses import dataclass

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.moment_proxy import MomentProxy
from qcompile.classical.sampled.design_points import proposal_for
from qcompile.classical.sampled.proposal import CELLS
from qcompile.classical.terms import Groups
from qcompile.deferred import expit, logit, ndtri, softmax
from qcompile.ir.arrays import Bits, Floats
from qcompile.models.factors import FactorModel
from qcompile.models.score_tables import normal_density

_PLAIN_SHARE = 0.1
_COMMON = 0.25
"""An event this likely is sampled plainly."""
_FEW_GROUPS = 256
_MOST_TWISTED_GROUPS = 4096


@dataclass(frozen=True)
class MeanShift:
    """Holds the mean of the axes' normal scores, and any loss that PDs are twisted to reach."""

    shift: tuple[float, ...]
    target: float | None

    @property
    def heaviest(self) -> float:
        return 1 / _PLAIN_SHARE


def shifted_scores(
    shift: Floats, size: int, rng: np.random.Generator, scores_first: bool = False
) -> tuple[Floats, Bits, Floats]:
    """Draw [path, axis] scores, which paths are tilted, and the shift's log density ratios.

    `scores_first` sets the order of the two draws, on which the values for a seed depend.
    """
    if scores_first:
        normals, uniforms = rng.standard_normal((size, len(shift))), rng.random((size, 1))
    else:
        uniforms, normals = rng.random((size, 1)), rng.standard_normal((size, len(shift)))
    moved = uniforms >= _PLAIN_SHARE
    scores = normals + moved * shift
    return scores, moved, scores @ shift - shift @ shift / 2


def likelihood_ratios(log_ratio: Floats) -> Floats:
    """Return the paths' weights, from the log of the tilted density over the model's own."""
    return 1 / (_PLAIN_SHARE + (1 - _PLAIN_SHARE) * np.exp(np.minimum(log_ratio, 700)))


def _growth(proxy: MomentProxy, point: Floats) -> Floats:
    """Return the gradient of the conditional mean in the axes' scores."""
    steps = 0.05 * np.eye(len(point))
    return (proxy.positive_at(point + steps)[0] - proxy.positive_at(point - steps)[0]) / 0.1


def _steepest_direction(proxy: MomentProxy) -> Floats:
    direction = np.zeros(proxy.factors.axes)
    for _ in range(4):
        growth = _growth(proxy, 2.5 * direction)
        direction = direction + growth / (np.linalg.norm(growth) or 1.0)
        direction /= np.linalg.norm(direction) or 1.0
    return direction


def _refined(
    shift: Floats, target: float, factors: FactorModel, groups: Groups, time: float
) -> Floats:
    """Return the mean score under Chernoff's bound on the tail, which allows for large names."""
    offsets = np.random.default_rng(0).standard_normal((64 * min(len(shift), 8), len(shift)))
    for _ in range(3 if len(shift) else 0):
        scores = shift + np.concatenate([offsets, -offsets])
        p = factors.conditional_pds(factors.levels(scores), time)[:, groups.classes]
        _, theta, log_generating = twisted(p, groups, target)
        shift = softmax(log_generating - theta * target - scores @ shift) @ scores
    return shift


def tilt_towards(
    region: LossRegion, factors: FactorModel, book: Book, time: float, may_twist: bool = True
) -> MeanShift | None:
    """Return the tilt towards the start of `region`, or None where plain sampling is as good.

    Along the line on which losses grow fastest, a Poisson law with the conditional mean and
    variance approximates the tail. The shift is the mean position on that line, given a tail loss.
    A twist aims at the loss by `time` alone, so a measure of several dates forbids it.
    """
    groups = book.groups
    if not book.obligors:
        return None
    if not book.is_plain or factors.law.mixing:
        return _shift_towards(region, factors, book, time)
    proxy = MomentProxy.by_exposure(factors, book, time)
    direction, radii = _steepest_direction(proxy), np.linspace(-4, 8, 241)
    mean, variance = proxy.positive_at(np.outer(radii, direction))
    masses = normal_density(radii) / normal_density(radii).sum()
    target = region.low
    if region.level is not None:
        target = proxy.saddlepoint_quantile(mean, variance, masses, 1 - region.level)
    target = max(target, float(groups.losses[-1]))
    tail = masses * proxy.saddlepoint_tail(target, mean, variance)
    if not 0 < tail.sum() < _COMMON or target > groups.total:
        return None
    radius = float(radii @ tail / tail.sum())
    # A twist multiplies the work. It pays where the obligors' own risk must supply much of the
    # squared distance to the tail, which is shared between them and the factors by variance.
    own = np.interp(radius, radii, variance)
    shared = np.square(_growth(proxy, radius * direction)).sum()
    pays = ndtri(tail.sum()) ** 2 * own / (own + shared) > (
        2.5 if len(groups) <= _FEW_GROUPS else 5
    )
    shift = radius * direction
    if not pays or len(groups) > _MOST_TWISTED_GROUPS or not may_twist:
        return MeanShift(tuple(shift.tolist()), None)
    target = min(target, groups.total - float(groups.losses[-1]) / 2)
    if len(groups) <= _FEW_GROUPS:
        shift = _refined(shift, target, factors, groups, time)
    return MeanShift(tuple(shift.tolist()), target)


def _shift_towards(
    region: LossRegion, factors: FactorModel, book: Book, time: float
) -> MeanShift | None:
    """Return, for any model, the factors' mean towards the design point that dominates, if any."""
    if not factors.axes:
        return None
    proposal, placed, _ = proposal_for(
        MomentProxy.of(factors, book, time), LossRegion(region.low, level=region.level)
    )
    main = np.argmax(proposal.shares)
    shift = proposal.directions[main] * (proposal.masses[main] @ CELLS)
    return (
        MeanShift(tuple(shift.tolist()), None)
        if placed.upper and proposal.shares[main] > 0.5
        else None
    )


def twisted(p: Floats, groups: Groups, target: float) -> tuple[Floats, Floats, Floats]:
    """Return the [path, group] PDs under Glasserman-Li twisting, theta and log E[exp(theta L)].

    The twist multiplies the odds of default by exp(theta loss). Theta is raised from zero until the
    mean loss nears the target. Any theta gives unbiased weights, so a few Newton steps on the log
    of the mean are enough.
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
