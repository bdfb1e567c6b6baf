"""Contributions by simulation, from paths on which each group's loss is kept apart."""

from dataclasses import replace

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.monte_carlo.importance import (
    likelihood_ratios,
    shifted_scores,
    tilt_towards,
)
from qcompile.classical.monte_carlo.outcome_tables import group_losses
from qcompile.deferred import stdtrit
from qcompile.errors import RunError
from qcompile.ir.arrays import Floats, chunks
from qcompile.ir.problem import Grouping, Model, Portfolio
from qcompile.models.factors import factor_model
from qcompile.models.outcomes import thresholds_of
from qcompile.progress import task

_FEWEST_HITS = 20


def simulated_parts(
    book: Portfolio,
    model: Model,
    grouping: Grouping,
    region: LossRegion,
    confidence: float,
    paths: int,
    seed: int,
    importance: bool,
) -> list[tuple[float, float]]:
    """Return the mean loss in the tail and its half-width, for the book and then each group."""
    losses, weights = _paths(book, model, grouping, region, paths, seed, importance)
    totals = losses.sum(axis=1)
    shares = 1.0 * (totals > region.low + 1e-12 * abs(region.low))
    at_edge = np.zeros(losses.shape[1] + 1)
    losses = np.column_stack([totals, losses])
    if region.level is not None:
        order, wanted = np.argsort(-totals, kind="stable"), (1 - region.level) * paths
        last = min(int(np.searchsorted(np.cumsum(weights[order]), wanted)), paths - 1)
        is_atom = np.isclose(totals, totals[order[last]], rtol=1e-12, atol=1e-300)
        shares = 1.0 * ((totals > totals[order[last]]) & ~is_atom)
        shares += is_atom * (wanted - weights @ shares) / weights[is_atom].sum()
        at_edge = losses[order[max(last - _FEWEST_HITS, 0) : last + _FEWEST_HITS]].mean(axis=0)
    hits, weights = int(np.count_nonzero(shares)), weights * shares
    if hits < _FEWEST_HITS:
        raise RunError(
            f"Only {hits} of {paths:,} paths reach the tail, too few to share it among groups.\n"
            "Use more --paths, or --method importance."
        )
    means = weights @ losses / weights.sum()
    terms = weights[:, None] * (losses - (means if region.level is None else at_edge))
    errors = terms.std(axis=0) * np.sqrt(paths) / weights.sum()
    reach = stdtrit(hits / 4, (1 + confidence) / 2) * errors
    return list(zip(means.tolist(), reach.tolist(), strict=True))


def _paths(
    book: Portfolio,
    model: Model,
    grouping: Grouping,
    region: LossRegion,
    paths: int,
    seed: int,
    importance: bool,
) -> tuple[Floats, Floats]:
    """Draw the [path, group] losses and the paths' likelihood ratios."""
    thresholds = thresholds_of(book, grouping.index)
    factors = factor_model(thresholds.book, model)
    rows = replace(thresholds.obligors, kind=factors.class_of)
    tilt = (
        tilt_towards(region, factors, Book.of(rows.where(rows.loss != 0)), book.horizon)
        if importance
        else None
    )
    shift = np.array(tilt.shift) if tilt else np.zeros(factors.axes)
    losses, weights = np.tile(thresholds.bases, (paths, 1)), np.empty(paths)
    rng = np.random.default_rng(seed)
    with task("Simulating", paths) as advance:
        for batch in chunks(paths, len(rows.starts) + len(factors.pd), 2**18):
            size = batch.stop - batch.start
            scores, _, log_ratio = shifted_scores(shift, size, rng, scores_first=True)
            weights[batch] = likelihood_ratios(log_ratio)
            p = factors.conditional_pds(factors.levels(scores))
            losses[batch] += group_losses(rows, thresholds.groups, len(thresholds.bases), p, rng)
            advance(size)
    return losses, weights
