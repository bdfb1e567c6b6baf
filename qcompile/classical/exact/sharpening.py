"""Refines a law near an amount that lies far below the largest losses.

A lattice that spans those losses is coarse at such an x. Yet P[L <= x] stays the same when each
obligor's loss is capped anywhere above x, and the capped book needs a far shorter lattice.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import LossRegion

AMOUNT_ERROR = 2e-4
"""The relative error in an amount that an approximate law aims at, and the least it states."""
PROBABILITY_ERROR = 1e-3
"""The relative error stated for a probability or a tranche from a law that is not exact."""
_HEADROOM = 1.2


def sharpened(
    law: LossLaw, region: LossRegion, largest: float, capped_law: Callable[[float], LossLaw]
) -> LossLaw:
    """Return `law`, made finer up to the top of `region` where that helps.

    `largest` is the greatest loss of one obligor. `capped_law` gives the law with each such loss
    capped at its argument. A region with no top needs nothing, since rounding keeps means.
    """
    x = region.top if region.level is None or region.high else law.quantile(region.level)
    if (
        not (law.lattices and 0 < x < largest)
        or (blur := law.blurred_distance(x)) <= AMOUNT_ERROR * x
    ):
        return law
    cut = _HEADROOM * x + 2 * blur
    cap = math.ceil(_HEADROOM * cut / law.unit) * law.unit if law.unit else _HEADROOM * cut
    if cap > largest / 2:
        return law
    return _spliced(sharpened(capped_law(cap), region, cap, capped_law), law, cut)


def quantile_error(law: LossLaw, level: float) -> float:
    """Return the error stated for an approximate law's quantile, apart from the factors' share."""
    quantile = law.quantile(level)
    return AMOUNT_ERROR * abs(quantile) + law.blurred_distance(quantile)


def _spliced(below: LossLaw, above: LossLaw, cut: float) -> LossLaw:
    """Join each law's cells on its side of `cut`, with one between for the mass left over."""
    (low_bottoms, low_tops), (high_bottoms, high_tops) = below.edges, above.edges
    low, high = low_tops <= cut, high_bottoms >= cut
    left = below.probabilities[~low].sum()
    onwards = np.minimum(np.cumsum(above.probabilities[high][::-1])[::-1], left)
    masses = np.append(below.probabilities[low], -np.diff(onwards, prepend=left, append=0.0))
    bottoms = np.concatenate([low_bottoms[low], [cut], high_bottoms[high]])
    tops = np.concatenate([low_tops[low], [high_bottoms[high].min() if high.any() else cut]])
    tops, kept = np.append(tops, high_tops[high]), masses > 0
    return replace(
        above,
        values=(bottoms + tops)[kept] / 2,
        probabilities=masses[kept],
        widths=(tops - bottoms)[kept],
        lattices=below.lattices,
    )
