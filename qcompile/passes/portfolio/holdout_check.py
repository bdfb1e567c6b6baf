"""Measure once more, on new points, all that was chosen on a sample since the factors' nodes."""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.accuracy.estimand import Error
from qcompile.classical.sampled.sampling_plan import CONFIRMING
from qcompile.passes.candidate import Candidate

_WORK, _MOST_WORK = 0.7, 10.0
_BEARABLE = 0.15
"""Of the tolerance. A greater excess is often only noise, and is worth more points."""


def holdout_check(candidate: Candidate) -> Iterator[Candidate]:
    """If the change proves larger than the errors charged for it, the rest is charged too."""
    start, sample = candidate.unconfirmed, candidate.valuation.sample
    if start is None or sample is None:
        yield candidate
        return
    charged = candidate.error - start.error
    moved = start.distance_to(sample, charged, CONFIRMING, _WORK)
    bearable = charged + _BEARABLE * candidate.estimand.tolerance
    if moved.size > bearable:
        moved = start.distance_to(sample, bearable, CONFIRMING, _MOST_WORK)
    rest = max(moved.size - charged, 0.0)
    reason = (
        f"On new points the value moves by at most {moved.size:.3g}, against {charged:.3g} charged."
    )
    errors = (
        (*candidate.errors, Error("confirmation", rest, "estimated")) if rest else candidate.errors
    )
    yield replace(candidate, errors=errors, reason=reason)
