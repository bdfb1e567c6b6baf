"""Adjusts separate estimates of the parts so that they add up to the estimate of the total."""

import numpy as np

from qcompile.ir.arrays import Floats


def added_up(
    total: tuple[float, float], values: Floats, errors: Floats, ranges: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """Return parts within their `ranges` that sum to a total, and their half-widths.

    The total comes with its own half-width. What the parts miss of it is shared by least squares,
    so a part with the share w has the squared half-width (1 - w) e^2 + (w e_total)^2. If they miss
    by more than independent errors would, each part's whole move is added to its half-width instead.
    """
    parts = np.clip(values, *ranges)
    weights = np.square(errors) if errors.any() else np.abs(values)
    shares = np.zeros(len(values))
    for _ in values:
        missing = total[0] - parts.sum()
        free = weights * (parts < ranges[1] if missing > 0 else parts > ranges[0])
        if abs(missing) <= 1e-14 * np.abs(parts).sum() or not free.any():
            break
        shares = np.maximum(shares, free / free.sum())
        parts = np.clip(parts + missing * free / free.sum(), *ranges)
    if (total[0] - values.sum()) ** 2 > errors @ errors + total[1] ** 2:
        return parts, errors + np.abs(parts - values)
    return parts, np.sqrt((1 - shares) * np.square(errors) + np.square(shares * total[1]))
