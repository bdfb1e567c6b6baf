"""Give each random LGD the fewest outcomes that the budget allows."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.ir.grouping import totals_by
from qcompile.models.gauss_rules import discrete_rules
from qcompile.passes.acceptance import first_acceptable, overspend
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.portfolio.simpler import simplified

_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)
"""The numbers of outcomes to try for the widest LGD."""


def discretise_lgds(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate with each random LGD replaced by a Gauss rule of a few outcomes.

    A Gauss rule of n outcomes keeps the first 2n - 1 moments of the LGD, and each outcome costs a
    threshold. The pass takes the fewest whose error fits the `lgd` allowance or, if none does, the
    rule that comes nearest.
    """
    model = candidate.estimand.model
    if not model.obligors.is_smooth:
        yield candidate
        return
    tried: list[PortfolioCandidate] = []
    for count in _COUNTS:
        if tried and count >= model.obligors.lengths.max():
            break
        coarser = model.simpler(("lgd", count), partial(_coarser, model, count))
        reason = f"A random LGD becomes its Gauss rule, of at most {count} outcomes."
        if change := simplified(
            candidate, "lgd", coarser, reason, must=count == _COUNTS[-1] or not tried
        ):
            tried.append(change)
            if overspend(candidate, change) <= 1:
                break
    yield first_acceptable(candidate, tried)


def _coarser(model: UnroundedModel, count: int) -> UnroundedModel:
    """Return the model whose widest random LGD has `count` outcomes, and narrower ones fewer."""
    rows = model.obligors
    outcome_table = np.repeat(np.arange(len(rows.starts)), rows.lengths)
    is_random = rows.shares < 1
    sizes = np.bincount(outcome_table[is_random], minlength=len(rows.starts))
    widths = totals_by(outcome_table, np.abs(rows.loss) * is_random)
    counts = np.minimum(
        np.maximum(np.ceil(count * (widths / widths.max()) ** 0.7), min(count, 3)), sizes + 1
    )
    firsts, fixed = rows.starts + rows.lengths - sizes, np.flatnonzero(~is_random)
    parts = [(fixed, rows.loss[fixed], rows.shares[fixed])]
    for wanted in np.unique(counts[sizes > 0]).astype(int).tolist():
        own = np.flatnonzero((counts == wanted) & (sizes > 0))
        threshold = np.arange(sizes[own].max())
        index, is_real = (
            np.minimum(firsts[own, None] + threshold, len(outcome_table) - 1),
            threshold < sizes[own, None],
        )
        values = np.pad(np.cumsum(rows.loss[index] * is_real, axis=1), [(0, 0), (1, 0)])
        masses = np.maximum(-np.diff(rows.shares[index] * is_real, prepend=1.0, append=0.0), 0)
        nodes, weights = discrete_rules(values, masses, wanted)
        steps, onwards = np.diff(nodes, prepend=0.0), np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        onwards[:, 0] = 1.0
        parts.append(
            (np.repeat(firsts[own], wanted), steps.ravel(), np.minimum(onwards, 1).ravel())
        )
    source, loss, share = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(source, kind="stable")
    coarse = replace(
        rows.where(source[order]), loss=loss[order], share=share[order], is_smooth=False
    )
    return model.with_obligors(coarse.without_twins())
