"""Lower an expectation to a circuit of blocks."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile import limits
from qcompile.accuracy.estimand import Error
from qcompile.errors import InputError
from qcompile.ir.arrays import NO_WIRES, Ints
from qcompile.ir.block import Call
from qcompile.ir.blocks.gradient import Gradient
from qcompile.ir.circuit import Circuit
from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import AllOnes, Dithered, Step
from qcompile.passes.candidate import Candidate, Goal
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


def lower(candidate: Candidate) -> Iterator[Candidate]:
    errors, synthesis_error = candidate.errors, _synthesis_allowance(candidate)
    if candidate.goal.target == "ft" and not candidate.estimand.certain:
        errors += (_synthesis_error(candidate, synthesis_error),)
    if candidate.estimand.level is not None and not candidate.estimand.certain:
        candidate = replace(
            candidate, expectation=_at_threshold(candidate, candidate.valuation.value)
        )
    circuit = circuit_of(candidate.expectation, candidate.goal, synthesis_error)
    reason = "Q undoes A, reflects about the random qubits alone, and does A again."
    yield replace(candidate, circuit=circuit, errors=errors, reason=reason)


def search_step(candidate: Candidate, threshold: float) -> Circuit:
    """A quantile's circuit for P[L <= threshold]. Only its comparison differs from step to step."""
    return circuit_of(
        _at_threshold(candidate, threshold), candidate.goal, _synthesis_allowance(candidate)
    )


def _at_threshold(candidate: Candidate, threshold: float) -> Expectation:
    expectation, tilt = candidate.expectation, candidate.expectation.tilt
    if tilt and tilt.floor:
        threshold = max(threshold, tilt.floor * expectation.unit * (1 - 1e-9))
    return replace(expectation, payoff=Step(threshold, above=tilt is not None))


def _synthesis_allowance(candidate: Candidate) -> float:
    estimand = candidate.estimand
    if estimand.level is not None:
        return min(
            _MOST_SYNTHESIS_ERROR, 1e-5 * candidate.rare_chance / abs(candidate.expectation.scale)
        )
    synthesis_error = 1e-3 * estimand.tolerance / abs(candidate.expectation.scale)
    return min(max(synthesis_error, 1e-13), _MOST_SYNTHESIS_ERROR)


def _synthesis_error(candidate: Candidate, synthesis_error: float) -> Error:
    if candidate.estimand.level is None:
        return Error("synthesis", synthesis_error * abs(candidate.expectation.scale), "bounded")
    margin = candidate.valuation.margin / abs(candidate.expectation.scale)
    return Error(
        "synthesis",
        candidate.estimand.tolerance * synthesis_error / margin if margin else 0.0,
        "estimated",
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
    expectation: Expectation, goal: Goal, synthesis_error: float = _MOST_SYNTHESIS_ERROR
) -> Circuit:
    """On `ft`, synthesis moves the good outcome's probability by at most `synthesis_error`.

    Half goes to rotations, whose errors add and then count twice. Half goes to the gradients, whose
    errors count only as squares, because a wrong gradient never interferes with the right one.
    """
    if len(expectation.obligors) > limits.OBLIGOR_QUBITS:
        raise InputError(
            f"circuit: {len(expectation.obligors):,} obligors would each need a qubit; "
            f"the limit is {limits.OBLIGOR_QUBITS:,}.\n"
            "Loosen the accuracy, or unpin the sum and the loss unit."
        )
    precision = synthesis_error / (4 * max(rotations_to_synthesise(expectation), 1))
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
    return _finished(layout, objective, obligor_rows, synthesis_error)


def _finished(layout: Layout, objective: Ints, rows: Ints, synthesis_error: float) -> Circuit:
    gradients = np.concatenate([NO_WIRES, *(each.ravel() for each in layout.gradients)])
    # A power of two lets circuits share their synthesised words.
    precision = 2.0 ** math.floor(math.log2(synthesis_error / (2 * max(len(gradients), 1))) / 2)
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
