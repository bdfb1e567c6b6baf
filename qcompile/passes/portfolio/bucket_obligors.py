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
"""Up to this many classes a driver, pooling saves too little to be worth its measurement."""
_FEW_THRESHOLD_CLASSES = 16
"""Thresholds of unlike ratings often lie close, and each class may become a count."""


def bucket_obligors(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    unrounded = candidate.estimand.model
    classes, is_sampled = len(unrounded.factors.pd), unrounded.is_sampled
    few = _FEW_CLASSES * (1 if is_sampled else len(unrounded.factors.loadings))
    if any(error.source == "rungs" for error in candidate.budget.errors):
        few = _FEW_THRESHOLD_CLASSES
    if candidate.pins.rotation is None and classes > few:
        for fineness in range(1 if is_sampled or few == _FEW_THRESHOLD_CLASSES else 3, 9):
            pooled = unrounded.simpler(fineness, partial(_pooled, unrounded, 2.0**-fineness))
            if (1.3 if few == _FEW_THRESHOLD_CLASSES else 2) * len(pooled.factors.pd) > classes:
                break
            reason = (
                f"{classes:,} distinct PD and rho pairs become {len(pooled.factors.pd):,}, "
                "each pool keeping its expected loss."
            )
            change = simplified(candidate, "pooling", pooled, reason)
            if change and overspend(candidate, change) <= 1:
                yield change
                return
    yield candidate


def _pooled(unrounded: UnroundedModel, step: float) -> UnroundedModel:
    """Pool on a grid in the PD's normal score and, three times finer, in the loading."""
    factors = unrounded.factors

    def cells(values: Floats) -> Ints:
        return np.ceil(np.clip(values, -40, 40) / step).astype(np.int64)

    rows, curves = unrounded.obligors, factors.curves
    pds = [factors.pd, *(() if curves is None else curves[1].T)]
    bands = distinct_rows(cells(3 * np.sqrt(factors.rho)), factors.driver)[1]
    example, pools = distinct_rows(*(cells(ndtri(each)) for each in pds), bands)
    weights = rows.at_stake(len(factors.pd)) + 1e-300

    def mean(values: Floats, weights: Floats, groups: Ints = pools) -> Floats:
        return np.bincount(groups, weights * values) / np.bincount(groups, weights)

    # The thresholds of an outcome table must keep one rho, or they could be reached out of turn.
    alike = pools if rows.is_alone.all() else bands
    rho = mean(factors.rho, weights * factors.pd + 1e-300, alike)[alike[example]]
    pd, *later = (mean(each, weights).clip(0, 1) for each in pds)
    pooled = replace(
        factors,
        class_of=pools[factors.class_of],
        pd=pd,
        rho=rho.clip(0, factors.rho.max()),
        driver=factors.driver[example],
        curves=curves and (curves[0], np.column_stack(later)),
    )
    return unrounded.reclassed(pooled, pools)
