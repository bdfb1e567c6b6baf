"""Measure once more, on new points, all that was chosen on a sample since the factors' nodes."""

from collections.abc import Iterator

from qcompile.accuracy.budget import HOLDOUT_SHARE
from qcompile.accuracy.valuation import SampledValuation
from qcompile.classical.sampled.sampling_plan import CONFIRMING
from qcompile.ir.charges import Error
from qcompile.passes.candidate import PortfolioCandidate

_WORK, _MOST_WORK = 0.7, 10.0


def holdout_check(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """If the change proves larger than the errors charged for it, the rest is charged too."""
    start, valuation = candidate.unconfirmed, candidate.valuation
    if start is None or not isinstance(valuation, SampledValuation):
        yield candidate
        return
    sample = valuation.sample
    charged = candidate.budget.spent - start.budget.spent
    moved = start.distance_to(sample, charged, CONFIRMING, _WORK)
    bearable = charged + HOLDOUT_SHARE * candidate.estimand.tolerance
    if moved.size > bearable:
        moved = start.distance_to(sample, bearable, CONFIRMING, _MOST_WORK)
    rest = max(moved.size - charged, 0.0)
    reason = (
        f"On new points the value moves by at most {moved.size:.3g}, against {charged:.3g} charged."
    )
    errors = [Error("confirmation", rest, "estimated")] if rest else []
    yield candidate.charged(*errors).explained(reason)
