"""Measure once more, on new points, all that was chosen on a sample since the factors' nodes."""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.accuracy.question import Error
from qcompile.classical.sampled.design import CONFIRMING
from qcompile.passes.draft import Draft

_WORK = 0.7


def confirm(draft: Draft) -> Iterator[Draft]:
    """If the change proves larger than the errors charged for it, the rest is charged too."""
    start, sample = draft.unconfirmed, draft.reading.sample
    if start is None or sample is None:
        yield draft
        return
    charged = draft.error - start.error
    moved = start.distance_to(sample, charged, CONFIRMING, _WORK)
    rest = max(moved.size - charged, 0.0)
    reason = (
        f"On new points the value moves by at most {moved.size:.3g}, against {charged:.3g} charged."
    )
    errors = (*draft.errors, Error("confirmation", rest, "estimated")) if rest else draft.errors
    yield replace(draft, errors=errors, reason=reason)
