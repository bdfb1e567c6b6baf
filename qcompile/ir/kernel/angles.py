"""Probabilities as the half-angles of the rotations that load them."""

from collections.abc import Callable, Iterator

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.ir.blocks.phased import rounded_angles

ANGLE_BITS = range(1, 49)
"""The sizes of a rounded angle. Past 48 bits a double no longer tells the steps apart."""


def angle_of(chances: Floats) -> Floats:
    return np.arcsin(np.sqrt(chances))


def bit_angles(probabilities: Floats) -> Iterator[Floats]:
    """Yield the half-angle of each bit from the top down, as [row, the value of the higher bits].

    Each row of `probabilities` is a distribution. This is Grover and Rudolph's loading.
    """
    for level in range(probabilities.shape[1].bit_length() - 1):
        halves = probabilities.reshape(len(probabilities), 2**level, 2, -1).sum(3)
        yield np.arctan2(np.sqrt(halves[..., 1]), np.sqrt(halves[..., 0]))


def with_bit_chances(probabilities: Floats, chances: Callable[[Floats], Floats]) -> Floats:
    """Return the distributions in which each bit is 1 with the `chances` of its half-angles."""
    loaded = np.ones((len(probabilities), 1))
    for ones in map(chances, bit_angles(probabilities)):
        loaded = np.stack([loaded * (1 - ones), loaded * ones], axis=2).reshape(len(ones), -1)
    return loaded


def rounded_distribution(probabilities: Floats, bits: int) -> Floats:
    """Return the distributions that are loaded once each of their angles is rounded."""
    return with_bit_chances(probabilities, lambda level: np.sin(rounded_angles(level, bits)) ** 2)


def rounding_error(angles: Floats, bits: int) -> Floats:
    """Return how far rounding moves the angles of each row, at most."""
    return np.abs(rounded_angles(angles, bits) - angles).max(axis=-1)
