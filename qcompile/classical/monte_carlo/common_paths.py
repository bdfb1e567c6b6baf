"""The losses of one book under several correlations, on common random numbers."""

from collections.abc import Iterator, Sequence

import numpy as np

from qcompile.classical.monte_carlo.importance import MeanShift, likelihood_ratios, shifted_scores
from qcompile.ir.arrays import Floats, Ints, chunks, ranks_within
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.models.factors import FactorModel

_BATCH_ENTRIES = 2**16
_DRAWS_A_BINOMIAL = 8
"""About what a binomial draw and its PD cost, in draws of one obligor's own term."""


class CommonPaths:
    """Each model sees the same factors, and the same own term for each obligor.

    The `books` are the same rows, in the classes of their own `models`. Where a row stands for many
    obligors, one multinomial draw places their own terms among all the models' and dates' PDs.
    """

    def __init__(
        self, models: Sequence[FactorModel], books: Sequence[Obligors], dates: Sequence[float]
    ) -> None:
        self._models, self._books, self._dates = models, books, dates
        self._widest, rows = max(models, key=lambda model: model.axes), books[0]
        counts = rows.count[rows.starts]
        cells = len(models) * len(dates) * rows.lengths
        is_counted = counts > _DRAWS_A_BINOMIAL * cells
        self._counted = [
            slice(start, start + length)
            for start, length in zip(rows.starts[is_counted], rows.lengths[is_counted], strict=True)
        ]
        tables = np.repeat(np.arange(len(counts)), counts * ~is_counted)
        # A run is a table's neighbouring rows of one class: a random LGD has thousands.
        is_new = rows.depth == 0
        for book in books:
            is_new[1:] |= book.kind[1:] != book.kind[:-1]
        run = np.cumsum(is_new) - 1
        self._runs, self._firsts = np.flatnonzero(is_new), run[rows.starts[tables]]
        self._lengths = np.diff(run[rows.starts], append=len(self._runs))[tables]
        self._keys, self._totals = 2 * run - rows.shares, np.append(0.0, np.cumsum(rows.loss))
        self._intercepts = [np.array([model.intercepts(t) for t in dates]) for model in models]
        self._work = int(self._lengths.sum() + cells[is_counted].sum()) + len(dates)

    def batches(
        self, paths: int, tilt: MeanShift | None, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield batches of [model, path, date] losses, with their likelihood ratios."""
        for rows in chunks(paths, self._work, _BATCH_ENTRIES):
            size = rows.stop - rows.start
            if tilt:
                scores, _, log_ratio = shifted_scores(np.array(tilt.shift), size, rng)
                levels, weights = self._widest.levels(scores), likelihood_ratios(log_ratio)
            else:
                levels, weights = self._widest.sample(rng, size), np.ones(size)
            # A correlation of 0 leaves a model no axis but the t copula's, which is the last.
            own = [levels[:, levels.shape[1] - model.axes :] for model in self._models]
            losses = self._one_by_one(own, rng) + self._books[0].base
            for table in self._counted:
                losses += self._by_counts(table, own, rng)
            yield losses, weights

    def _one_by_one(self, levels: list[Floats], rng: np.random.Generator) -> Floats:
        """Only an obligor that reaches its first threshold by the last date is looked at again."""
        rows, size, dates = self._books[0], len(levels[0]), len(self._dates)
        terms = self._widest.law.sample(rng, (size, len(self._firsts)))
        uniforms = None if rows.share is None else rng.random(terms.shape)
        losses = []
        for model, book, intercepts, own in zip(
            self._models, self._books, self._intercepts, levels, strict=True
        ):
            kinds, drivers = book.kind[self._runs[self._firsts]], own @ model.loadings.T
            scales = own[:, -1:] if model.law.mixing else np.ones((1, 1))
            latent = drivers.take(model.driver[kinds], axis=1) * model.slopes[kinds] + terms
            hits = np.flatnonzero(latent < intercepts[-1, kinds] * scales)
            lengths = self._lengths[hits % len(kinds)]
            path, obligor = np.divmod(np.repeat(hits, lengths), len(kinds))
            run = self._firsts[obligor] + ranks_within(lengths)
            kind = book.kind[self._runs[run]]
            loss = self._lost(run, 0.5 if uniforms is None else uniforms[path, obligor])
            latent = drivers[path, model.driver[kind]] * model.slopes[kind] + terms[path, obligor]
            if model.law.mixing:
                latent /= own[path, -1]
            first = (latent >= intercepts.take(kind, axis=1)).sum(axis=0)
            steps = np.bincount(path * (dates + 1) + first, loss, size * (dates + 1))
            losses.append(steps.reshape(size, -1)[:, :-1].cumsum(axis=1))
        return np.array(losses, dtype=float)

    def _lost(self, runs: Ints, uniforms: Floats | float) -> Floats:
        """Return the loss of each run's rows whose shares, which fall, are above its uniform."""
        ends = np.searchsorted(self._keys, 2 * runs - uniforms)
        return self._totals[ends] - self._totals[self._runs[runs]]

    def _by_counts(self, table: slice, levels: list[Floats], rng: np.random.Generator) -> Floats:
        rows = self._books[0]
        parts = (
            m.only(book.kind[table]) for m, book in zip(self._models, self._books, strict=True)
        )
        pds = rows.shares[table] * np.array(
            [
                [part.conditional_pds(own, date) for date in self._dates]
                for part, own in zip(parts, levels, strict=True)
            ]
        ).transpose(2, 0, 1, 3)
        flat = pds.reshape(len(pds), -1)
        order = np.argsort(flat, axis=1)
        gaps = np.diff(np.take_along_axis(flat, order, axis=1), prepend=0.0, append=1.0)
        below = rng.multinomial(rows.count[table.start], gaps).cumsum(axis=1)[:, :-1]
        reached = np.empty(flat.shape)
        np.put_along_axis(reached, order, below, axis=1)
        return (reached.reshape(pds.shape) @ rows.loss[table]).swapaxes(0, 1)
