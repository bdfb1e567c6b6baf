"""The cost of a measure: its circuits' counts, and how often the estimator runs them."""

from collections.abc import Iterable
from dataclasses import fields
from functools import reduce
from typing import Any

from qcompile.estimators import DEFAULT_METHOD, WINDOW
from qcompile.ir.counts import Counts
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures import PLANS
from qcompile.measures.plan import Plan
from qcompile.passes.candidate import Candidate
from qcompile.pricing.emulated_cost import EmulatedCost, emulated_cost, methods_named
from qcompile.pricing.errors import measure_errors
from qcompile.pricing.parts import parts_of
from qcompile.results import CircuitCost, MeasureCost


def circuit_cost(plan: Plan, candidate: Candidate, settings: EstimatorSettings) -> CircuitCost:
    emulated = emulated_cost(plan, candidate, settings)
    circuit, meter = candidate.lowered, emulated.meter
    iterate, prepare = (meter(ops, circuit.width) for ops in (circuit.iterate, circuit.prepare))
    stages = {"setup": circuit.setup} if circuit.setup else {}
    return CircuitCost(
        name=candidate.estimand.name,
        qubits=emulated.qubits,
        prepare=prepare,
        iterate=iterate,
        stages={name: meter(ops, circuit.width) for name, ops in (stages | circuit.stages).items()},
        reflections=meter(circuit.reflections, circuit.width),
        iterates=emulated.iterates,
        shots=emulated.shots,
        deepest_power=emulated.deepest,
        total=emulated.total,
        circuit_value=candidate.valuation.value,
        circuit_value_exact=candidate.valuation.exact,
        registers=_register_sizes(candidate),
        canonical=emulated.whole,
        diagnostics={
            **candidate.diagnostics,
            **_half_widths(candidate),
            **_window_figures(emulated),
        }
        or None,
    )


def _half_widths(candidate: Candidate) -> dict[str, float]:
    """How well the values are known, where they were sampled."""
    half_widths = {
        "model_value_within": candidate.estimand.reference.half_width,
        "circuit_value_within": candidate.valuation.half_width,
    }
    return {name: half_width for name, half_width in half_widths.items() if half_width}


def _window_figures(emulated: EmulatedCost) -> dict[str, Any]:
    if emulated.estimation.method != WINDOW:
        return {}
    return {
        "estimator": {WINDOW: {"length": emulated.window.length, "qubits": emulated.window.bits}}
    }


def estimator_of(costs: Iterable[MeasureCost], settings: EstimatorSettings) -> str:
    """The estimators that these measures' circuits were costed with."""
    figures = [circuit.diagnostics or {} for cost in costs for circuit in cost.circuits]
    usual = settings.method or DEFAULT_METHOD
    return methods_named(WINDOW if "estimator" in each else usual for each in figures)


def _register_sizes(candidate: Candidate) -> dict[str, int]:
    """In the papers' symbols, `scenario` is n_z, `defaults` n_x and `loss` n_s."""
    expectation, registers = candidate.expectation, candidate.lowered.registers
    loss_bits = len(registers.get("loss", ()))
    if "dither" in registers:
        loss_bits = expectation.loss_bits or int(expectation.largest_units).bit_length()
    return {
        "scenario": sum(draw.bits for draw in expectation.draws if draw.stage == "factor"),
        "defaults": len(expectation.obligors) + sum(draw.bits for draw in expectation.tallies),
        "loss": loss_bits,
        "gradient": len(candidate.lowered.gradients),
    }


def measure_cost(
    plan: Plan, candidates: list[Candidate], costs: list[CircuitCost], settings: EstimatorSettings
) -> MeasureCost:
    is_ft = candidates[0].goal.target == "ft"
    dearest = max(costs, key=lambda c: c.iterate.t_count if is_ft else c.iterate.two_qubit_gates)
    errors = measure_errors(candidates, settings)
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
        reference_value=plan.reference_value,
        tolerance=plan.tolerance,
        confidence=plan.measure.accuracy.confidence,
        error_budget={error.source: error.size for error in errors},
        error_kinds={error.source: error.kind for error in errors},
        circuits=tuple(costs),
        parts=parts_of(plan.true_parts),
        _unit=PLANS[plan.measure.type].unit,
    )
