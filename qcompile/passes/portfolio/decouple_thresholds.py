"""In a large book, draw the thresholds of each outcome table independently, given the factors.

Each threshold keeps its probability, so only the obligors' own variance changes, which such a book
hardly feels. The thresholds are then plain defaults, and can be pooled and counted like them.
"""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.passes.acceptance import overspend
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.portfolio.simpler import simplified

_FEW_OUTCOME_TABLES = 500


def decouple_thresholds(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    model = candidate.estimand.model
    rows = model.obligors
    outcome_tables = int(rows.count[rows.starts[rows.lengths > 1]].sum())
    if outcome_tables > _FEW_OUTCOME_TABLES:
        apart = model.simpler("unchained", lambda: model.with_obligors(replace(rows, owner=None)))
        reason = f"The thresholds of {outcome_tables:,} outcome tables are drawn independently."
        change = simplified(candidate, "rungs", apart, reason)
        if change and overspend(candidate, change) <= 1:
            yield change
            return
    yield candidate
