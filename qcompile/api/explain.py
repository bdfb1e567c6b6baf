"""`explain`: the IR after each pass, and why each choice was made."""

from qcompile import progress
from qcompile.api.inputs import Overrides, Spec, begin, capped, goal_of, heading, problem_of
from qcompile.api.outputs import check_outputs
from qcompile.measures.planner import Planner
from qcompile.passes.pipeline import compile_plan
from qcompile.passes.trace import PassRecord
from qcompile.pricing.emulated_cost import check_circuits
from qcompile.pricing.errors import budget_warnings, measure_errors
from qcompile.results import ExplainedCircuit, Explanation, PassStep

_LOWERING = "Q undoes A, reflects about the random qubits alone, and does A again."


def explain(
    spec: Spec,
    *,
    overrides: Overrides = None,
    measure: str | None = None,
    target: str = "nisq",
    optimize: str | None = None,
    max_qubits: int | None = None,
    max_gates: float | None = None,
    seed: int = 0,
) -> Explanation:
    """Trace the passes that did anything, for each circuit of each measure."""
    goal = goal_of(target, optimize, seed)
    problem = capped(problem_of(spec, overrides, measure), max_qubits, max_gates)
    check_outputs(problem)
    begin(problem, goal)
    circuits, warnings = [], []
    for plan in Planner(problem).plans():
        compilations = compile_plan(plan, goal)
        check_circuits(plan, compilations, problem.estimator)
        warnings += budget_warnings(plan, compilations, problem.estimator)
        for compiled in compilations:
            history = (*compiled.trace.history, PassRecord("lower", _LOWERING, compiled.circuit))
            steps = tuple(PassStep(each.name, each.reason, each.outline) for each in history)
            errors = {
                each.source: each.size for each in measure_errors([compiled], problem.estimator)
            }
            circuits.append(
                ExplainedCircuit(plan.measure.name, compiled.estimand.name, steps, errors)
            )
            progress.report(circuits[-1])
    return Explanation(
        **heading(problem, warnings),
        target=goal.target,
        circuits=tuple(circuits),
    )
