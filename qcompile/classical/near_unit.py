"""Finds a unit that losses share but for noise, such as rounding or a currency conversion leaves.

The law of such a book is a comb with very narrow teeth, which no finer lattice resolves.
"""

import numpy as np

from qcompile.ir.arrays import Floats

_MOST_PARTS = 64
"""The least amount may hold this many units. With more, the teeth are too close to matter."""
_MOST_DRIFT = 2e-3
"""In units, over the whole book: a fifth of a 1% tolerance on a loss of one unit."""


def near_unit(amounts: Floats, counts: Floats) -> float | None:
    """Return the largest unit to which `counts` of each amount round with a negligible total error.

    >>> near_unit(np.array([2.0000003, 3.0000001]), np.ones(2))
    1.0
    """
    amounts, counts = np.abs(amounts[amounts != 0]), counts[amounts != 0]
    if not len(amounts):
        return None
    exact = amounts.min() / np.arange(1, _MOST_PARTS + 1)
    units = np.column_stack([[float(f"{each:.5g}") for each in exact], exact]).ravel()
    # A few amounts rule out nearly every unit cheaply.
    for rows in (slice(None, None, len(amounts) // 16 + 1), slice(None)):
        multiples = amounts[rows] / units[:, None]
        units = units[np.abs(multiples - np.rint(multiples)) @ counts[rows] <= _MOST_DRIFT]
    return float(units[0]) if len(units) else None
