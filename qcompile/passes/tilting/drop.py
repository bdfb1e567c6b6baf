"""Drop the nodes of the leading factor at which the payoff is all but zero."""

from dataclasses import replace

import numpy as np

from qcompile.accuracy.reading import Sample
from qcompile.accuracy.valuation import guessed_payoffs, model_pds
from qcompile.classical.sampled.ways import away_from
from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Draw, Expectation, Tilt
from qcompile.ir.grouping import totals_by
from qcompile.passes.draft import Draft

_TRIES = 6
_STRETCH, _MOST_IN_ALL = 2.0, 0.45
_LEAST_GAIN = 1.3


def dropped(draft: Draft) -> Draft | None:
    """A closed form says which, and what is lost with them is measured and charged."""
    judge = _judge(draft)
    if judge is None or not draft.expectation.axes:
        return None
    question = judge.question
    tried: tuple[Draw, np.ndarray] | None = None
    scenarios = question.scenarios(draft.expectation, 4096)
    guesses = guessed_payoffs(
        question.placed_focus, draft.model, scenarios, question.subject.obligors
    )
    paid = {
        axis: totals_by(scenarios.values[axis.name], scenarios.weights * guesses, 2**axis.bits)
        for axis in draft.expectation.axes
    }
    for turn in range(_TRIES):
        neglect = 0.6 * draft.relative_slack("tilt") / 3**turn
        options = [(axis, _kept(axis, masses, neglect)) for axis, masses in paid.items()]
        axis, kept = min(options, key=lambda pair: round(_mass(*pair), 9))
        if tried is not None and _mass(axis, kept) <= _mass(*tried):
            axis, kept = tried[0], np.convolve(tried[1], np.ones(3), "full")[1:-1] > 0
        if _mass(axis, kept) * _LEAST_GAIN > 1:
            return None
        reason = f"{np.sum(~kept)} of the {len(kept)} nodes of {axis.name} are dropped."
        change = judge.changed("tilt", _without(draft.expectation, axis, kept), reason)
        change, tried = _at_least(change, draft.moved_by(neglect * draft.rare_chance)), (axis, kept)
        if judge.overspend(change) <= 1 or _is_worth_more(judge, change):
            return change if judge is draft else _on_usual_points(draft, change, axis, kept)
    return None


def _at_least(change: Draft, aimed: float) -> Draft:
    """A sample may have no point in what is dropped, so it cannot show less than was aimed at."""
    *others, own = change.errors
    if change.reading.sample is None or change.question.level is not None:
        return change
    return replace(change, errors=(*others, own._replace(size=max(own.size, aimed))))


def _is_worth_more(draft: Draft, change: Draft) -> bool:
    """Dropping saves far more iterates than a sampled error beyond its allowance costs."""
    is_affordable = change.error <= _MOST_IN_ALL * draft.question.tolerance
    return bool(change.reading.sample) and is_affordable and draft.overspend(change) <= _STRETCH


def _judge(draft: Draft) -> Draft | None:
    """The draft on points that can see what is dropped, which the usual ones are meant to shun."""
    nodes = draft.question.nodes
    if nodes is None:
        return draft
    design = nodes.design
    if design.lead is None:
        return None
    design = replace(
        design, proposal=away_from(design.sketch, design.focus, design.proposal, design.lead)
    )
    return _resampled(
        replace(draft, question=replace(draft.question, nodes=replace(nodes, design=design)))
    )


def _resampled(draft: Draft, is_tabled: bool = True) -> Draft:
    pds = {} if is_tabled else {"pds": model_pds(draft.model)}
    sample = draft.question.read(draft.expectation, None, **pds)
    assert isinstance(sample, Sample)
    return replace(draft, reading=replace(draft.reading, sample=sample))


def _on_usual_points(draft: Draft, change: Draft, axis: Draw, kept: np.ndarray) -> Draft:
    """The later confirmation starts from a circuit that lacks the same nodes."""
    start = draft.unconfirmed
    assert start is not None
    errors = (*start.errors, change.errors[-1])
    start = replace(
        start, expectation=_without(start.expectation.upwards(), axis, kept), errors=errors
    )
    return _resampled(
        replace(change, question=draft.question, unconfirmed=_resampled(start, False))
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
