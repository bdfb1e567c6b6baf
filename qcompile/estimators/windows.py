"""Bounds the error of windowed phase estimation, and finds the shortest window for a precision."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qcompile.deferred import betaincinv
from qcompile.estimators.sampler import WindowSampler
from qcompile.ir.arrays import Floats
from qcompile.ir.window import Window

LEAST_MISS = 2.5e-4
"""The least chance of missing to one side that one shot is built for. A smaller chance would take
too many steps to load, so the median of several shots is used.
"""
_MOST_MISS = 0.15
_LOBES, _POINTS_A_LOBE = 32, 64


@dataclass(frozen=True)
class Shots:
    """A window to run `count` times. The median outcome estimates theta to `half_width`."""

    window: Window
    count: int
    half_width: float

    @property
    def deviation(self) -> float:
        """About the standard deviation of the estimate, far outliers aside."""
        return (0.75 + 0.22 * self.window.shape) / self.window.length

    def read(self, sampler: WindowSampler) -> float:
        """Run the shots, and return the estimate of theta."""
        size, counts = 2**self.window.bits, sampler.window_estimate(self.window, self.count)
        outcomes = sorted((min(y, size - y), count) for y, count in counts.items())
        middle = np.searchsorted(np.cumsum([count for _, count in outcomes]), self.count / 2)
        return math.pi * outcomes[int(middle)][0] / size


def shots_for(
    wanted: float, miss: float, shots: int | None = None, room: float | None = None
) -> Shots:
    """Return the cheapest shots that err by over `wanted` to one side with at most the chance
    `miss`.

    An estimate past 0 or pi/2 is mirrored, so an error to one side can end on the other. An
    interval counts both sides anyway. A one-sided test gives the `room` from its boundary to that
    mirror.

    >>> shots_for(0.001, 0.025).window.iterates
    1343
    """
    count = shots or 1
    while (each := _miss_of_each(miss, count)) < LEAST_MISS:
        count += shots or 2
    shape = round(4 * (0.5 - 0.56 * math.log(each))) / 4
    most_steps = 32 if each > 0.05 else 64 if each > 0.004 else 128 if each > 0.001 else 256
    length = max(int(0.95 * shape / wanted), 4)
    while True:
        fine_bits = max((length - 1).bit_length() - (most_steps - 1).bit_length(), 0)
        steps = -(-length >> fine_bits) if fine_bits else length + length % 2
        window = Window(steps, fine_bits, shape)
        if (error := half_width(window, each, room)) <= wanted:
            return Shots(window, count, error)
        length = window.length + 1


def half_width(window: Window, miss: float, room: float | None = None) -> float:
    """Return the error in theta that one shot exceeds, to one side, with at most the chance `miss`.

    It allows for synthesis, and for half a step of the outcomes' grid.
    """
    errors, tails = _tails(window)
    if room is not None:
        tails = tails + np.interp(errors + room, errors, tails)
    allowed = max(math.sqrt(miss) - window.synthesis_error, 0.0) ** 2
    error = np.interp(allowed, tails[::-1], errors[::-1], left=math.inf)
    return float(error) + math.pi / 2 ** (window.bits + 1)


def _miss_of_each(miss: float, count: int) -> float:
    """Return the chance of missing that each shot may have, for their median to have `miss`.

    The median errs only if at least half of the shots do.
    """
    half = (count + 1) // 2
    return min(float(betaincinv(half, count - half + 1, miss)), _MOST_MISS)


@lru_cache(maxsize=1024)
def _tails(window: Window) -> tuple[Floats, Floats]:
    """Return errors in theta, and the chance of a greater one to one side on a continuous grid.

    The density is the steps' spectrum times that of one flat step.
    """
    stride, size = 2.0**window.fine_bits, _POINTS_A_LOBE * window.steps
    points = np.arange(_POINTS_A_LOBE * min(_LOBES, window.length // 2) + 1)
    errors = math.pi * points / (size * stride)
    flat = np.sinc(points / size) / np.sinc(errors / math.pi)
    density = np.abs(np.fft.fft(window.heights, size)[points % size] * flat) ** 2 / size
    return errors, np.maximum(0.5 - density.cumsum() + (density[0] + density) / 2, 0.0)
