"""Drive a plan on a back end, and join the answers into a price with its interval."""

from typing import NamedTuple

from qcompile.backends.backend import Backend
from qcompile.ir.phase_estimation import window_program
from qcompile.ir.problem import EstimatorSettings, Problem
from qcompile.measures import PLANS
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.passes.candidate import Candidate, Goal
from qcompile.passes.pipeline import compile_plan
from qcompile.pricing.emulated_cost import emulated_cost, methods_named
from qcompile.pricing.errors import budget_warnings, measure_errors, too_wide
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
    candidates: list[Candidate] = []

    def answer(candidate: Candidate) -> float:
        candidates.append(backend.adopted(plan.measure.name, candidate))
        estimation = emulated_cost(plan, candidates[-1], settings).estimation
        methods.append(estimation.method)
        found.append(estimation.ask(backend))
        return found[-1].value

    _, answers = compile_plan(plan, backend.goal(goal), answer)
    least, most = plan.bounds
    widened = [(s.low - d.error, s.high + d.error) for s, d in zip(found, candidates, strict=True)]
    ends = plan.interval(dict(zip(answers, widened, strict=True)))
    # The last digits of a sum of floats are not to be trusted.
    rounding = 1e-12 * max(map(abs, ends))
    value, low, high = (
        float(min(max(each, least), most))
        for each in (plan.value(answers), min(ends) - rounding, max(ends) + rounding)
    )
    reach = max(value - low, high - value)
    floor = sum(
        candidate.estimand.tolerance * candidate.estimand.sensitivity for candidate in candidates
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
        qubits=max(map(_width, candidates, found)),
        backend=backend.name,
        error_budget={error.source: error.size for error in measure_errors(candidates, settings)},
        extras=plan.extras(answers),
        parts=parts_of(plan.parts(answers, dict(zip(answers, widened, strict=True)))),
        _unit=PLANS[plan.measure.type].unit,
    )
    wide = wide_parts(price.name, price.parts or (), plan.tolerance)
    return price, budget_warnings(plan, candidates, settings) + wide, methods


def _width(candidate: Candidate, found: SampledAnswer) -> int:
    window = found.usage.window
    return (window_program(candidate.lowered, window) if window else candidate.lowered).width
