"""Measure the step from one model to a simpler one, before any register is chosen."""

from dataclasses import replace

from qcompile.accuracy.asking import sample_of
from qcompile.accuracy.question import Error, Question
from qcompile.accuracy.reading import Reading, Sample
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.exact.ceiling import Ceiling
from qcompile.classical.sampled.design import CHOOSING, CONFIRMING
from qcompile.ir.expectation import Expectation
from qcompile.passes.draft import Draft

_SCREENING_WORK, _CONFIRMING_WORK = 0.25, 8.0


def reading_of(question: Question, model: UnroundedModel) -> Reading:
    if question.level is None:
        return model.integrated.mean(question.start, question.dates)
    return question.read_law(question.start, model.integrated.law_at(Ceiling(level=question.level)))


def simplified(
    draft: Draft, source: str, model: UnroundedModel, reason: str, must: bool = False
) -> Draft | None:
    """The draft on a simpler model with the same axes. Unless it `must`, it may be ruled out."""
    question, expectation = draft.question, replace(draft.expectation, obligors=model.obligors)
    change: Draft | None
    if model.is_sampled:
        model.sampled.follow(question.subject.sampled)
        change = confirmed(draft, source, expectation, reason, sample_of(question, model), must)
    else:
        change = draft.changed(source, expectation, reason, reading_of(question, model))
    return change and replace(
        change, question=replace(question, subject=model), factors=model.factors
    )


def confirmed(
    draft: Draft,
    source: str,
    expectation: Expectation,
    reason: str,
    sample: Sample,
    must: bool = False,
) -> Draft | None:
    """None if a few points rule the change out. Otherwise its error is taken from other points."""
    allowed = draft.allowances[source]
    first = draft.distance_to(sample, allowed, CHOOSING, _SCREENING_WORK)
    if not must and (first.size - 1.4 * first.doubt > allowed or first.doubt > 6 * allowed):
        return None
    moved = draft.distance_to(sample, allowed, CONFIRMING, _CONFIRMING_WORK)
    reading = draft.reading.moved(moved.shift, sample)
    return draft.charged(Error(source, moved.size, "estimated"), expectation, reason, reading)
