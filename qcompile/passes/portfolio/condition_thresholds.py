"""Draw the thresholds of each outcome table in turn, each given the one before it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.grouping import distinct_rows
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.ir.portfolio.registers import Cohort, PdTable
from qcompile.passes.candidate import PortfolioCandidate


def condition_thresholds(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate whose PD tables hold each threshold's conditional probability.

    If a threshold is reached with probability p_k given the factors, its qubit is 1 with
    probability p_k / p_(k-1). The kernel ANDs each qubit with the result for the threshold before,
    which restores p_k and keeps the outcomes in order. This is exact unless rounding has put a
    ratio above 1. It is then clipped, and the change is charged to `encoding`.
    """
    expectation, rows = candidate.expectation, candidate.expectation.obligors
    if rows.is_alone.all() and (rows.shares == 1).all():
        yield candidate
        return
    kind, example, parents = _classes(rows)
    source, share = rows.kind[example], rows.shares[example]
    above = np.where(parents < 0, np.arange(len(parents)), parents)
    is_fixed = (parents >= 0) & (source == source[above])
    ratio = share / np.where(parents < 0, 1.0, share[above])
    fixed = np.flatnonzero(is_fixed)
    cohorts = [Cohort(fixed, (PdTable((), _angles(ratio[fixed, None])),))] * bool(len(fixed))
    is_clipped = False
    for cohort in expectation.cohorts:
        (table,), own = cohort.tables, np.flatnonzero(np.isin(source, cohort.classes) & ~is_fixed)
        pds = np.sin(table.angles) ** 2
        now, before = (
            pds[np.searchsorted(cohort.classes, source[each])] for each in (own, above[own])
        )
        chances = ratio[own, None] * now / np.where(parents[own, None] < 0, 1.0, before + 1e-300)
        is_clipped |= bool((chances > 1 + 1e-9).any())
        cohorts.append(Cohort(own, (PdTable(table.address, _angles(chances)),)))
    obligors = replace(rows, kind=kind, share=None)
    conditioned = replace(expectation, obligors=obligors, cohorts=tuple(cohorts), parents=parents)
    reason = f"{(rows.depth > 0).sum():,} thresholds are each drawn given the one before."
    yield (
        candidate.changed("encoding", conditioned, reason)
        if is_clipped
        else candidate.rewritten(conditioned, reason)
    )


def _classes(rows: Obligors) -> tuple[Ints, Ints, Ints]:
    """Return a new class for each row, an example row of each class, and each class's parent.

    Two rows share a class if their outcome tables have the same probabilities up to and including
    those rows. The parent is the class of the threshold before, or -1 for a first threshold.
    """
    kind, examples, parents = np.empty(len(rows.kind), dtype=np.int64), [], []
    known = 0
    for depth, own in enumerate(rows.by_depth):
        parent = kind[own - 1] if depth else np.full(len(own), -1)
        example, group = distinct_rows(parent, rows.kind[own], rows.shares[own].round(12))
        kind[own], known = known + group, known + len(example)
        examples.append(own[example])
        parents.append(parent[example])
    return kind, np.concatenate(examples), np.concatenate(parents)


def _angles(chances: Floats) -> Floats:
    return np.arcsin(np.sqrt(np.clip(chances, 0, 1)))
