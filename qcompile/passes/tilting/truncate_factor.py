"""Drop the nodes of the leading factor at which the payoff is all but zero."""

from dataclasses import replace

import numpy as np

from qcompile.accuracy.scenarios import guessed_payoffs, model_pds
from qcompile.accuracy.valuation import SampledFigures
from qcompile.classical.sampled.design_points import away_from
from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Draw, Expectation, Tilt
from qcompile.ir.grouping import totals_by
from qcompile.passes.candidate import Candidate

_TRIES = 6
_STRETCH, _MOST_IN_ALL = 2.0, 0.45
_LEAST_GAIN = 1.3


def truncate_factor(candidate: Candidate) -> Candidate | None:
    """A closed form says which, and what is lost with them is measured and charged."""
    judge = _judge(candidate)
    if judge is None or not candidate.expectation.axes:
        return None
    estimand = judge.estimand
    tried: tuple[Draw, np.ndarray] | None = None
    scenarios = estimand.scenarios(candidate.expectation, 4096)
    guesses = guessed_payoffs(
        estimand.placed_region, candidate.model, scenarios, estimand.subject.obligors
    )
    paid = {
        axis: totals_by(scenarios.values[axis.name], scenarios.weights * guesses, 2**axis.bits)
        for axis in candidate.expectation.axes
    }
    for turn in range(_TRIES):
        neglect = 0.6 * candidate.relative_allowance("tilt") / 3**turn
        options = [(axis, _kept(axis, masses, neglect)) for axis, masses in paid.items()]
        axis, kept = min(options, key=lambda pair: round(_mass(*pair), 9))
        if tried is not None and _mass(axis, kept) <= _mass(*tried):
            axis, kept = tried[0], np.convolve(tried[1], np.ones(3), "full")[1:-1] > 0
        if _mass(axis, kept) * _LEAST_GAIN > 1:
            return None
        reason = f"{np.sum(~kept)} of the {len(kept)} nodes of {axis.name} are dropped."
        change = judge.changed("tilt", _without(candidate.expectation, axis, kept), reason)
        change, tried = (
            _at_least(change, candidate.moved_by(neglect * candidate.rare_chance)),
            (axis, kept),
        )
        if judge.overspend(change) <= 1 or _is_worth_more(judge, change):
            return change if judge is candidate else _on_usual_points(candidate, change, axis, kept)
    return None


def _at_least(change: Candidate, aimed: float) -> Candidate:
    """A sample may have no point in what is dropped, so it cannot show less than was aimed at."""
    *others, own = change.errors
    if change.valuation.sample is None or change.estimand.level is not None:
        return change
    return replace(change, errors=(*others, own._replace(size=max(own.size, aimed))))


def _is_worth_more(candidate: Candidate, change: Candidate) -> bool:
    """Dropping saves far more iterates than a sampled error beyond its allowance costs."""
    is_affordable = change.error <= _MOST_IN_ALL * candidate.estimand.tolerance
    return (
        bool(change.valuation.sample) and is_affordable and candidate.overspend(change) <= _STRETCH
    )


def _judge(candidate: Candidate) -> Candidate | None:
    """The candidate on points that can see what is dropped, which the usual ones are meant to
    shun."""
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


def _resampled(candidate: Candidate, is_tabled: bool = True) -> Candidate:
    pds = {} if is_tabled else {"pds": model_pds(candidate.model)}
    sample = candidate.estimand.read(candidate.expectation, None, **pds)
    assert isinstance(sample, SampledFigures)
    return replace(candidate, valuation=replace(candidate.valuation, sample=sample))


def _on_usual_points(
    candidate: Candidate, change: Candidate, axis: Draw, kept: np.ndarray
) -> Candidate:
    """The later confirmation starts from a circuit that lacks the same nodes."""
    start = candidate.unconfirmed
    assert start is not None
    errors = (*start.errors, change.errors[-1])
    start = replace(
        start, expectation=_without(start.expectation.upwards(), axis, kept), errors=errors
    )
    return _resampled(
        replace(change, estimand=candidate.estimand, unconfirmed=_resampled(start, False))
    )


def _without(expectation: Expectation, axis: Draw, kept: np.ndarray) -> Expectation:
    mass = _mass(axis, kept)
    leaning = replace(axis, probabilities=axis.probabilities * kept / mass)
    draws = tuple(leaning if draw.name == axis.name else draw for draw in expectation.draws)
    return replace(expectation, draws=draws, scale=expectation.scale * mass, tilt=Tilt(mass))


def _mass(axis: Draw, kept: np.ndarray) -> float:
    return float(axis.probabilities[0] @ kept)


def _kept(axis: Draw, paid: Floats, neglect: float) -> np.ndarray:
    """All nodes but a run at the end where the most probability pays less than `neglect`."""
    least = neglect * paid.sum()
    ends = np.cumsum(paid) >= least, np.cumsum(paid[::-1])[::-1] >= least
    return min(ends, key=lambda kept: _mass(axis, kept))
