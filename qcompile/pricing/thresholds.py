"""The circuit that `compile --threshold` writes: a step of the measure's search, or its own."""

from bisect import bisect_right
from dataclasses import replace

from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures.plan import Plan
from qcompile.measures.var import ValueAtRisk
from qcompile.passes.compilation import Compilation, CompiledSearch
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_estimand
from qcompile.pricing.errors import budget_warnings
from qcompile.pricing.estimation import aimed_lower

_NEAR = 3.0
"""Tolerances from the quantile. A search's errors were measured there, and it ends there."""


def compiled_at(
    plan: Plan, goal: Goal, settings: EstimatorSettings, threshold: float, circuit: str | None
) -> tuple[Plan, Compilation, list[str]]:
    """Return the circuit that compares the loss with `threshold`, its plan, and the warnings.

    The `circuit` named `search` is the step that `estimate` counts and `run` samples. With no name
    a VaR has that step too, unless it is far from the model's CDF there.
    """
    name, warnings = plan.measure.name, []
    is_search = circuit == "search" or (circuit in (None, "all") and isinstance(plan, ValueAtRisk))
    if is_search and isinstance(quantile := next(plan.estimands({})), LossQuantile):
        step = _step(plan, quantile, goal, threshold)
        own = budget_warnings(plan, [step], settings) if isinstance(plan, ValueAtRisk) else []
        if _follows_the_model(step, threshold):
            return plan, _moved(step, threshold), own
        fault = (
            f"{name}: the search is made for losses near {step.valuation.value:.6g}, and its step "
            f"at {threshold:.6g} is not the model's CDF."
        )
        if circuit == "search":
            return plan, _moved(step, threshold), [*own, fault]
        warnings.append(
            f"{fault} This is a circuit of its own, which --circuit main asks for. For the step "
            "all the same, use --circuit search."
        )
    plan, estimand = plan.at_threshold(threshold)
    compiled = compile_estimand(estimand, plan.pins, goal)
    return plan, compiled, warnings + budget_warnings(plan, [compiled], settings)


def _step(plan: Plan, quantile: LossQuantile, goal: Goal, threshold: float) -> CompiledSearch:
    """Return the search that has a step at the threshold. Below a floor, that is a later one."""
    search = compile_estimand(quantile, plan.pins, goal)
    assert isinstance(search, CompiledSearch)
    while _is_below_the_floor(search, threshold):
        search = aimed_lower(search, plan.pins, compile_estimand)
    return replace(search, estimand=quantile)


def _is_below_the_floor(search: CompiledSearch, threshold: float) -> bool:
    """Return whether a loss can lie between the threshold and the floor, which stands for it."""
    losses, floored = search.search_range().thresholds, search.steps.floored(threshold)
    return bisect_right(losses, threshold) < bisect_right(losses, floored)


def _moved(search: CompiledSearch, threshold: float) -> CompiledSearch:
    valuation = replace(search.valuation, value=threshold)
    return replace(search, kernel=search.steps.at(threshold), valuation=valuation)


def _follows_the_model(search: CompiledSearch, threshold: float) -> bool:
    """Return whether the step is the model's CDF at some loss within a tolerance, to 1%."""
    law, tolerance = search.estimand.reference.law, search.budget.tolerance
    if law is None or abs(threshold - search.valuation.value) <= _NEAR * tolerance:
        return True
    low, high = law.cdf(threshold - tolerance), law.cdf(threshold + tolerance)
    allowed = min(high, 1 - low) / 100
    return low - allowed <= search.cdf(threshold) <= high + allowed
