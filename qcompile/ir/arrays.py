"""Array types and the small array idioms that the package shares."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bits = NDArray[np.bool_]

NO_WIRES: Ints = np.zeros(0, dtype=np.int64)


def to_integers(bits: Bits) -> Ints:
    """Read each row as a number, lowest bit first.

    >>> to_integers(np.array([[False, True, True]])).tolist()
    [6]
    """
    return bits.astype(np.int64) @ (1 << np.arange(bits.shape[-1], dtype=np.int64))


def to_bits(values: Ints, width: int) -> Bits:
    """The lowest `width` bits of each number, lowest first."""
    return (np.asarray(values)[..., None] >> np.arange(width) & 1).astype(bool)


def run_starts(*keys: NDArray[np.generic]) -> Ints:
    """Where each run of equal keys begins, in columns that are already sorted."""
    changes = np.ones(len(keys[0]), dtype=bool)
    changes[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(changes)


def ranks_within(sizes: Ints) -> Ints:
    """Count from 0 within each of consecutive runs of these sizes.

    >>> ranks_within(np.array([2, 0, 3])).tolist()
    [0, 1, 0, 1, 2]
    """
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def chunks(rows: int, width: int, entries: int) -> Iterator[slice]:
    """Slices of the rows of a table, each of about `entries` entries and at least one row."""
    step = max(1, entries // max(width, 1))
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))
