"""The order of the passes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from qcompile.accuracy.question import Question
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.ir.problem import Pins
from qcompile.measures.plan import Plan
from qcompile.passes.budget import budget
from qcompile.passes.choose import Chooser
from qcompile.passes.cva.fold import fold
from qcompile.passes.cva.grid import grid
from qcompile.passes.cva.train import train
from qcompile.passes.draft import Draft, Goal, Pass, Record
from qcompile.passes.lowering.angles import angles
from qcompile.passes.lowering.lower import lower
from qcompile.passes.lowering.prune import prune
from qcompile.passes.portfolio.chain import chain
from qcompile.passes.portfolio.confirm import confirm
from qcompile.passes.portfolio.directions import directions
from qcompile.passes.portfolio.encode import encode
from qcompile.passes.portfolio.lgd import lgd
from qcompile.passes.portfolio.loaders import loaders
from qcompile.passes.portfolio.merge import merge
from qcompile.passes.portfolio.nodes import nodes
from qcompile.passes.portfolio.payoff import payoff
from qcompile.passes.portfolio.pins import check_pins
from qcompile.passes.portfolio.pool import pool
from qcompile.passes.portfolio.quantise import quantise
from qcompile.passes.portfolio.saturate import saturate
from qcompile.passes.portfolio.unchain import unchain
from qcompile.passes.tilting.lean import lean
from qcompile.passes.tilting.tilt import tilts
from qcompile.progress import task

PORTFOLIO_PASSES: tuple[Pass, ...] = (
    lgd,
    unchain,
    directions,
    pool,
    lean,
    nodes,
    encode,
    loaders,
    saturate,
    quantise,
    chain,
    merge,
    payoff,
)
FINAL_PASSES: tuple[Pass, ...] = (angles, confirm, prune, lower)


def compile_plan(
    plan: Plan, goal: Goal, answer: Callable[[Draft], float] = lambda draft: draft.reading.value
) -> tuple[list[Draft], dict[str, float]]:
    """Compile each question and `answer` it; by default, with the value that it encodes."""
    drafts: list[Draft] = []
    answers: dict[str, float] = {}
    for question in plan.questions(answers):
        drafts.append(compile_question(question, plan.pins, goal))
        answers[question.name] = answer(drafts[-1])
    return drafts, answers


def compile_question(question: Question, pins: Pins, goal: Goal) -> Draft:
    """Run the product's own passes, keep the cheapest construction on offer, and lower it."""
    factors = getattr(question.subject, "factors", None)
    start = Draft(question, pins, goal, question.start, question.truth, factors)
    first = [] if question.certain else [budget, *_passes(question, pins)]
    with task(f"Compiling {question.name}", len(first) + len(FINAL_PASSES)) as advance:
        drafts = [replace(start, errors=question.inherited)]
        for each in first:
            drafts = [after for before in drafts for after in _apply(each, before)]
            advance(1)
        chooser = Chooser()
        drafts += [_recorded("tilt", each) for each in tilts(chooser.ranked(drafts))]
        draft = _recorded("choose", chooser.chosen(drafts))
        for each in FINAL_PASSES:
            (draft,) = _apply(each, draft)
            advance(1)
    return draft


def _passes(question: Question, pins: Pins) -> Sequence[Pass]:
    if isinstance(question.subject, UnroundedModel):
        check_pins(question.subject.obligors, pins)
        return PORTFOLIO_PASSES
    return (grid, train) if pins.loader or pins.function else (fold,)


def _apply(each: Pass, draft: Draft) -> list[Draft]:
    idle = replace(draft, reason="Nothing to do.")
    return [_recorded(each.__name__, after) for after in each(idle)]


def _recorded(name: str, draft: Draft) -> Draft:
    ir = draft.circuit or draft.expectation
    ir.check()
    return replace(draft, history=(*draft.history, Record(name, draft.reason, ir)))
