"""The order of the passes, for each kind of estimand."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import singledispatch
from typing import Any

from qcompile.accuracy import budget
from qcompile.accuracy.budget import ErrorBudget
from qcompile.accuracy.estimand import Certain, CvaMean, Estimand, KernelMean
from qcompile.accuracy.kernel_value import FULL_BITS, kernel_valuation
from qcompile.accuracy.loss_estimands import LossEstimand
from qcompile.errors import DoesNotFit
from qcompile.ir.kernel.builder import constant
from qcompile.ir.problem import Pins
from qcompile.measures.plan import Plan
from qcompile.passes import round_kernel
from qcompile.passes.candidate import (
    CvaCandidate,
    KernelCandidate,
    Own,
    Pass,
    PortfolioCandidate,
)
from qcompile.passes.compilation import Compilation
from qcompile.passes.cva.cva_quadrature import cva_quadrature
from qcompile.passes.cva.grid import grid
from qcompile.passes.cva.train import train
from qcompile.passes.emission.emitted import emitted
from qcompile.passes.factors.discretise_factors import discretise_factors
from qcompile.passes.factors.loaders import loaders
from qcompile.passes.factors.reduce_factors import reduce_factors
from qcompile.passes.factors.tabulate_pds import tabulate_pds
from qcompile.passes.goal import Goal
from qcompile.passes.portfolio.aggregate_binomials import aggregate_binomials
from qcompile.passes.portfolio.bucket_obligors import bucket_obligors
from qcompile.passes.portfolio.choose import Chooser
from qcompile.passes.portfolio.condition_thresholds import condition_thresholds
from qcompile.passes.portfolio.decouple_thresholds import decouple_thresholds
from qcompile.passes.portfolio.holdout_check import holdout_check
from qcompile.passes.portfolio.lgd import discretise_lgds
from qcompile.passes.portfolio.payoff import construct_payoff
from qcompile.passes.portfolio.pins import check_pins
from qcompile.passes.portfolio.prune import prune
from qcompile.passes.portfolio.quantise import quantise
from qcompile.passes.portfolio.round_angles import round_angles
from qcompile.passes.portfolio.truncate_payoff import truncate_payoff
from qcompile.passes.streaming.fit import best_fit
from qcompile.passes.streaming.stream import can_stream
from qcompile.passes.tilting.rotate_factors import rotate_factors
from qcompile.passes.tilting.tilt import tilts
from qcompile.progress import task

_ROUGH = 0.5
"""An amplitude known only to within this share of itself leaves the iterates a third in doubt."""

PORTFOLIO_PASSES: tuple[Pass[PortfolioCandidate], ...] = (
    discretise_lgds,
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
    construct_payoff,
)
"""These offer constructions. Tilted ones are added, and the cheapest goes on alone."""


def compile_plan(plan: Plan, goal: Goal) -> list[Compilation]:
    """Compile each of a measure's estimands, taking the value that it encodes as its answer."""
    answers: dict[str, float] = {}
    compiled = []
    for estimand in plan.estimands(answers):
        compiled.append(compile_estimand(estimand, plan.pins, goal_for(plan, goal)))
        answers[estimand.name] = compiled[-1].valuation.value
    return compiled


def goal_for(plan: Plan, goal: Goal) -> Goal:
    """Return the goal of each of a measure's circuits, which share its chance of missing."""
    return replace(goal, alpha=(1 - plan.measure.accuracy.confidence) / max(plan.circuits, 1))


def compile_estimand(estimand: Estimand, pins: Pins, goal: Goal) -> Compilation:
    """Return the cheapest construction that meets the estimand's tolerance, and fits any cap.

    Where none fits, the narrowest forms are tried, and then `DoesNotFit` is raised.
    """
    cap, widths = pins.max_qubits, []
    for aim in dict.fromkeys([goal.aim, "width"]):
        compiled = _compiled(estimand, pins, replace(goal, aim=aim)).with_synthesis_error()
        if cap is None or compiled.widest_circuit.width <= cap:
            return compiled
        widths.append(compiled.widest_circuit.width)
    raise DoesNotFit(
        f"max_qubits: {estimand.name} needs at least {min(widths):,} qubits, and the cap is "
        f"{cap:,}.\nRaise the cap, or loosen the accuracy.",
        qubits=min(widths),
    )


@singledispatch
def _compiled(estimand: Estimand, pins: Pins, goal: Goal) -> Compilation:
    raise NotImplementedError(f"{type(estimand).__name__} has no passes")


@_compiled.register
def _certain(estimand: Certain, pins: Pins, goal: Goal) -> Compilation:
    start = KernelCandidate(*_start(estimand, pins, goal), constant(estimand.reference.value))
    reason = "No outcome changes the value, so the offset holds it."
    return _of_kernel(_recorded("emit_kernel", start.explained(reason)))


@_compiled.register
def _kernel_file(estimand: KernelMean, pins: Pins, goal: Goal) -> Compilation:
    start = KernelCandidate(*_start(estimand, pins, goal), estimand.file.kernel)
    start = _recorded("read_kernel", start.explained("The kernel is as its file has it."))
    start = replace(start, budget=start.budget.divided(budget.KERNEL_SHARES))
    found = estimand.reference
    if found.half_width > _ROUGH * min(abs(found.value - start.kernel.value_at(a)) for a in (0, 1)):
        start = start.warning(
            f"the outcome is too rare for the evaluator, which gives {found.value:.3g} only to "
            f"within {found.half_width:.3g}. The iterates, and a tolerance in percent, rest on "
            "that."
        )
    (done,) = _applied([round_kernel.round_angles], start)
    compiled, confidence = _of_kernel(done), estimand.file.confidence
    if done.valuation.exact:
        return compiled
    return replace(
        compiled,
        refine=lambda wanted: kernel_valuation(
            done.kernel, lambda _: wanted, confidence, FULL_BITS
        ),
    )


@_compiled.register
def _cva(estimand: CvaMean, pins: Pins, goal: Goal) -> Compilation:
    start = CvaCandidate(*_start(estimand, pins, goal), constant(0.0))
    start = replace(start, budget=start.budget.divided(budget.CVA_SHARES))
    passes: list[Pass[CvaCandidate]] = [grid, train] if pins.loader or pins.function else []
    (done,) = _applied([*(passes or [cva_quadrature]), round_kernel.round_angles], start)
    return _of_kernel(done)


@_compiled.register
def _portfolio(estimand: LossEstimand, pins: Pins, goal: Goal) -> Compilation:
    return emitted(cheapest_construction(estimand, pins, goal))


def cheapest_construction(estimand: LossEstimand, pins: Pins, goal: Goal) -> PortfolioCandidate:
    """Run a portfolio's passes, and return the construction whose whole answer costs the least."""
    check_pins(estimand.start, pins)
    start = PortfolioCandidate(*_start(estimand, pins, goal), estimand.start)
    shares = budget.SAMPLED_SHARES if estimand.reference.is_sampled else budget.SHARES
    untilted, chooser = _applied(PORTFOLIO_PASSES, _budgeted(start, shares)), Chooser()
    ranked = chooser.ranked(untilted)
    tilted = _tilted(ranked)
    best = _recorded("choose", chooser.chosen(untilted + tilted))
    if best.qubit_cap is None or goal.aim == "simulation":
        return _finished(best, round_angles)
    # One that is too large for a qubit an obligor has no rank, and may still be streamed.
    streamable = list(filter(can_stream, dict.fromkeys(ranked + untilted)))
    if streamable and streamable[0] is not ranked[0]:
        tilted = _tilted(streamable)
    streamable += filter(can_stream, tilted)
    return best_fit(best, chooser.price(best), streamable, _finished)


def _tilted(ranked: list[PortfolioCandidate]) -> list[PortfolioCandidate]:
    return [_recorded("tilt", each) for each in tilts(ranked)]


def _finished(chosen: PortfolioCandidate, rounding: Pass[PortfolioCandidate]) -> PortfolioCandidate:
    (done,) = _applied([rounding, holdout_check, prune], chosen)
    return done


def _start(estimand: Any, pins: Pins, goal: Goal) -> tuple[Any, Pins, Goal, Any, ErrorBudget]:
    return (
        estimand,
        pins,
        goal,
        estimand.reference,
        ErrorBudget(estimand.tolerance, estimand.inherited),
    )


def _of_kernel(done: KernelCandidate) -> Compilation:
    return Compilation(
        estimand=done.estimand,
        goal=done.goal,
        kernel=done.kernel,
        valuation=done.valuation,
        budget=done.budget,
        trace=done.trace,
        loss_bits=done.kernel.widest_sum,
    )


def _budgeted(start: Own, shares: Mapping[str, float]) -> Own:
    listed = ", ".join(f"{source} {share:.0%}" for source, share in shares.items())
    reason = (
        f"Of the tolerance {start.budget.tolerance:.4g}, an error that arises may take: {listed}. "
        "Sampling gets the rest."
    )
    return _recorded(
        "budget", replace(start, budget=start.budget.divided(shares)).explained(reason)
    )


def _applied(passes: Sequence[Pass[Own]], start: Own) -> list[Own]:
    candidates = [start]
    with task(f"Compiling {start.estimand.name}", len(passes)) as advance:
        for each in passes:
            candidates = [
                _recorded(each.__name__, x) for before in candidates for x in each(before)
            ]
            advance(1)
    return candidates


def _recorded(name: str, candidate: Own) -> Own:
    """Check the IR and add the pass to the trace, unless the pass was idle."""
    if not candidate.trace.reason:
        return candidate
    return replace(candidate, trace=candidate.trace.recorded(name, candidate.checked_ir()))
