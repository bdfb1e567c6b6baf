"""The cost of a measure: its circuits' counts, and how often the estimator runs them."""

import math
from dataclasses import fields
from functools import reduce
from typing import Any

from qcompile.backends.backend import EmulatorBackend
from qcompile.estimators import phase_bits
from qcompile.ir.circuit import Program
from qcompile.ir.counts import Counts, Meter
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures.plan import Plan
from qcompile.passes.draft import Draft
from qcompile.pricing.asking import Asker, failure_chance
from qcompile.pricing.errors import measure_errors
from qcompile.results import CircuitCost, MeasureCost

_REHEARSALS = 8


def canonical_program(plan: Plan, draft: Draft, settings: EstimatorSettings) -> Program:
    """Phase estimation with enough bits for the tolerance."""
    epsilon = Asker(plan, draft, settings).encoded.epsilon
    return draft.lowered.phase_estimation(phase_bits(min(epsilon, 0.5), failure_chance(plan)))


def circuit_cost(plan: Plan, draft: Draft, settings: EstimatorSettings) -> CircuitCost:
    circuit, meter = draft.lowered, Meter(draft.goal.target)
    iterate, prepare = (meter(ops, circuit.width) for ops in (circuit.iterate, circuit.prepare))
    stages = {"setup": circuit.setup} if circuit.setup else {}
    asker, emulator = Asker(plan, draft, settings), EmulatorBackend(draft.goal.seed)
    runs = [asker.ask(emulator) for _ in range(_REHEARSALS)]
    iterates = math.ceil(sum(run.iterates for run in runs) / len(runs))
    shots = math.ceil(sum(run.shots for run in runs) / len(runs))
    once, repeated, qubits, canonical = prepare, iterate, circuit.width, None
    if settings.method == "canonical" and not draft.question.certain:
        program = canonical_program(plan, draft, settings)
        first, controlled, *_, last = program.parts
        once = meter([*first.ops, *last.ops], program.width)
        repeated, qubits = meter(controlled.ops, program.width), program.width
        canonical = once.then(repeated, sum(part.times for part in program.parts[1:-1]))
    return CircuitCost(
        name=draft.question.name,
        qubits=qubits,
        prepare=prepare,
        iterate=iterate,
        stages={name: meter(ops, circuit.width) for name, ops in (stages | circuit.stages).items()},
        reflections=meter(circuit.reflections, circuit.width),
        iterates=iterates,
        shots=shots,
        deepest_power=max(run.deepest for run in runs),
        total=Counts().then(once, shots).then(repeated, iterates),
        circuit_value=draft.reading.value,
        circuit_value_exact=draft.reading.exact,
        registers=_register_sizes(draft),
        canonical=canonical,
        diagnostics=dict(draft.diagnostics) or None,
    )


def _register_sizes(draft: Draft) -> dict[str, int]:
    """In the papers' symbols, `scenario` is n_z, `defaults` n_x and `loss` n_s."""
    expectation, registers = draft.expectation, draft.lowered.registers
    loss_bits = len(registers.get("loss", ()))
    if "dither" in registers:
        loss_bits = expectation.loss_bits or int(expectation.largest_units).bit_length()
    return {
        "scenario": sum(draw.bits for draw in expectation.draws if draw.stage == "factor"),
        "defaults": len(expectation.obligors) + sum(draw.bits for draw in expectation.tallies),
        "loss": loss_bits,
        "gradient": len(draft.lowered.gradients),
    }


def measure_cost(
    plan: Plan, drafts: list[Draft], costs: list[CircuitCost], settings: EstimatorSettings
) -> MeasureCost:
    is_ft = drafts[0].goal.target == "ft"
    dearest = max(costs, key=lambda c: c.iterate.t_count if is_ft else c.iterate.two_qubit_gates)
    errors = measure_errors(drafts, settings)
    shared: dict[str, Any] = {f.name: getattr(dearest, f.name) for f in fields(CircuitCost)}
    shared |= {
        "name": plan.measure.name,
        "qubits": max(cost.qubits for cost in costs),
        "iterates": sum(cost.iterates for cost in costs),
        "shots": sum(cost.shots for cost in costs),
        "deepest_power": max(cost.deepest_power for cost in costs),
        "total": reduce(Counts.then, (cost.total for cost in costs)),
        "circuit_value": plan.value({cost.name: cost.circuit_value for cost in costs}),
        "circuit_value_exact": all(cost.circuit_value_exact for cost in costs),
    }
    return MeasureCost(
        **shared,
        type=plan.measure.type,
        circuit=dearest.name,
        reference_value=plan.truth,
        tolerance=plan.tolerance,
        confidence=plan.measure.accuracy.confidence,
        error_budget={error.source: error.size for error in errors},
        error_kinds={error.source: error.kind for error in errors},
        circuits=tuple(costs),
        _unit=plan.unit,
    )
