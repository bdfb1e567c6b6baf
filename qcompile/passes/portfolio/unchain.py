"""In a large book, draw the rungs of each ladder independently, given the factors.

Each rung keeps its probability, so only the obligors' own variance changes, which such a book
hardly feels. The rungs are then plain defaults, and can be pooled and counted like them.
"""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.passes.draft import Draft
from qcompile.passes.portfolio.simpler import simplified

_FEW_LADDERS = 500


def unchain(draft: Draft) -> Iterator[Draft]:
    model: UnroundedModel = draft.question.subject
    rows = model.obligors
    ladders = int(rows.count[rows.starts[rows.lengths > 1]].sum())
    if ladders > _FEW_LADDERS:
        apart = model.simpler("unchained", lambda: model.with_obligors(replace(rows, owner=None)))
        reason = f"The rungs of {ladders:,} ladders are drawn independently, given the factors."
        change = simplified(draft, "rungs", apart, reason)
        if change and draft.overspend(change) <= 1:
            yield change
            return
    yield draft
