"""Questions about a portfolio, each with the unrounded model's answer to measure errors from."""

from dataclasses import replace
from functools import partial

import numpy as np

from qcompile.accuracy.integrated import blur_error
from qcompile.accuracy.question import Error, Question
from qcompile.accuracy.reading import Reading, Sample
from qcompile.accuracy.sampled import FULL_WORK, ROUGH_WORK
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.sampled.design import Dates
from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import AllOnes, Ramp, Step

ROUGH_SHARE = 0.3
"""Of the tolerance: how well a sampled value is found, where that takes little work."""


def mean_question(
    name: str, start: Expectation, tolerance: float, model: UnroundedModel, dates: Dates
) -> Question:
    if not model.is_sampled:
        truth = model.integrated.mean(start, dates)
        errors = () if truth.exact else _charged(_engine_error(start, truth, model, dates))
        return Question(name, start, truth, tolerance, model, dates=dates, inherited=errors)
    truth = model.sampled.mean(start, dates, ROUGH_SHARE * tolerance, ROUGH_WORK)
    assert truth.law is not None and not isinstance(start.payoff, AllOnes)
    errors = _charged(abs(start.scale) * blur_error(start.payoff, truth.law))
    finer = partial(model.sampled.mean, start, dates, work=FULL_WORK / 3)
    return _on_points(
        Question(name, start, truth, tolerance, model, dates=dates, inherited=errors, finer=finer)
    )


def _engine_error(start: Expectation, truth: Reading, model: UnroundedModel, dates: Dates) -> float:
    """A ramp over every loss has a closed form, against which the engine can be measured."""
    ramp, (least, most) = start.payoff, model.loss_range
    if dates is None and isinstance(ramp, Ramp) and ramp.low <= least and ramp.high >= most:
        share = (model.expected_loss - ramp.low) / (ramp.high - ramp.low)
        return 2 * abs(start.offset + start.scale * share - truth.value)
    return model.integrated.mean_error(start, dates)


def quantile_question(level: float, tolerance: float, model: UnroundedModel) -> Question:
    if model.is_sampled:
        truth = model.sampled.quantile(level, tolerance, ROUGH_SHARE * tolerance, ROUGH_WORK)
        assert truth.law is not None
        if _step_near(truth.law, truth.value, truth.doubt) > ROUGH_SHARE * tolerance:
            truth = model.sampled.quantile(level, tolerance, ROUGH_SHARE * tolerance, FULL_WORK / 6)
        assert truth.law is not None
        step = _step_near(truth.law, truth.value, truth.doubt)
        errors = _charged(truth.law.blurred_distance(truth.value) + step)
    else:
        truth = model.integrated.quantile(level, tolerance)
        errors = () if truth.exact else _charged(model.integrated.quantile_error(level))
    start = Expectation(Step(truth.value, above=False), obligors=model.obligors)
    question = Question("search", start, truth, tolerance, model, level, inherited=errors)
    return _on_points(question) if model.is_sampled else question


def sample_of(question: Question, model: UnroundedModel) -> Sample:
    """A model on the question's points. Nothing is worked out until it is read."""
    return Sample.of(
        lambda stream: model.sampled.blocks(
            model.sampled.design(question.focus, question.dates), stream
        ),
        partial(question.figures, question.start),
    )


def _on_points(question: Question) -> Question:
    return replace(
        question, truth=replace(question.truth, sample=sample_of(question, question.subject))
    )


def _step_near(law: LossLaw, value: float, doubt: float) -> float:
    """The widest gap between possible losses that the quantile may lie on either side of.

    There the least change could make it jump, and differences on points would not show that.
    """
    near = law.values[np.abs(law.losses - value) <= doubt * (1 + 1e-9)]
    return float(np.diff(near).max(initial=0.0)) if law.widths is None else 0.0


def _charged(size: float) -> tuple[Error, ...]:
    """Every error is measured by the classical engine, so its own error counts too."""
    return (Error("reference", size, "estimated"),) if size else ()
