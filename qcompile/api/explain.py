"""`explain`: the IR after each pass, and why each choice was made."""

from qcompile.api.inputs import Overrides, Spec, goal_of, heading, problem_of
from qcompile.api.outputs import check_outputs
from qcompile.measures.planner import Planner
from qcompile.passes.pipeline import compile_plan
from qcompile.pricing.errors import budget_warnings, measure_errors
from qcompile.results import ExplainedCircuit, Explanation, PassStep


def explain(
    spec: Spec,
    *,
    overrides: Overrides = None,
    measure: str | None = None,
    target: str = "nisq",
    optimize: str | None = None,
    seed: int = 0,
) -> Explanation:
    """Trace the passes for each circuit of each measure."""
    goal = goal_of(target, optimize, seed)
    problem = problem_of(spec, overrides, measure)
    check_outputs(problem)
    circuits, warnings = [], []
    for plan in Planner(problem).plans():
        candidates, _ = compile_plan(plan, goal)
        warnings += budget_warnings(plan, candidates, problem.estimator)
        for candidate in candidates:
            steps = tuple(PassStep(name, reason, str(ir)) for name, reason, ir in candidate.history)
            errors = {
                each.source: each.size for each in measure_errors([candidate], problem.estimator)
            }
            circuits.append(
                ExplainedCircuit(plan.measure.name, candidate.estimand.name, steps, errors)
            )
    return Explanation(
        **heading(problem, warnings),
        target=goal.target,
        circuits=tuple(circuits),
    )
