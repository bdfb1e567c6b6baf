"""Check on held-out points the choices that were made on one sample of the factors."""

from collections.abc import Iterator

from qcompile.accuracy.budget import HOLDOUT_SHARE
from qcompile.accuracy.valuation import SampledValuation
from qcompile.classical.sampled.sampling_plan import CONFIRMING
from qcompile.ir.charges import Error
from qcompile.passes.candidate import PortfolioCandidate

_WORK, _MOST_WORK = 0.7, 10.0
"""About the seconds for the first measurement, and for a second one if the first finds a large
excess.
"""


def holdout_check(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate, charged with any error that held-out points reveal.

    The passes after `discretise_factors` all choose on the same points, so a choice may suit those
    points by luck. Their combined change in value is measured again on an independent stream.
    Whatever it exceeds their charged errors by is charged to `confirmation`. The pass is idle where
    the scenarios are listed and not sampled.
    """
    start, valuation = candidate.unconfirmed, candidate.valuation
    if start is None or not isinstance(valuation, SampledValuation):
        yield candidate
        return
    sample = valuation.sample
    charged = candidate.budget.spent - start.budget.spent
    moved = start.distance_to(sample, charged, CONFIRMING, _WORK)
    limit = charged + HOLDOUT_SHARE * candidate.estimand.tolerance
    if moved.size > limit:
        moved = start.distance_to(sample, limit, CONFIRMING, _MOST_WORK)
    rest = max(moved.size - charged, 0.0)
    reason = (
        f"On new points the value moves by at most {moved.size:.3g}, against {charged:.3g} charged."
    )
    errors = [Error("confirmation", rest, "estimated")] if rest else []
    yield candidate.charged(*errors).explained(reason)
