"""Let obligors of nearly equal PD and rho share one class, and so one rotation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from qcompile.accuracy.asking import sample_of
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.grouping import distinct_rows
from qcompile.passes.draft import Draft
from qcompile.passes.portfolio.simpler import confirmed, reading_of

_FEW_CLASSES = 128
"""Up to this many classes a driver, pooling saves too little to be worth its measurement."""


def pool(draft: Draft) -> Iterator[Draft]:
    unrounded: UnroundedModel = draft.question.subject
    classes, is_sampled = len(unrounded.factors.pd), unrounded.is_sampled
    few = _FEW_CLASSES * (1 if is_sampled else len(unrounded.factors.loadings))
    if draft.pins.rotation is None and classes > few:
        for fineness in range(1 if is_sampled else 3, 9):
            pooled = unrounded.simpler(fineness, partial(_pooled, unrounded, 2.0**-fineness))
            if 2 * len(pooled.factors.pd) > classes:
                break
            reason = (
                f"{classes:,} distinct PD and rho pairs become {len(pooled.factors.pd):,}, "
                "each pool keeping its expected loss."
            )
            change = _tried(draft, pooled, reason)
            if change and draft.overspend(change) <= 1:
                question = replace(draft.question, subject=pooled)
                yield replace(change, question=question, factors=pooled.factors)
                return
    yield draft


def _tried(draft: Draft, pooled: UnroundedModel, reason: str) -> Draft | None:
    question, expectation = draft.question, replace(draft.expectation, obligors=pooled.obligors)
    if not pooled.is_sampled:
        return draft.changed("pooling", expectation, reason, reading_of(question, pooled))
    pooled.sampled.follow(question.subject.sampled)
    return confirmed(draft, "pooling", expectation, reason, sample_of(question, pooled))


def _pooled(unrounded: UnroundedModel, step: float) -> UnroundedModel:
    """Pool on a grid in the PD's normal score and, three times finer, in the loading."""
    factors = unrounded.factors

    def cells(values: Floats) -> Ints:
        return np.ceil(np.clip(values, -40, 40) / step).astype(np.int64)

    example, pools = distinct_rows(
        cells(ndtri(factors.pd)), cells(3 * np.sqrt(factors.rho)), factors.driver
    )
    weights = unrounded.at_risk + 1e-300

    def mean(values: Floats, weights: Floats) -> Floats:
        return np.bincount(pools, weights * values) / np.bincount(pools, weights)

    pooled = replace(
        factors,
        class_of=pools[factors.class_of],
        pd=mean(factors.pd, weights).clip(0, 1),
        rho=mean(factors.rho, weights * factors.pd + 1e-300).clip(0, factors.rho.max()),
        driver=factors.driver[example],
    )
    return unrounded.reclassed(pooled, pools)
