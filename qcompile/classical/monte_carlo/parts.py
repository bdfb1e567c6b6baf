"""Contributions by simulation, from paths on which each group's loss is kept apart."""

import numpy as np

from qcompile.classical.loss_region import LossRegion
from qcompile.classical.monte_carlo.importance import (
    likelihood_ratios,
    shifted_scores,
    tilt_towards,
)
from qcompile.classical.monte_carlo.outcome_tables import group_losses
from qcompile.classical.parts.grouped_book import GroupedBook
from qcompile.classical.parts.sampled import FEWEST_HITS, TailSample
from qcompile.deferred import stdtrit
from qcompile.errors import RunError
from qcompile.ir.arrays import Floats, chunks
from qcompile.progress import task


def simulated_parts(
    grouped: GroupedBook,
    region: LossRegion,
    confidence: float,
    paths: int,
    seed: int,
    importance: bool,
) -> list[tuple[float, float]]:
    """Return the mean loss in the tail and its half-width, for the book and then each group."""
    losses, weights = _paths(grouped, region, paths, seed, importance)
    sample = TailSample(np.column_stack([losses.sum(axis=1), losses]), weights, paths)
    shares, at_edge = sample.shares(region, 1e-12 * abs(grouped.book.origin))
    if (hits := int(np.count_nonzero(shares))) < FEWEST_HITS:
        raise RunError(
            f"Only {hits} of {paths:,} paths reach the tail, too few to share it among groups.\n"
            "Use more --paths, or --method importance."
        )
    means, covariance = sample.means(shares, at_edge)
    reach = stdtrit(hits / 4, (1 + confidence) / 2) * np.sqrt(np.maximum(np.diag(covariance), 0))
    return list(zip(means.tolist(), reach.tolist(), strict=True))


def _paths(
    grouped: GroupedBook,
    region: LossRegion,
    paths: int,
    seed: int,
    importance: bool,
) -> tuple[Floats, Floats]:
    """Draw the [path, group] losses and the paths' likelihood ratios."""
    factors, rows = grouped.factors, grouped.rows
    tilt = tilt_towards(region, factors, grouped.book, factors.horizon) if importance else None
    shift = np.array(tilt.shift) if tilt else np.zeros(factors.axes)
    losses, weights = np.tile(grouped.bases, (paths, 1)), np.empty(paths)
    rng = np.random.default_rng(seed)
    with task("Simulating", paths) as advance:
        for batch in chunks(paths, len(rows.starts) + len(factors.pd), 2**18):
            size = batch.stop - batch.start
            scores, _, log_ratio = shifted_scores(shift, size, rng, scores_first=True)
            weights[batch] = likelihood_ratios(log_ratio)
            p = factors.conditional_pds(factors.levels(scores))
            losses[batch] += group_losses(rows, grouped.group_of, len(grouped.bases), p, rng)
            advance(size)
    return losses, weights
