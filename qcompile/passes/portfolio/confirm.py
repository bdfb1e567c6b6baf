"""Measure once more, on new points, all that was chosen on a sample since the factors' nodes."""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.accuracy.question import Error
from qcompile.classical.sampled.design import CONFIRMING
from qcompile.passes.draft import Draft

_WORK, _MOST_WORK = 0.7, 10.0
_BEARABLE = 0.15
"""Of the tolerance. A greater excess is often only noise, and is worth more points."""


def confirm(draft: Draft) -> Iterator[Draft]:
    """If the change proves larger than the errors charged for it, the rest is charged too."""
    start, sample = draft.unconfirmed, draft.reading.sample
    if start is None or sample is None:
        yield draft
        return
    charged = draft.error - start.error
    moved = start.distance_to(sample, charged, CONFIRMING, _WORK)
    bearable = charged + _BEARABLE * draft.question.tolerance
    if moved.size > bearable:
        moved = start.distance_to(sample, bearable, CONFIRMING, _MOST_WORK)
    rest = max(moved.size - charged, 0.0)
    reason = (
        f"On new points the value moves by at most {moved.size:.3g}, against {charged:.3g} charged."
    )
    errors = (*draft.errors, Error("confirmation", rest, "estimated")) if rest else draft.errors
    yield replace(draft, errors=errors, reason=reason)
