"""The cost of a measure: its circuits' counts, and how often the estimator runs them."""

from collections.abc import Iterable
from dataclasses import fields
from functools import reduce
from typing import Any

from qcompile.estimators import DEFAULT_METHOD, WINDOW
from qcompile.ir.counts import Counts
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures import plan_class
from qcompile.measures.plan import Plan
from qcompile.passes.compilation import Compilation
from qcompile.pricing.caps import check_caps
from qcompile.pricing.emulated_cost import EmulatedCost, emulated_cost, methods_named
from qcompile.pricing.errors import measure_errors
from qcompile.pricing.parts import parts_of
from qcompile.results import CircuitCost, MeasureCost


def circuit_cost(plan: Plan, compiled: Compilation, settings: EstimatorSettings) -> CircuitCost:
    emulated = emulated_cost(plan, compiled, settings)
    circuit, meter = compiled.circuit, emulated.meter
    iterate, prepare = (meter(ops, circuit.width) for ops in (circuit.iterate, circuit.prepare))
    longest = emulated.longest_shot
    check_caps(plan.pins, plan.measure.name, "its longest shot", emulated.qubits, longest.t_count)
    stages = {"setup": circuit.setup} if circuit.setup else {}
    return CircuitCost(
        name=compiled.estimand.name,
        qubits=emulated.qubits,
        prepare=prepare,
        iterate=iterate,
        stages={name: meter(ops, circuit.width) for name, ops in (stages | circuit.stages).items()},
        reflections=meter(circuit.reflections, circuit.width),
        iterates=emulated.iterates,
        shots=emulated.shots,
        deepest_power=emulated.deepest,
        longest_shot_t_count=longest.t_count,
        total=emulated.total,
        circuit_value=compiled.valuation.value,
        circuit_value_exact=compiled.valuation.exact,
        registers=_register_sizes(compiled),
        canonical=emulated.whole,
        diagnostics={
            **compiled.trace.diagnostics,
            **_half_widths(compiled),
            **_window_figures(emulated),
        }
        or None,
        _longest_shot=longest,
    )


def _half_widths(compiled: Compilation) -> dict[str, float]:
    """How well the values are known, where they were sampled."""
    half_widths = {
        "model_value_within": compiled.estimand.reference.half_width,
        "circuit_value_within": compiled.valuation.half_width,
    }
    return {name: half_width for name, half_width in half_widths.items() if half_width}


def _window_figures(emulated: EmulatedCost) -> dict[str, Any]:
    """The window's size and, where a cap cuts it short, the plain shots that take over."""
    if emulated.estimation.method != WINDOW:
        return {}
    figures = {
        WINDOW: {"length": emulated.window.length, "qubits": emulated.window.bits},
        DEFAULT_METHOD: {"deepest_power": emulated.deepest},
    }
    return {"estimator": {method: figures[method] for method in sorted(emulated.methods)}}


def estimator_of(costs: Iterable[MeasureCost], settings: EstimatorSettings) -> str:
    """The estimators that these measures' circuits were costed with."""
    figures = [circuit.diagnostics or {} for cost in costs for circuit in cost.circuits]
    usual = [settings.method or DEFAULT_METHOD]
    return methods_named(method for each in figures for method in each.get("estimator", usual))


def _register_sizes(compiled: Compilation) -> dict[str, int]:
    """In the papers' symbols, `scenario` is n_z, `defaults` n_x and `loss` n_s."""
    return {
        "scenario": compiled.kernel.drawn_bits("factor"),
        "defaults": compiled.kernel.drawn_bits("defaults"),
        "loss": compiled.loss_bits,
        "gradient": len(compiled.circuit.gradients),
    }


def measure_cost(
    plan: Plan,
    compilations: list[Compilation],
    costs: list[CircuitCost],
    settings: EstimatorSettings,
) -> MeasureCost:
    is_ft = compilations[0].goal.target == "ft"
    dearest = max(costs, key=lambda c: c.iterate.t_count if is_ft else c.iterate.two_qubit_gates)
    longest = max(costs, key=lambda cost: cost.longest_shot_t_count)
    errors = measure_errors(compilations, settings)
    shared: dict[str, Any] = {f.name: getattr(dearest, f.name) for f in fields(CircuitCost)}
    shared |= {
        "name": plan.measure.name,
        "qubits": max(cost.qubits for cost in costs),
        "iterates": sum(cost.iterates for cost in costs),
        "shots": sum(cost.shots for cost in costs),
        "deepest_power": max(cost.deepest_power for cost in costs),
        "longest_shot_t_count": longest.longest_shot_t_count,
        "_longest_shot": longest._longest_shot,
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
        _target=compilations[0].goal.target,
        _unit=plan_class(plan.measure).unit,
    )
