"""In a large book, draw the thresholds of each outcome table independently, given the factors.

Each threshold keeps its probability, so the conditional mean of the loss is unchanged. Only the
idiosyncratic variance changes, which matters little in a large book. The thresholds can then be
bucketed and aggregated into binomial counts, as plain defaults are.
"""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.passes.acceptance import overspend
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.portfolio.simpler import simplified

_FEW_OUTCOME_TABLES = 500
"""Up to this many, the idiosyncratic variance is taken to matter, and no error is measured."""


def decouple_thresholds(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate with independent thresholds if that fits the `rungs` allowance.

    Otherwise the candidate passes unchanged.
    """
    model = candidate.estimand.model
    rows = model.obligors
    outcome_tables = int(rows.count[rows.starts[rows.lengths > 1]].sum())
    if outcome_tables > _FEW_OUTCOME_TABLES:
        apart = model.simpler("decoupled", lambda: model.with_obligors(replace(rows, owner=None)))
        reason = f"The thresholds of {outcome_tables:,} outcome tables are drawn independently."
        change = simplified(candidate, "rungs", apart, reason)
        if change and overspend(candidate, change) <= 1:
            yield change
            return
    yield candidate
