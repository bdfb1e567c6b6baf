"""Simulated portfolio losses, a batch of paths at a time.

A group of identical obligors takes one binomial draw. A large book is cut into buckets of similar
obligors, whose PDs on a path lie between a floor and a ceiling. One random byte an obligor settles
the defaults below the floor. The few candidates between the two are placed by a Poisson process
and thinned to each obligor's own PD. The result has exactly the model's law.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.monte_carlo.importance import (
    MeanShift,
    likelihood_ratios,
    shifted_scores,
    twisted,
)
from qcompile.classical.monte_carlo.outcome_tables import outcome_table_losses
from qcompile.classical.terms import Groups
from qcompile.ir.arrays import Floats, Ints, chunks
from qcompile.ir.grouping import distinct_rows
from qcompile.models.factors import FactorModel

_BATCH_ENTRIES = 2**16
_LEAST_MEAN_LEVEL = 4
"""The mean floor, in 256ths, from which a byte an obligor is quicker than more candidates."""
_LEAST_BUCKET = 8
"""Mean obligors a bucket from which placing candidates beats a draw for each obligor."""


@dataclass(frozen=True, eq=False)
class _Curves:
    """Holds some classes' conditional PDs, which are F(intercepts[date] - slopes * driver)."""

    factors: FactorModel
    intercepts: Floats
    slopes: Floats
    driver: Ints

    @classmethod
    def of(cls, factors: FactorModel, classes: Ints, dates: tuple[float, ...]) -> "_Curves":
        intercepts = np.array([factors.intercepts(date)[classes] for date in dates])
        return cls(factors, intercepts, factors.slopes[classes], factors.driver[classes])


class _EachGroup:
    """Makes a draw for every group on every path."""

    def __init__(self, factors: FactorModel, groups: Groups, dates: tuple[float, ...]) -> None:
        classes, self._column = np.unique(groups.classes, return_inverse=True)
        self._factors, self._dates = factors.only(classes), dates
        self._groups = groups
        self._many = np.flatnonzero(groups.counts > 1)
        self._single_losses = np.where(groups.counts > 1, 0.0, groups.losses)
        self.work = len(groups)

    def pds(self, levels: Floats) -> Iterator[Floats]:
        """Yield the [path, group] PDs, date by date."""
        by_class = (self._factors.conditional_pds(levels, date) for date in self._dates)
        return (p.take(self._column, axis=1) for p in by_class)

    def losses(self, pds: Iterator[Floats], rng: np.random.Generator) -> Floats:
        """Draw the [path, date] losses. One uniform serves an obligor at all dates."""
        counts, sizes = self._groups.counts[self._many], self._groups.losses[self._many]
        columns: list[Floats] = []
        for p in pds:
            if not columns:
                uniforms = rng.random(p.shape) if len(counts) < self.work else p
                defaults = np.zeros((len(p), len(counts)), dtype=np.int64)
                before = np.zeros(defaults.shape)
            now = p[:, self._many]
            hazard = np.clip((now - before) / np.maximum(1 - before, 1e-300), 0, 1)
            defaults += rng.binomial(counts.astype(np.int64) - defaults, hazard)
            columns.append((uniforms < p) @ self._single_losses + defaults @ sizes)
            before = now
        return np.column_stack(columns)


class _Buckets:
    """Draws single obligors by thinning, in buckets of one driver and similar PD curves."""

    def __init__(self, factors: FactorModel, groups: Groups, dates: tuple[float, ...]) -> None:
        bucket = self.bucket_of(factors, groups.classes, dates[-1])
        order = np.argsort(bucket, kind="stable")
        self._losses, classes = groups.losses[order], groups.classes[order]
        self._curves = curves = _Curves.of(factors, classes, dates)
        self._sizes = np.bincount(bucket)
        self._firsts = firsts = np.cumsum(self._sizes) - self._sizes
        self._highest = np.maximum.reduceat(curves.intercepts[-1], firsts)
        self._lowest = np.minimum.reduceat(curves.intercepts[0], firsts)
        self._slopes = [each.reduceat(curves.slopes, firsts) for each in (np.minimum, np.maximum)]
        self._alike = not np.any((self._lowest < self._highest) | np.less(*self._slopes))
        self.work = len(firsts) + len(groups) // 16

    @staticmethod
    def bucket_of(factors: FactorModel, classes: Ints, time: float) -> Ints:
        if len(factors.pd) * 2 * _LEAST_BUCKET <= len(classes):
            return distinct_rows(classes)[1]
        fineness = max(1.0, (len(classes) / len(factors.loadings) / 1000) ** (1 / 3))
        intercepts = np.floor(6 * fineness * factors.intercepts(time)[classes])
        slopes = np.floor(8 * fineness * factors.slopes[classes])
        return distinct_rows(factors.driver[classes], intercepts, slopes)[1]

    def losses(self, drivers: Floats, rng: np.random.Generator) -> Floats:
        curves, law, paths = self._curves, self._curves.factors.law, len(drivers)
        shocks = drivers.take(curves.driver[self._firsts], axis=1)
        pulls = [shocks * slopes for slopes in self._slopes]
        ceilings = law.cdf(self._highest - np.minimum(*pulls))
        least = ceilings if self._alike else law.cdf(self._lowest - np.maximum(*pulls))
        levels = np.minimum(256 * least, 255).astype(np.uint8)
        use_bytes = levels.mean(axis=0) @ self._sizes > _LEAST_MEAN_LEVEL * len(self._losses)
        floors = levels / 256 * use_bytes
        crowded = ceilings - floors > 0.9 * (1 - floors)
        ceilings = np.where(crowded, 1.0, ceilings)
        cell, place = _candidates((ceilings - floors) / (1 - floors), self._sizes, rng)
        path, obligor = cell // len(self._sizes), np.tile(self._firsts, paths)[cell] + place
        losses, certain = self._losses[obligor], np.zeros(paths)
        if use_bytes:
            defaulted = _random_bytes(rng, paths, len(self._losses)) < levels.repeat(self._sizes, 1)
            certain = np.einsum("ij,j->i", defaulted, self._losses)
            losses *= ~defaulted[path, obligor]
        if self._alike and not crowded.any():
            return np.tile(
                certain + np.bincount(path, losses, paths), (len(curves.intercepts), 1)
            ).T
        uniforms = floors.ravel()[cell] + rng.random(len(cell)) * (ceilings - floors).ravel()[cell]
        own_terms = law.ppf(uniforms) + curves.slopes[obligor] * shocks.ravel()[cell]
        thinned = (losses * (own_terms < intercepts[obligor]) for intercepts in curves.intercepts)
        return np.column_stack([certain + np.bincount(path, each, paths) for each in thinned])


def _random_bytes(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    words = rng.bit_generator.random_raw(rows * columns // 8 + 1)
    return words.view(np.uint8)[: rows * columns].reshape(rows, columns)


def _candidates(chances: Floats, sizes: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Pick each of a cell's places with the cell's chance: (flat cell, place) of those picked.

    The places are laid end to end, each of length -log(1 - chance), under one Poisson process.
    """
    certain = chances.ravel() == 1
    sizes = np.tile(sizes, len(chances))
    rates = -np.log1p(-np.where(certain, 0.0, chances.ravel()))
    ends = np.cumsum(rates * sizes)
    arrivals = np.cumsum(rng.standard_exponential(rng.poisson(ends[-1]) + 1))
    arrivals = arrivals[:-1] * (ends[-1] / arrivals[-1])
    cell = np.repeat(np.arange(len(ends)), np.diff(np.searchsorted(arrivals, ends), prepend=0))
    place = ((ends[cell] - arrivals[: len(cell)]) / rates[cell]).astype(np.int64)
    place = np.minimum(place, sizes[cell] - 1)
    first = (np.diff(place, prepend=-1) != 0) | (np.diff(cell, prepend=-1) != 0)
    full = sizes[certain]
    every_place = np.arange(full.sum()) - np.repeat(np.cumsum(full) - full, full)
    every_cell = np.repeat(np.flatnonzero(certain), full)
    return np.concatenate([cell[first], every_cell]), np.concatenate([place[first], every_place])


class PathSampler:
    """Draws the loss by each of `dates`, plainly or under a tilt."""

    def __init__(
        self, factors: FactorModel, book: Book, dates: tuple[float, ...], tilt: MeanShift | None
    ) -> None:
        groups = book.groups
        self._factors, self._groups, self._tilt = factors, groups, tilt
        self._book, self._dates = book, dates
        single = groups.counts == 1
        if (tilt and tilt.target) or not single.any() or factors.law.mixing:
            single[:] = False
        else:
            buckets = _Buckets.bucket_of(factors, groups.classes[single], dates[-1]).max() + 1
            single &= single.sum() >= _LEAST_BUCKET * buckets
        self._each = _EachGroup(factors, groups.where(~single), dates)
        self._buckets = _Buckets(factors, groups.where(single), dates) if single.any() else None
        self._work = self._each.work + len(dates) + (self._buckets.work if self._buckets else 0)
        self._work += sum(map(len, book.outcome_tables)) + len(factors.pd) * bool(
            book.outcome_tables
        )

    def batches(self, paths: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """Yield batches of [path, date] losses, with their likelihood ratios."""
        for rows in chunks(paths, self._work + len(self._factors.loadings), _BATCH_ENTRIES):
            size = rows.stop - rows.start
            yield self._tilted(size, self._tilt, rng) if self._tilt else self._plain(size, rng)

    def _plain(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return self._losses(self._factors.sample(rng, size), rng), np.ones(size)

    def _losses(self, levels: Floats, rng: np.random.Generator) -> Floats:
        """Draw the [path, date] losses at these levels of the axes.

        Outcome tables are drawn afresh at each date, which leaves each date's own law right.
        """
        factors, losses = self._factors, self._each.losses(self._each.pds(levels), rng)
        if self._buckets:
            losses = losses + self._buckets.losses(levels @ factors.loadings.T, rng)
        for column, date in enumerate(self._dates if self._book.outcome_tables else ()):
            p = factors.conditional_pds(levels, date)
            losses[:, column] += sum(
                outcome_table_losses(each, p, rng) for each in self._book.outcome_tables
            )
        return losses + self._book.origin

    def _tilted(
        self, size: int, tilt: MeanShift, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        scores, moved, log_ratio = shifted_scores(np.array(tilt.shift), size, rng)
        levels = self._factors.levels(scores)
        if tilt.target:
            p = next(self._each.pds(levels))
            raised, theta, log_generating = twisted(p, self._groups, tilt.target)
            losses = self._each.losses(iter([np.where(moved, raised, p)]), rng)
            log_ratio += theta * losses[:, 0] - log_generating
        else:
            losses = self._losses(levels, rng)
        return losses, likelihood_ratios(log_ratio)
