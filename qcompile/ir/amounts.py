"""Comparisons of amounts of money that rounding noise does not decide."""

import math

from qcompile.ir.arrays import Bits, Floats

ROUNDING = 1e-12
"""Amounts this close, relative to their size, are equal: in circuits and classically alike."""


def whole_units(amount: float, unit: float, origin: float = 0.0) -> int:
    """Return the most units that do not take `origin` beyond an amount.

    >>> whole_units(1.8, 0.6)
    3
    """
    return math.floor((amount - origin + ROUNDING * (abs(amount) + abs(origin))) / unit)


def exceeds(amounts: Floats, threshold: float, origin: float = 0.0) -> Bits:
    """Return where amounts that were summed from `origin` are above the threshold."""
    return amounts - ROUNDING * abs(origin) > threshold + ROUNDING * abs(threshold)
