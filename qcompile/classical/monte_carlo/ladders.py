"""Simulated losses of obligors with several outcomes."""

import numpy as np

from qcompile.classical.ladders import Ladders
from qcompile.ir.arrays import Floats


def ladder_losses(ladders: Ladders, p: Floats, rng: np.random.Generator) -> Floats:
    """A loss for each row of the (paths, classes) PDs.

    The obligors of a row on a path are split between the two halves of their outcomes, and then
    again, so the work does not grow with their count.
    """
    path, row = np.divmod(np.arange(len(p) * len(ladders)), len(ladders))
    rungs, count = ladders.shares.shape[1], ladders.counts[row].astype(np.int64)
    low, high = np.zeros(len(row), dtype=np.int64), np.full(len(row), rungs + 1)
    top, bottom, losses = np.ones(len(row)), np.zeros(len(row)), np.zeros(len(p))
    while len(row):
        middle = np.where(low == 0, 1, (low + high) // 2)
        reached = np.clip(
            ladders.shares[row, middle - 1] * p[path, ladders.classes[row, middle - 1]], bottom, top
        )
        beyond = rng.binomial(count, (reached - bottom) / np.maximum(top - bottom, 1e-300))
        halves = (path, path), (row, row), (count - beyond, beyond), (low, middle), (middle, high)
        path, row, count, low, high = map(np.concatenate, halves)
        top, bottom = np.append(top, reached), np.append(reached, bottom)
        done = high - low == 1
        losses += np.bincount(path[done], (count * ladders.levels[row, low])[done], len(p))
        going = ~done & (count > 0)
        path, row, count, low, high = (each[going] for each in (path, row, count, low, high))
        top, bottom = top[going], bottom[going]
    return losses
