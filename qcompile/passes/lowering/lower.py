"""Lower an expectation to a circuit of blocks."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile import limits
from qcompile.accuracy.question import Error
from qcompile.errors import InputError
from qcompile.ir.arrays import NO_WIRES, Ints
from qcompile.ir.block import Call
from qcompile.ir.blocks.gradient import Gradient
from qcompile.ir.circuit import Circuit
from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import AllOnes, Dithered, Step
from qcompile.passes.draft import Draft, Goal
from qcompile.passes.lowering.drivers import Drivers
from qcompile.passes.lowering.layout import Layout
from qcompile.passes.lowering.payoff import (
    lower_payoff,
    lower_sum,
    lower_table,
    summands,
    with_conditions,
)
from qcompile.passes.lowering.scenario import lower_defaults, lower_draws

_MOST_SYNTHESIS_ERROR = 1e-7
"""In probability. T gates grow only with its logarithm, so it is kept out of sight."""


def lower(draft: Draft) -> Iterator[Draft]:
    errors, slack = draft.errors, _synthesis_slack(draft)
    if draft.goal.target == "ft" and not draft.question.certain:
        errors += (_synthesis_error(draft, slack),)
    if draft.question.level is not None and not draft.question.certain:
        draft = replace(draft, expectation=_at_threshold(draft, draft.reading.value))
    circuit = circuit_of(draft.expectation, draft.goal, slack)
    reason = "Q undoes A, reflects about the random qubits alone, and does A again."
    yield replace(draft, circuit=circuit, errors=errors, reason=reason)


def search_step(draft: Draft, threshold: float) -> Circuit:
    """A quantile's circuit for P[L <= threshold]. Only its comparison differs from step to step."""
    return circuit_of(_at_threshold(draft, threshold), draft.goal, _synthesis_slack(draft))


def _at_threshold(draft: Draft, threshold: float) -> Expectation:
    expectation, tilt = draft.expectation, draft.expectation.tilt
    if tilt and tilt.floor:
        threshold = max(threshold, tilt.floor * expectation.unit * (1 - 1e-9))
    return replace(expectation, payoff=Step(threshold, above=tilt is not None))


def _synthesis_slack(draft: Draft) -> float:
    question = draft.question
    if question.level is not None:
        return min(_MOST_SYNTHESIS_ERROR, 1e-5 * draft.rare_chance / abs(draft.expectation.scale))
    slack = 1e-3 * question.tolerance / abs(draft.expectation.scale)
    return min(max(slack, 1e-13), _MOST_SYNTHESIS_ERROR)


def _synthesis_error(draft: Draft, slack: float) -> Error:
    if draft.question.level is None:
        return Error("synthesis", slack * abs(draft.expectation.scale), "bounded")
    margin = draft.reading.margin / abs(draft.expectation.scale)
    return Error(
        "synthesis", draft.question.tolerance * slack / margin if margin else 0.0, "estimated"
    )


def rotations_to_synthesise(expectation: Expectation) -> int:
    """At most this many rotations of A are not made by a phase gradient."""
    total = sum(
        draw.probabilities.size if draw.gates is None else len(draw.gates)
        for draw in expectation.draws
        if draw.angle_bits is None
    )
    if any(cohort.angle_bits is None for cohort in expectation.cohorts):
        widest = max(sum(t.angles.shape[1] for t in c.tables) for c in expectation.cohorts)
        total += len(expectation.obligors) * widest
    return total + _payoff_rotations(expectation)


def _payoff_rotations(expectation: Expectation) -> int:
    payoff = expectation.payoff
    if isinstance(payoff, AllOnes) or getattr(payoff, "angle_bits", None) is not None:
        return 0
    if expectation.sum == "none":
        controls = len(expectation.obligors) + sum(tally.bits for tally in expectation.tallies)
        return 1 << min(controls, 64)
    return 0 if isinstance(payoff, Step | Dithered) else 2 * int(expectation.largest_units) + 8


def circuit_of(
    expectation: Expectation, goal: Goal, slack: float = _MOST_SYNTHESIS_ERROR
) -> Circuit:
    """On `ft`, synthesis moves the good outcome's probability by at most `slack`.

    Half goes to rotations, whose errors add and then count twice. Half goes to the gradients, whose
    errors count only as squares, because a wrong gradient never interferes with the right one.
    """
    if len(expectation.obligors) > limits.OBLIGOR_QUBITS:
        raise InputError(
            f"circuit: {len(expectation.obligors):,} obligors would each need a qubit; "
            f"the limit is {limits.OBLIGOR_QUBITS:,}.\n"
            "Loosen the accuracy, or unpin the sum and the loss unit."
        )
    precision = slack / (4 * max(rotations_to_synthesise(expectation), 1))
    layout = Layout(goal, precision if goal.target == "ft" else None)
    with layout.stage("factor"):
        lower_draws(layout, expectation, "factor")
        drivers = Drivers(layout, expectation)
    with layout.stage("defaults"):
        obligor_rows = lower_defaults(layout, expectation, drivers)
    with layout.stage("sum"):
        wires, losses = summands(layout, expectation, obligor_rows)
        if expectation.sum != "none":
            lower_sum(layout, expectation, wires, losses)
    with layout.stage("payoff"):
        lower_draws(layout, expectation, "payoff")
        payoff = expectation.payoff
        if isinstance(payoff, AllOnes):
            objective = layout.wires(payoff.draws)
        elif expectation.sum == "none":
            objective = lower_table(layout, expectation, wires, losses * expectation.unit)
        else:
            objective = with_conditions(layout, lower_payoff(layout, expectation, payoff))
    return _finished(layout, objective, obligor_rows, slack)


def _finished(layout: Layout, objective: Ints, rows: Ints, slack: float) -> Circuit:
    gradients = np.concatenate([NO_WIRES, *(each.ravel() for each in layout.gradients)])
    # A power of two lets circuits share their synthesised words.
    precision = 2.0 ** math.floor(math.log2(slack / (2 * max(len(gradients), 1))) / 2)
    setup = tuple(Call(Gradient(each.shape[1], precision), each) for each in layout.gradients)
    drawn = np.concatenate([NO_WIRES, *layout.drawn])
    spare = layout.wiring.width - len(drawn)
    return Circuit(
        target=layout.target,
        wires=layout.wiring.width,
        setup=setup,
        stages=layout.stages,
        registers=layout.registers | {"objective": objective},
        obligor_rows=rows,
        drawn=drawn,
        gradients=gradients,
        idle=layout.wiring.free,
        narrow=layout.narrow or (layout.target == "nisq" and spare < len(drawn) - 2),
    )
