"""Finding equal rows, and the unit that amounts share."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from qcompile.ir.arrays import Floats, Ints

_MOST_UNITS = 2.0**40
_LARGEST_DENOMINATOR = 2**12


def distinct_rows(*columns: Floats | Ints) -> tuple[Ints, Ints]:
    """One row of each distinct tuple, in sorted order, and each row's index among those."""
    size = len(columns[0])
    group, example = np.zeros(size, dtype=np.int64), np.zeros(min(size, 1), dtype=np.int64)
    for column in columns:
        if np.array_equal(column[example][group], column):
            continue
        count, rank = _ranks(column)
        if len(example) > 1:
            count, rank = _ranks(group * count + rank)
        group, example = rank, np.empty(count, dtype=np.int64)
        example[group] = np.arange(size)
    return example, group


def _ranks(column: np.ndarray) -> tuple[int, Ints]:
    """The number of distinct values, and each entry's index among them."""
    if column.dtype.kind == "i" and column.min() >= 0 and column.max() < 4 * len(column):
        seen = np.cumsum(np.bincount(column) > 0)
        return int(seen[-1]), seen[column] - 1
    values, rank = np.unique(column, return_inverse=True)
    return len(values), rank


def totals_by(index: Ints, amounts: Floats, size: int = 0) -> Floats:
    """The sum of the amounts at each index."""
    return np.bincount(index, amounts, size).astype(float, copy=False)


def common_unit(losses: ArrayLike) -> float | None:
    """The greatest common divisor of real losses, or None if they total over 2^40 of it.

    >>> common_unit([1.2, 0.6, 3.0]), common_unit([1.0, 2**0.5])
    (0.6, None)
    """
    amounts = np.asarray(losses, dtype=float)
    amounts = amounts[amounts > 0]
    if not amounts.size:
        return None
    finest = amounts.sum() / _MOST_UNITS
    sample = amounts[:: len(amounts) // 256 + 1]
    for search in (_decimal_unit, _rational_unit):
        # The unit of a sample is a multiple of the whole's, so most failures are found cheaply.
        unit = search(sample)
        if unit and unit >= finest and len(sample) < len(amounts):
            unit = search(amounts)
        if unit and unit >= finest:
            return unit
    return None


def _decimal_unit(amounts: Floats) -> float | None:
    largest = amounts.max()
    first = max(0, -math.floor(math.log10(amounts.min())) - 1)
    for digits in range(first, min(first + 13, 300)):
        if largest * 10.0**digits > 2**53 or (digits and largest * 10.0**digits > _MOST_UNITS):
            return None
        scaled = amounts * 10.0**digits
        whole = np.rint(scaled)
        if np.all(np.abs(scaled - whole) <= np.minimum(1e-12 * scaled, 1e-3)):
            return int(np.gcd.reduce(whole.astype(np.int64))) / 10**digits
    return None


def _rational_unit(amounts: Floats) -> float | None:
    smallest, parts = float(amounts.min()), 1
    while parts <= _LARGEST_DENOMINATOR and amounts.max() <= smallest * _MOST_UNITS:
        scaled = amounts / smallest * parts
        off = np.abs(scaled - np.rint(scaled)) > np.minimum(1e-9 * scaled, 1e-5)
        if not off.any():
            return smallest / parts
        ratio = Fraction(scaled[off.argmax()]).limit_denominator(_LARGEST_DENOMINATOR)
        if ratio.denominator == 1:
            return None
        parts *= ratio.denominator
    return None
