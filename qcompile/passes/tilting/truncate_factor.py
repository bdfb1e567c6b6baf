"""Drop the nodes of the leading factor at which the payoff is all but zero."""

from dataclasses import replace

import numpy as np

from qcompile.accuracy.budget import TRUNCATION_AIM, TRUNCATION_MULTIPLE, TRUNCATION_TOTAL
from qcompile.accuracy.scenarios import guessed_payoffs, model_pds
from qcompile.accuracy.valuation import SampledFigures
from qcompile.classical.sampled.design_points import away_from
from qcompile.ir.arrays import Floats
from qcompile.ir.grouping import totals_by
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import FactorRegister
from qcompile.ir.portfolio.tilts import Tilt
from qcompile.passes.acceptance import overspend
from qcompile.passes.candidate import PortfolioCandidate

_TRIES = 6
_LEAST_GAIN = 1.3
"""The factor by which the amplitude must rise for a truncation to be worth its error."""
_TIGHTENING = 3
"""Each new attempt aims to cut off this many times less, so that `_TRIES` of them cover a moment
proxy that understates the error some hundredfold.
"""


def neglected_share(candidate: PortfolioCandidate) -> float:
    """Return the share of the payoff's mean that a truncation aims to cut off."""
    return TRUNCATION_AIM * candidate.relative_allowance("tilt")


def truncate_factor(candidate: PortfolioCandidate) -> PortfolioCandidate | None:
    """Return the candidate with one end of a factor's nodes dropped, or None if that cannot help.

    The remaining nodes are renormalised and their probability moves into the scale, which raises
    the amplitude. The moment proxy picks the axis and the nodes. The payoff that is lost with them
    is then measured and charged to `tilt`. If it is too much, fewer nodes are dropped.
    """
    measured = _on_wider_points(candidate)
    if measured is None or not candidate.expectation.axes:
        return None
    estimand = measured.estimand
    tried: tuple[FactorRegister, np.ndarray] | None = None
    scenarios = estimand.scenarios(candidate.expectation, 4096)
    guesses = guessed_payoffs(
        estimand.placed_region, candidate.factors, scenarios, estimand.model.obligors
    )
    paid = {
        axis: totals_by(scenarios.values[axis.name], scenarios.weights * guesses, 2**axis.bits)
        for axis in candidate.expectation.axes
    }
    for attempt in range(_TRIES):
        neglect = neglected_share(candidate) / _TIGHTENING**attempt
        options = [(axis, _kept(axis, masses, neglect)) for axis, masses in paid.items()]
        axis, kept = min(options, key=lambda pair: round(_mass(*pair), 9))
        if tried is not None and _mass(axis, kept) <= _mass(*tried):
            axis, kept = tried[0], np.convolve(tried[1], np.ones(3), "full")[1:-1] > 0
        if _mass(axis, kept) * _LEAST_GAIN > 1:
            return None
        reason = f"{np.sum(~kept)} of the {len(kept)} nodes of {axis.name} are dropped."
        change = measured.changed("tilt", _without(candidate.expectation, axis, kept), reason)
        change, tried = (
            _at_least(change, candidate.moved_by(neglect * candidate.rare_chance)),
            (axis, kept),
        )
        if overspend(measured, change) <= 1 or _is_worth_more(measured, change):
            return (
                change if measured is candidate else _on_usual_points(candidate, change, axis, kept)
            )
    return None


def _at_least(change: PortfolioCandidate, aimed: float) -> PortfolioCandidate:
    """Return the change with its sampled error raised to at least `aimed`.

    A sample may have no point among the dropped nodes, and would then show no error at all.
    """
    *others, own = change.budget.errors
    if not change.valuation.is_sampled:
        return change
    errors = (*others, own._replace(size=max(own.size, aimed)))
    return replace(change, budget=replace(change.budget, errors=errors))


def _is_worth_more(candidate: PortfolioCandidate, change: PortfolioCandidate) -> bool:
    """Return whether a sampled error is acceptable although it exceeds its allowance.

    A truncation saves far more iterates than the smaller sampling tolerance costs.
    """
    is_affordable = change.budget.spent <= TRUNCATION_TOTAL * candidate.estimand.tolerance
    return (
        change.valuation.is_sampled
        and is_affordable
        and overspend(candidate, change) <= TRUNCATION_MULTIPLE
    )


def _on_wider_points(candidate: PortfolioCandidate) -> PortfolioCandidate | None:
    """Return the candidate on sample points that also cover the nodes to be dropped.

    The usual points are drawn towards the tail, and so avoid those nodes. A candidate whose
    scenarios are listed is returned as it is. The result is None if no axis leads.
    """
    nodes = candidate.estimand.nodes
    if nodes is None:
        return candidate
    sampling_plan = nodes.sampling_plan
    if sampling_plan.lead is None:
        return None
    sampling_plan = replace(
        sampling_plan,
        proposal=away_from(
            sampling_plan.proxy, sampling_plan.region, sampling_plan.proposal, sampling_plan.lead
        ),
    )
    return _resampled(
        replace(
            candidate,
            estimand=replace(candidate.estimand, nodes=replace(nodes, sampling_plan=sampling_plan)),
        )
    )


def _resampled(candidate: PortfolioCandidate, is_tabled: bool = True) -> PortfolioCandidate:
    pds = {} if is_tabled else {"pds": model_pds(candidate.factors)}
    sample = candidate.estimand.value_of(candidate.expectation, None, **pds)
    assert isinstance(sample, SampledFigures)
    return replace(candidate, valuation=candidate.valuation.on(sample))


def _on_usual_points(
    candidate: PortfolioCandidate,
    change: PortfolioCandidate,
    axis: FactorRegister,
    kept: np.ndarray,
) -> PortfolioCandidate:
    """Return the change on the candidate's own sample points again.

    The same nodes are dropped from the start of the holdout check, so that it does not measure this
    error a second time.
    """
    start = candidate.unconfirmed
    assert start is not None
    start = replace(start, expectation=_without(start.expectation.upwards(), axis, kept))
    start = start.charged(change.budget.errors[-1])
    return _resampled(
        replace(change, estimand=candidate.estimand, unconfirmed=_resampled(start, False))
    )


def _without(expectation: Expectation, axis: FactorRegister, kept: np.ndarray) -> Expectation:
    """Return the expectation in which the axis takes only its `kept` nodes."""
    mass = _mass(axis, kept)
    truncated = replace(axis, probabilities=axis.probabilities * kept / mass)
    draws = tuple(truncated if draw.name == axis.name else draw for draw in expectation.draws)
    return replace(expectation, draws=draws, scale=expectation.scale * mass, tilt=Tilt(mass))


def _mass(axis: FactorRegister, kept: np.ndarray) -> float:
    return float(axis.probabilities[0] @ kept)


def _kept(axis: FactorRegister, paid: Floats, neglect: float) -> np.ndarray:
    """Return a mask of the nodes to keep, which leaves out a run at one end of the axis.

    That run holds less than the share `neglect` of what is `paid`. Of the two ends, it is at the
    one that removes more probability.
    """
    least = neglect * paid.sum()
    ends = np.cumsum(paid) >= least, np.cumsum(paid[::-1])[::-1] >= least
    return min(ends, key=lambda kept: _mass(axis, kept))
