"""Draws paths towards a tail, with each group's loss kept apart.

The factors come from the tail's sampling plan. On half of the paths one large name is also made to
fail, since a tail that such names make is not reached by the factors alone.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.classical.loss_region import LossRegion
from qcompile.classical.monte_carlo.outcome_tables import onwards
from qcompile.classical.parts.grouped_book import GroupedBook
from qcompile.classical.sampled.proposal import CELLS, Proposal
from qcompile.classical.sampled.sampling_plan import VALUING, SamplingPlan
from qcompile.ir.arrays import Floats, Ints, chunks, ranks_within, run_starts
from qcompile.models.score_tables import normal_density

BATCH = 4096
_LARGE = 1 / 8
"""A name is large if it alone covers this share of the way from the mean loss to the tail."""
_MOST_LARGE, _FORCED = 32, 0.5
"""Forcing half of the paths at most doubles any weight."""


def _proposal(grouped: GroupedBook, region: LossRegion) -> Proposal:
    """Return the tail's proposal, with half of each component moved towards the model's own law.

    A path either hits or misses, so its best density goes with the root of the tail's chance.
    """
    proposal = SamplingPlan.of(grouped.factors, grouped.book, region, None).proposal
    nominal = normal_density(CELLS) / normal_density(CELLS).sum()
    roots = np.sqrt(nominal * proposal.masses)
    return replace(proposal, masses=(proposal.masses + roots / roots.sum(1, keepdims=True)) / 2)


class TailPaths:
    """Yields independent batches of [path, group] losses with their likelihood ratios."""

    def __init__(self, grouped: GroupedBook, region: LossRegion, edge: float) -> None:
        factors, rows = grouped.factors, grouped.rows
        self._grouped, self._edges = grouped, np.append(rows.starts, len(rows.loss))
        self._table_of = np.repeat(np.arange(len(rows.starts)), rows.lengths)
        self._proposal = _proposal(grouped, region) if factors.axes else None
        self._runs = run_starts(self._table_of * len(grouped.bases) + grouped.group_of)
        self._run_of = np.searchsorted(self._runs, np.arange(len(rows.loss)), "right") - 1
        self._run_ends = np.append(self._runs[1:], len(rows.loss)) - 1
        mean = rows.base + rows.at_risk(len(factors.pd)) @ factors.unconditional_pd()
        peaks = np.maximum.reduceat(rows.levels, rows.starts)
        large = np.argsort(-peaks, kind="stable")[:_MOST_LARGE]
        self._large = large[(peaks[large] > _LARGE * (edge - mean)) & (edge > mean)]
        # The rest of the book must make up what a name does not, so its chance falls steeply.
        claims = np.minimum(peaks[self._large], edge - mean) ** 3
        self._shares = np.zeros(len(peaks))
        self._shares[self._large] = claims / claims.sum()
        self._failures = np.full(len(peaks), -1)
        """The threshold at which each large name has failed: the first with half of its loss."""
        for index in self._large.tolist():
            own = grouped.tables[index]
            self._failures[index] = own.start + np.argmax(rows.levels[own] >= peaks[index] / 2)
        self.cost = 1e-6 + 4e-8 * (len(peaks) + len(factors.pd) + factors.axes)
        """About the seconds that a path takes."""

    def batch(self, index: int, size: int) -> tuple[Floats, Floats]:
        factors, rng = self._grouped.factors, np.random.default_rng([VALUING, index])
        scores, weights = np.zeros((size, 0)), np.ones(size)
        if self._proposal:
            scores, weights, _ = self._proposal.points((VALUING, index), 0, size)
        losses = np.empty((size, len(self._grouped.bases)))
        for rows in chunks(size, len(self._failures) + len(factors.pd), 2**17):
            losses[rows], ratios = self._drawn(
                factors.conditional_pds(factors.levels(scores[rows])), rng
            )
            weights[rows] /= ratios
        return losses + self._grouped.bases, weights

    def _drawn(self, p: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return the losses, and each path's probability as drawn over that in the model."""
        rows, groups = self._grouped.rows, len(self._grouped.bases)
        losses, failed = np.zeros(len(p) * groups), np.zeros(len(p))
        for path, first, last, count in self._passed(p, rng):
            failure = self._failures[self._table_of[first]]
            hit = np.flatnonzero((first <= failure) & (failure <= last))
            expected = rows.count[failure[hit]] * self._chances(p, path[hit], failure[hit])
            failed += np.bincount(
                path[hit], count[hit] * self._shares[self._table_of[first[hit]]] / expected, len(p)
            )
            runs = self._run_of[last] - self._run_of[first] + 1
            piece = np.repeat(np.arange(len(runs)), runs)
            run = self._run_of[first][piece] + ranks_within(runs)
            start = np.maximum(first[piece], self._runs[run])
            stop = np.minimum(last[piece], self._run_ends[run])
            amounts = count[piece] * (rows.levels[stop] - rows.levels[start] + rows.loss[start])
            cells = path[piece] * groups + self._grouped.group_of[start]
            losses += np.bincount(cells, amounts, len(losses))
        # A name that cannot fail on a path is left alone there.
        chances = self._chances(p, np.arange(len(p))[:, None], self._failures[self._large])
        failed += (chances == 0) @ self._shares[self._large]
        ratios = 1 - _FORCED + _FORCED * failed if len(self._large) else np.ones(len(p))
        return losses.reshape(len(p), groups), ratios

    def _chances(self, p: Floats, paths: Ints, thresholds: Ints) -> Floats:
        rows = self._grouped.rows
        chances = p[paths, rows.kind[thresholds]] * rows.shares[thresholds]
        return np.where(chances > 1e-100, chances, 0.0)

    def _passed(self, p: Floats, rng: np.random.Generator) -> Iterator[tuple[Ints, ...]]:
        """Yield the thresholds that obligors pass: those made to fail, and then all the others."""
        rows = self._grouped.rows
        starts, counts = rows.starts, rows.count[rows.starts]
        chances = p.take(rows.kind[starts], axis=1) * rows.shares[starts]
        paths = tables = np.zeros(0, dtype=np.int64)
        if len(self._large):
            paths = np.flatnonzero(rng.random(len(p)) < _FORCED)
            tables = rng.choice(self._large, len(paths), p=self._shares[self._large])
            failing = self._chances(p, paths, self._failures[tables])
            paths, tables, failing = (each[failing > 0] for each in (paths, tables, failing))
            # Dividing every chance by that of failing conditions the obligor on it.
            each, given = np.arange(len(paths)), p[paths] / failing[:, None]
            first = each, tables, np.ones_like(each), np.ones(len(paths))
            for path, *rest in onwards(
                first, self._edges, rows.kind, rows.shares, given, rng, True
            ):
                yield paths[path], *rest
        # A uniform is much quicker than a binomial draw of one trial.
        passed, many = (rng.random(chances.shape) < chances).astype(np.int64), counts > 1
        passed[:, many] = rng.binomial(counts[many], chances[:, many])
        passed[paths, tables] = rng.binomial(counts[tables] - 1, chances[paths, tables])
        path, table = np.divmod(np.flatnonzero(passed > 0), len(starts))
        first = path, table, passed[path, table], chances[path, table]
        yield from onwards(first, self._edges, rows.kind, rows.shares, p, rng, True)
