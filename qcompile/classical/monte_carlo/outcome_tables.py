"""Simulated losses of obligors with several outcomes, in total or group by group."""

from collections.abc import Iterator

import numpy as np

from qcompile.classical.outcome_tables import OutcomeTables
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.portfolio.obligors import Obligors


def outcome_table_losses(tables: OutcomeTables, p: Floats, rng: np.random.Generator) -> Floats:
    """Draw the tables' total loss on each path, given the [path, class] PDs."""
    classes, shares = tables.classes.ravel(), tables.shares.ravel()
    edges, counts = np.arange(len(tables) + 1) * tables.shares.shape[1], tables.counts
    before, after = tables.levels[:, :-1].ravel(), tables.levels[:, 1:].ravel()
    losses = np.full(len(p), counts @ tables.levels[:, 0])
    for path, first, last, count in _walk(edges, counts, classes, shares, p, rng, bisect=True):
        losses += np.bincount(path, count * (after[last] - before[first]), len(p))
    return losses


def group_losses(
    rows: Obligors, group_of: Ints, groups: int, p: Floats, rng: np.random.Generator
) -> Floats:
    """Draw the [path, group] losses, given each threshold's group and the [path, class] PDs."""
    edges, counts = np.append(rows.starts, len(rows.loss)), rows.count[rows.starts]
    losses = np.zeros(len(p) * groups)
    for path, row, _, count in _walk(edges, counts, rows.kind, rows.shares, p, rng, bisect=False):
        losses += np.bincount(path * groups + group_of[row], count * rows.loss[row], len(losses))
    return losses.reshape(len(p), groups)


def _walk(
    edges: Ints,
    counts: Floats | Ints,
    classes: Ints,
    shares: Floats,
    p: Floats,
    rng: np.random.Generator,
    bisect: bool,
) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
    """Yield (path, first, last, count): so many obligors pass the thresholds `first` to `last`.

    Table t has counts[t] obligors, and the thresholds from edges[t] up to edges[t + 1]. Each step
    is a binomial draw that splits a set of obligors at one threshold, so the work does not grow
    with their count. After the first threshold, `bisect` takes the middle one of those in doubt.
    Otherwise they are taken in turn, so that `first` is always `last`.
    """
    chances = np.minimum(shares[edges[:-1]] * p.take(classes[edges[:-1]], axis=1), 1.0)
    passed = rng.binomial(counts.astype(np.int64), chances)
    path, table = np.nonzero(passed)
    first = path, table, passed[path, table], chances[path, table]
    return onwards(first, edges, classes, shares, p, rng, bisect)


def onwards(
    first: tuple[Ints, Ints, Ints, Floats],
    edges: Ints,
    classes: Ints,
    shares: Floats,
    p: Floats,
    rng: np.random.Generator,
    bisect: bool,
) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
    """Yield the same, given the (path, table, count, chance) of those that pass a first threshold."""
    path, table, count, top = first
    low, high = edges[table], edges[table + 1]
    yield path, low, low, count
    # These obligors have passed every threshold before `low`, and have not reached `high`.
    # `top` is the chance of the former, and `bottom` that of reaching `high`.
    sets = [path, low + 1, high, count, top, np.zeros(len(path))]
    while len(going := ((sets[1] < sets[2]) & (sets[3] > 0)).nonzero()[0]):
        path, low, high, count, top, bottom = [each[going] for each in sets]
        at = (low + high - 1) // 2 if bisect else low
        chance = np.minimum(shares[at] * p.take(path * p.shape[1] + classes[at]), top)
        if bisect:
            chance = np.maximum(chance, bottom)
            passed = rng.binomial(count, (chance - bottom) / np.maximum(top - bottom, 1e-300))
        else:
            passed = rng.binomial(count, chance / top)
        yield path, low, at, passed
        sets = [path, at + 1, high, passed, chance, bottom]
        if bisect:
            stopped = [path, low, at, count - passed, top, chance]
            sets = [np.concatenate(pair) for pair in zip(stopped, sets, strict=True)]
