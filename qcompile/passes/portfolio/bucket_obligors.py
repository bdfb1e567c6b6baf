"""Let obligors of nearly equal PD and rho share one class, and so one rotation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.grouping import distinct_rows
from qcompile.passes.acceptance import overspend
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.portfolio.simpler import simplified

_FEW_CLASSES = 128
"""Up to this many classes for each combined factor, or in all where the factors are sampled,
bucketing saves too little to be worth measuring its error.
"""
_FEW_THRESHOLD_CLASSES = 16
"""The same limit after `decouple_thresholds`. It is lower because the thresholds of different
ratings often lie close, and each bucket may then become one binomial count.
"""
_LEAST_REDUCTION, _LEAST_THRESHOLD_REDUCTION = 2, 1.3
"""The factors by which the classes must fall to be worth any error. Less will do for decoupled
thresholds, for the same reason.
"""


def bucket_obligors(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate with the coarsest buckets whose error fits the `pooling` allowance.

    The grid of buckets is halved until its error is acceptable. If it no longer saves enough
    classes by then, or if `rotation` is pinned, the candidate passes unchanged.
    """
    unrounded = candidate.estimand.model
    classes, is_sampled = len(unrounded.factors.pd), unrounded.is_sampled
    few = _FEW_CLASSES * (1 if is_sampled else len(unrounded.factors.loadings))
    if any(error.source == "rungs" for error in candidate.budget.errors):
        few = _FEW_THRESHOLD_CLASSES
    if candidate.pins.rotation is None and classes > few:
        for fineness in range(1 if is_sampled or few == _FEW_THRESHOLD_CLASSES else 3, 9):
            bucketed = unrounded.simpler(fineness, partial(_bucketed, unrounded, 2.0**-fineness))
            least = (
                _LEAST_THRESHOLD_REDUCTION if few == _FEW_THRESHOLD_CLASSES else _LEAST_REDUCTION
            )
            if least * len(bucketed.factors.pd) > classes:
                break
            reason = (
                f"{classes:,} distinct PD and rho pairs become {len(bucketed.factors.pd):,}, "
                "each bucket keeping its expected loss."
            )
            change = simplified(candidate, "pooling", bucketed, reason)
            if change and overspend(candidate, change) <= 1:
                yield change
                return
    yield candidate


def _bucketed(unrounded: UnroundedModel, step: float) -> UnroundedModel:
    """Return the model in which all classes in one cell of a grid have become one class.

    The grid has this `step` in the PD's normal score, and a third of it in sqrt(rho). A bucket's PD
    is the mean of its members', weighted by their losses, which keeps its expected loss.
    """
    factors = unrounded.factors

    def cells(values: Floats) -> Ints:
        return np.ceil(np.clip(values, -40, 40) / step).astype(np.int64)

    rows, curves = unrounded.obligors, factors.curves
    pds = [factors.pd, *(() if curves is None else curves[1].T)]
    bands = distinct_rows(cells(3 * np.sqrt(factors.rho)), factors.driver)[1]
    example, buckets = distinct_rows(*(cells(ndtri(each)) for each in pds), bands)
    weights = rows.at_stake(len(factors.pd)) + 1e-300

    def mean(values: Floats, weights: Floats, groups: Ints = buckets) -> Floats:
        return np.bincount(groups, weights * values) / np.bincount(groups, weights)

    # The thresholds of an outcome table must keep one rho, or they could fall out of order.
    alike = buckets if rows.is_alone.all() else bands
    rho = mean(factors.rho, weights * factors.pd + 1e-300, alike)[alike[example]]
    pd, *later = (mean(each, weights).clip(0, 1) for each in pds)
    bucketed = replace(
        factors,
        class_of=buckets[factors.class_of],
        pd=pd,
        rho=rho.clip(0, factors.rho.max()),
        driver=factors.driver[example],
        curves=curves and (curves[0], np.column_stack(later)),
    )
    return unrounded.reclassed(bucketed, buckets)
