"""Each group's mean loss in a tail, from paths that all groups share.

The total is known from the engine, so it serves as a control variate. The groups' regression
coefficients sum to 1, which makes the parts add up to that total.
"""

from typing import NamedTuple

import numpy as np

from qcompile.classical.loss_region import LossRegion
from qcompile.classical.parts.grouped_book import GroupedBook
from qcompile.classical.parts.paths import BATCH, TailPaths
from qcompile.deferred import stdtrit
from qcompile.ir.arrays import Floats
from qcompile.progress import task

FEWEST_HITS = 20
_FIRST_PATHS, _FIRST_WORK = 2**16, 1.5
"""The first look takes this many paths, or about these seconds if that is fewer."""
_MOST_ENTRIES = 2**25
_OWN_SHARE = 0.55
"""Of the tolerance, for the paths' own noise. The total's error may take the rest."""


class TailSample(NamedTuple):
    """Holds the [path, total and then each group] losses of those of `paths` near the tail."""

    losses: Floats
    weights: Floats
    paths: int

    def shares(self, region: LossRegion, rounding: float) -> tuple[Floats, Floats | None]:
        """Return each path's share in the tail and, for a quantile, the mean losses around it."""
        totals, weights = self.losses[:, 0], self.weights
        if region.level is None:
            return 1.0 * (totals > region.low + 1e-12 * abs(region.low) + rounding), None
        order, wanted = np.argsort(-totals, kind="stable"), (1 - region.level) * self.paths
        last = min(int(np.searchsorted(np.cumsum(weights[order]), wanted)), len(totals) - 1)
        is_atom = np.isclose(totals, totals[order[last]], rtol=1e-12, atol=rounding)
        shares = 1.0 * ((totals > totals[order[last]]) & ~is_atom)
        shares += is_atom * (wanted - weights @ shares) / weights[is_atom].sum()
        near = order[max(last - FEWEST_HITS, 0) : last + FEWEST_HITS]
        return shares, np.average(self.losses[near], axis=0, weights=weights[near] + 1e-300)

    def means(self, shares: Floats, at_edge: Floats | None) -> tuple[Floats, Floats]:
        """Return the mean losses in the tail, and the covariance matrix of their errors."""
        weights, losses = (self.weights * shares)[shares != 0], self.losses[shares != 0]
        weights = weights / weights.sum()
        means = weights @ losses
        terms = weights[:, None] * (losses - (means if at_edge is None else at_edge))
        sums = terms.sum(axis=0)
        return means, terms.T @ terms - np.outer(sums, sums) / self.paths


def sampled_parts(
    grouped: GroupedBook,
    region: LossRegion,
    edge: float,
    total: tuple[float, float],
    tolerance: float,
    confidence: float,
    work: float,
) -> tuple[Floats, Floats] | None:
    """Return the parts of a total, given with its error, and their half-widths.

    The tail starts near `edge`. Paths are added until every part meets the tolerance, or until
    about `work` seconds plainly cannot do that. The result is None if too few paths reach the tail.
    """
    source, rounding = TailPaths(grouped, region, edge), 1e-12 * abs(grouped.book.origin)
    first = 2 ** int(np.log2(np.clip(_FIRST_WORK / source.cost, 512, _FIRST_PATHS)))
    size, most = min(first, BATCH), max(work / source.cost, first)
    sample = TailSample(np.zeros((0, 1 + len(grouped.bases))), np.zeros(0), 0)
    wanted, floor = first, -np.inf
    while True:
        sample = _grown(sample, source, size, wanted, floor)
        shares, at_edge = sample.shares(region, rounding)
        weights, found, needed = sample.weights * shares, None, 4.0
        hits = weights.sum() ** 2 / (weights @ weights + 1e-300)
        if hits >= FEWEST_HITS:
            # Paths are added until they agree, so the chance of missing is taken at a fifth.
            quantile = stdtrit(hits / 4, 1 - (1 - confidence) / 10)
            parts, errors, noise = _controlled(*sample.means(shares, at_edge), total, quantile)
            # An outcome that no path has shown may still have a chance of about 3 in `hits`.
            widths = np.minimum(np.ptp(grouped.ranges, axis=0), np.abs(parts).sum())
            errors = np.maximum(errors, 3 / hits * widths + 1e-12 * np.abs(parts))
            found = parts, errors
            miss = max(noise / _OWN_SHARE, errors.max()) / max(tolerance, 1e-300)
            needed = min(miss, 1e6) ** 2
            floor = _floor(sample, region, weights.sum()) - rounding
        if needed <= 1 or sample.paths >= most or sample.paths * needed > 16 * most:
            return found
        if sample.losses.size > _MOST_ENTRIES:
            return found
        wanted = int(min(sample.paths * np.clip(1.1 * needed, 1.5, 4), most + 1))


def _grown(
    sample: TailSample, source: TailPaths, size: int, paths: int, floor: float
) -> TailSample:
    """Return the sample grown to `paths`, keeping the new ones whose total reaches `floor`."""
    losses, weights = [sample.losses], [sample.weights]
    batches = range(sample.paths // size, -(-paths // size))
    with task("Sharing the tail", len(batches)) as advance:
        for index in batches:
            own, ratios = source.batch(index, size)
            own = np.column_stack([own.sum(axis=1), own])
            losses.append(own[own[:, 0] >= floor])
            weights.append(ratios[own[:, 0] >= floor])
            advance(1)
    return TailSample(np.concatenate(losses), np.concatenate(weights), batches.stop * size)


def _floor(sample: TailSample, region: LossRegion, tail: float) -> float:
    """Return a total below which no later path will be in the tail, whose weight is `tail`."""
    if region.level is None:
        return region.low
    order = np.argsort(-sample.losses[:, 0], kind="stable")
    beyond = order[np.cumsum(sample.weights[order]) > 3 * tail]
    floor = float(sample.losses[beyond[0], 0]) if len(beyond) else -np.inf
    return floor - 1e-12 * abs(floor)


def _controlled(
    means: Floats, covariance: Floats, total: tuple[float, float], quantile: float
) -> tuple[Floats, Floats, float]:
    """Return the parts, their half-widths, and the largest of those that the paths alone leave.

    A part's error is bounded in two ways: through the total's error, and through its own shift.
    """
    variances, shift = np.maximum(np.diag(covariance), 0), total[0] - means[0]
    slopes = np.full(len(means) - 1, 1 / (len(means) - 1))
    if variances[0] > 1e-20 * (variances.sum() + means[0] ** 2):
        slopes = covariance[0, 1:] / variances[0]
    plain = quantile * np.sqrt(variances)
    noise = quantile * np.sqrt(np.maximum(variances[1:] - slopes * covariance[0, 1:], 0))
    doubt = max(total[1], abs(shift) - plain[0])
    errors = np.minimum(noise + np.abs(slopes) * doubt, plain[1:] + np.abs(slopes * shift))
    return means[1:] + slopes * shift, errors, float(noise.max())
