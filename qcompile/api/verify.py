"""`verify`: the emitted gates of every circuit, checked against its kernel and the model."""

from qcompile import progress
from qcompile.api.inputs import Overrides, Spec, begin, capped, goal_of, heading, problem_of, within
from qcompile.api.outputs import check_outputs
from qcompile.estimators import WINDOW
from qcompile.measures.planner import Planner
from qcompile.passes.pipeline import compile_plan
from qcompile.pricing.emulated_cost import check_circuits, emulated_cost
from qcompile.pricing.errors import budget_warnings
from qcompile.pricing.verified import verified
from qcompile.results import Verification
from qcompile.verification.checks import FEWEST_PATHS, MOST_PATHS
from qcompile.verification.read_back import with_read_back
from qcompile.verification.window import with_window


def verify(
    spec: Spec,
    *,
    overrides: Overrides = None,
    measure: str | None = None,
    target: str = "nisq",
    optimize: str | None = None,
    paths: int | None = None,
    max_qubits: int | None = None,
    max_gates: float | None = None,
    seed: int = 0,
) -> Verification:
    """Run sampled `paths` through the gates of A and Q, and simulate small circuits in full.

    A small file is read back. Where the estimator is `window`, its longest shot is checked too.
    A failed check raises nothing: read `passed`. By default a wider circuit gets fewer paths.
    """
    goal = goal_of(target, optimize, seed)
    if paths is not None:
        within("--paths", paths, FEWEST_PATHS, MOST_PATHS)
    problem = capped(problem_of(spec, overrides, measure), max_qubits, max_gates)
    check_outputs(problem)
    begin(problem, goal)
    circuits, warnings = [], []
    for plan in Planner(problem).plans():
        compilations = compile_plan(plan, goal)
        check_circuits(plan, compilations, problem.estimator)
        warnings += budget_warnings(plan, compilations, problem.estimator)
        for compiled in compilations:
            checked = verified(plan.measure.name, compiled, paths, seed)
            checked = with_read_back(checked, compiled.circuit)
            shot = emulated_cost(plan, compiled, problem.estimator)
            if shot.estimation.method == WINDOW and shot.program:
                checked = with_window(checked, compiled.circuit, shot.window, shot.program, seed)
            circuits.append(checked)
            progress.report(checked)
    return Verification(
        **heading(problem, warnings),
        target=goal.target,
        passed=all(circuit.passed for circuit in circuits),
        circuits=tuple(circuits),
    )
