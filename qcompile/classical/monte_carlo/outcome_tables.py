"""Simulated losses of obligors with several outcomes."""

import numpy as np

from qcompile.classical.outcome_tables import OutcomeTables
from qcompile.ir.arrays import Floats


def outcome_table_losses(
    outcome_tables: OutcomeTables, p: Floats, rng: np.random.Generator
) -> Floats:
    """A loss for each row of the (paths, classes) PDs.

    The obligors of a row on a path are split between the two halves of their outcomes, and then
    again, so the work does not grow with their count.
    """
    path, row = np.divmod(np.arange(len(p) * len(outcome_tables)), len(outcome_tables))
    thresholds, count = outcome_tables.shares.shape[1], outcome_tables.counts[row].astype(np.int64)
    low, high = np.zeros(len(row), dtype=np.int64), np.full(len(row), thresholds + 1)
    top, bottom, losses = np.ones(len(row)), np.zeros(len(row)), np.zeros(len(p))
    while len(row):
        middle = np.where(low == 0, 1, (low + high) // 2)
        reached = np.clip(
            outcome_tables.shares[row, middle - 1]
            * p[path, outcome_tables.classes[row, middle - 1]],
            bottom,
            top,
        )
        beyond = rng.binomial(count, (reached - bottom) / np.maximum(top - bottom, 1e-300))
        halves = (path, path), (row, row), (count - beyond, beyond), (low, middle), (middle, high)
        path, row, count, low, high = map(np.concatenate, halves)
        top, bottom = np.append(top, reached), np.append(reached, bottom)
        done = high - low == 1
        losses += np.bincount(path[done], (count * outcome_tables.levels[row, low])[done], len(p))
        going = ~done & (count > 0)
        path, row, count, low, high = (each[going] for each in (path, row, count, low, high))
        top, bottom = top[going], bottom[going]
    return losses
