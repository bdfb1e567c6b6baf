"""Drive a plan on a back end, and join the answers into a price with its interval."""

from typing import NamedTuple

from qcompile import progress
from qcompile.backends.backend import Backend
from qcompile.estimators import Usage
from qcompile.ir.phase_estimation import window_width
from qcompile.ir.problem import EstimatorSettings, Problem
from qcompile.measures import plan_class
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.passes.compilation import Compilation
from qcompile.passes.goal import Goal
from qcompile.pricing.caps import check_caps
from qcompile.pricing.emulated_cost import check_circuits, emulated_cost, methods_named, methods_of
from qcompile.pricing.errors import budget_warnings, measure_errors, stray_warnings, too_wide
from qcompile.pricing.estimation import SampledAnswer
from qcompile.pricing.parts import parts_of, wide_parts
from qcompile.results import DeviceUse, Price


class Outcome(NamedTuple):
    prices: list[Price]
    warnings: list[str]
    use: DeviceUse | None
    note: str
    estimator: str | None = None
    """The estimators that were used, where they could differ from the usual one."""


def run_without_noise(problem: Problem, goal: Goal, backend: Backend) -> Outcome:
    prices, warnings, methods = [], [], []
    for plan in Planner(problem).plans():
        price, own, used = _priced(goal, problem.estimator, plan, backend)
        prices.append(price)
        progress.report(price)
        methods += used
        warnings += own
        if not price.reached and not own:
            warnings.append(too_wide(price, "Sampling could not narrow it further"))
    return Outcome(prices, warnings, None, backend.note, methods_named(methods))


def price_of(
    goal: Goal, settings: EstimatorSettings, plan: Plan, backend: Backend
) -> tuple[Price, list[str]]:
    """A measure's price on a back end, and the warnings about its circuits."""
    return _priced(goal, settings, plan, backend)[:2]


def _priced(
    goal: Goal, settings: EstimatorSettings, plan: Plan, backend: Backend
) -> tuple[Price, list[str], list[str]]:
    methods: list[str] = []
    found: list[SampledAnswer] = []
    compilations: list[Compilation] = []

    answers: dict[str, float] = {}
    for estimand in plan.estimands(answers):
        compiled = backend.compiled(plan.measure.name, estimand, plan.pins, goal)
        check_circuits(plan, [compiled], settings)
        estimation = emulated_cost(plan, compiled, settings).estimation
        found.append(estimation.ask(backend))
        compilations.append(found[-1].compiled)
        methods += methods_of(estimation.method, found[-1].usage)
        answers[estimand.name] = found[-1].value
    least, most = plan.bounds
    widened = [
        (s.low - d.budget.spent, s.high + d.budget.spent)
        for s, d in zip(found, compilations, strict=True)
    ]
    ends = plan.interval(dict(zip(answers, widened, strict=True)))
    # The last digits of a sum of floats are not to be trusted.
    rounding = 1e-12 * max(map(abs, ends))
    value, low, high = (
        float(min(max(each, least), most))
        for each in (plan.value(answers), min(ends) - rounding, max(ends) + rounding)
    )
    reach = max(value - low, high - value)
    floor = sum(
        compiled.estimand.tolerance * compiled.estimand.sensitivity for compiled in compilations
    )
    reached = reach <= max(plan.tolerance, floor) * (1 + 1e-6) + 2 * rounding
    price = Price(
        name=plan.measure.name,
        type=plan.measure.type,
        value=value,
        interval=(low, high),
        confidence=plan.measure.accuracy.confidence,
        tolerance=plan.tolerance,
        reached=reached,
        iterates=sum(each.usage.iterates for each in found),
        shots=sum(each.usage.shots for each in found),
        deepest_power=max(each.usage.deepest for each in found),
        qubits=max(_width(*use) for each in found for use in each.uses),
        backend=backend.name,
        error_budget={error.source: error.size for error in measure_errors(compilations, settings)},
        extras=plan.extras(answers),
        parts=parts_of(plan.parts(answers, dict(zip(answers, widened, strict=True)))),
        _unit=plan_class(plan.measure).unit,
    )
    check_caps(plan.pins, price.name, "its widest shot", price.qubits, 0)
    warnings = budget_warnings(plan, compilations, settings)
    for compiled, interval in zip(compilations, widened, strict=True):
        warnings += stray_warnings(price.name, compiled, interval)
    return price, warnings + wide_parts(price.name, price.parts or (), plan.tolerance), methods


def _width(compiled: Compilation, usage: Usage) -> int:
    return window_width(compiled.circuit, usage.window) if usage.window else compiled.circuit.width
