"""Let obligors of nearly equal PD and rho share one class, and so one rotation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from qcompile.accuracy.question import Question, Reading
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.exact.ceiling import Ceiling
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.grouping import distinct_rows
from qcompile.passes.draft import Draft

_FEW_CLASSES = 128
"""Up to this many classes a driver, pooling saves too little to be worth its measurement."""


def pool(draft: Draft) -> Iterator[Draft]:
    unrounded: UnroundedModel = draft.question.subject
    classes = len(unrounded.factors.pd)
    if draft.pins.rotation is None and classes > _FEW_CLASSES * len(unrounded.factors.loadings):
        for fineness in range(3, 9):
            if fineness not in unrounded.pooled:
                unrounded.pooled[fineness] = _pooled(unrounded, 2.0**-fineness)
            pooled = unrounded.pooled[fineness]
            if 2 * len(pooled.factors.pd) > classes:
                break
            change = draft.changed(
                "pooling",
                replace(draft.expectation, obligors=pooled.obligors),
                f"{classes:,} distinct PD and rho pairs become {len(pooled.factors.pd):,}, "
                "each pool keeping its expected loss.",
                _reading(draft.question, pooled),
            )
            if draft.overspend(change) <= 1:
                question = replace(draft.question, subject=pooled)
                yield replace(change, question=question, factors=pooled.factors)
                return
    yield draft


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


def _reading(question: Question, unrounded: UnroundedModel) -> Reading:
    if question.level is None:
        return unrounded.read(question.start, question.dates)
    return question.read(question.start, unrounded.law_at(Ceiling(level=question.level)))
