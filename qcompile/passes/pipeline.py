"""The order of the passes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.ir.problem import Pins
from qcompile.measures.plan import Plan
from qcompile.passes.budget import budget
from qcompile.passes.candidate import Candidate, Goal, Pass, PassRecord
from qcompile.passes.choose import Chooser
from qcompile.passes.cva.cva_quadrature import cva_quadrature
from qcompile.passes.cva.grid import grid
from qcompile.passes.cva.train import train
from qcompile.passes.lowering.angles import angles
from qcompile.passes.lowering.lower import lower
from qcompile.passes.lowering.prune import prune
from qcompile.passes.portfolio.aggregate_binomials import aggregate_binomials
from qcompile.passes.portfolio.bucket_obligors import bucket_obligors
from qcompile.passes.portfolio.condition_thresholds import condition_thresholds
from qcompile.passes.portfolio.decouple_thresholds import decouple_thresholds
from qcompile.passes.portfolio.discretise_factors import discretise_factors
from qcompile.passes.portfolio.holdout_check import holdout_check
from qcompile.passes.portfolio.lgd import lgd
from qcompile.passes.portfolio.loaders import loaders
from qcompile.passes.portfolio.payoff import payoff
from qcompile.passes.portfolio.pins import check_pins
from qcompile.passes.portfolio.quantise import quantise
from qcompile.passes.portfolio.reduce_factors import reduce_factors
from qcompile.passes.portfolio.tabulate_pds import tabulate_pds
from qcompile.passes.portfolio.truncate_payoff import truncate_payoff
from qcompile.passes.tilting.rotate_factors import rotate_factors
from qcompile.passes.tilting.tilt import tilts
from qcompile.progress import task

PORTFOLIO_PASSES: tuple[Pass, ...] = (
    lgd,
    decouple_thresholds,
    reduce_factors,
    bucket_obligors,
    rotate_factors,
    discretise_factors,
    tabulate_pds,
    loaders,
    truncate_payoff,
    quantise,
    condition_thresholds,
    aggregate_binomials,
    payoff,
)
FINAL_PASSES: tuple[Pass, ...] = (angles, holdout_check, prune, lower)


def compile_plan(
    plan: Plan,
    goal: Goal,
    answer: Callable[[Candidate], float] = lambda candidate: candidate.valuation.value,
) -> tuple[list[Candidate], dict[str, float]]:
    """Compile each estimand and `answer` it; by default, with the value that it encodes."""
    candidates: list[Candidate] = []
    answers: dict[str, float] = {}
    for estimand in plan.estimands(answers):
        candidates.append(compile_estimand(estimand, plan.pins, goal))
        answers[estimand.name] = answer(candidates[-1])
    return candidates, answers


def compile_estimand(estimand: Estimand, pins: Pins, goal: Goal) -> Candidate:
    """Run the product's own passes, keep the cheapest construction on offer, and lower it."""
    factors = getattr(estimand.subject, "factors", None)
    start = Candidate(estimand, pins, goal, estimand.start, estimand.reference, factors)
    first = [] if estimand.certain else [budget, *_passes(estimand, pins)]
    with task(f"Compiling {estimand.name}", len(first) + len(FINAL_PASSES)) as advance:
        candidates = [replace(start, errors=estimand.inherited)]
        for each in first:
            candidates = [after for before in candidates for after in _apply(each, before)]
            advance(1)
        chooser = Chooser()
        candidates += [_recorded("tilt", each) for each in tilts(chooser.ranked(candidates))]
        candidate = _recorded("choose", chooser.chosen(candidates))
        for each in FINAL_PASSES:
            (candidate,) = _apply(each, candidate)
            advance(1)
    return candidate


def _passes(estimand: Estimand, pins: Pins) -> Sequence[Pass]:
    if isinstance(estimand.subject, UnroundedModel):
        check_pins(estimand.subject.obligors, pins)
        return PORTFOLIO_PASSES
    return (grid, train) if pins.loader or pins.function else (cva_quadrature,)


def _apply(each: Pass, candidate: Candidate) -> list[Candidate]:
    idle = replace(candidate, reason="Nothing to do.")
    return [_recorded(each.__name__, after) for after in each(idle)]


def _recorded(name: str, candidate: Candidate) -> Candidate:
    ir = candidate.circuit or candidate.expectation
    ir.check()
    return replace(candidate, history=(*candidate.history, PassRecord(name, candidate.reason, ir)))
