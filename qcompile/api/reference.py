"""`reference`: the classical answer."""

from qcompile import limits, progress
from qcompile.api.inputs import (
    Overrides,
    Path,
    Spec,
    begin,
    checked_seed,
    heading,
    one_of,
    problem_of,
    within,
)
from qcompile.api.outputs import check_outputs
from qcompile.classical.answer import Answer
from qcompile.errors import InputError
from qcompile.files import Output
from qcompile.ir.problem import Measure, Portfolio
from qcompile.measures.engines.answers import monte_carlo_answers, with_exposures
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.pricing.parts import parts_of
from qcompile.results import ClassicalValue, Reference

METHODS = ("exact", "monte-carlo", "importance", "evt")
_PATHS = {"monte-carlo": 200_000, "importance": 200_000, "evt": 100_000}
_DRAWS = 2 * 10**9
"""By default, a large book gets fewer paths: at most this many obligors are drawn in all."""


def reference(
    spec: Spec,
    *,
    overrides: Overrides = None,
    measure: str | None = None,
    method: str = "exact",
    paths: int | None = None,
    qubo: Path | None = None,
    seed: int = 0,
) -> Reference:
    """Value the spec's measures classically, by one of exact, monte-carlo, importance and evt.

    `paths` is the number of simulations. With `evt`, the last QUBO is written to the file `qubo`.
    """
    one_of("--method", method, METHODS)
    checked_seed(seed)
    if (qubo and method != "evt") or (paths is not None and method == "exact"):
        raise InputError(
            f"--method {method} takes no {'--qubo' if qubo else '--paths'}.\n"
            f"Use --method {'evt' if qubo else 'monte-carlo'}."
        )
    problem = problem_of(spec, overrides, measure)
    check_outputs(problem, Output("--qubo", qubo or None))
    measures, warnings = problem.measures, list[str]()
    if method == "exact":
        begin(problem)
        answers = tuple(map(_exact, Planner.unpinned(problem).plans()))
    else:
        rows = len(problem.book.count) if isinstance(problem.book, Portfolio) else 1
        usual = min(_PATHS[method], max(_DRAWS // rows, 10_000))
        paths = within("--paths", usual if paths is None else paths, 2, limits.SHOTS)
        begin(problem)
        if method == "evt":
            from qcompile.measures.engines.fitted import fitted_answers

            measures, answers, warnings = fitted_answers(problem, paths, seed, qubo)
        else:
            answers = monte_carlo_answers(problem, paths, seed, method == "importance")
    pairs = list(zip(measures, with_exposures(problem, answers, paths, seed), strict=True))
    warnings += [f"{each.name}: {text}" for each, answer in pairs for text in answer.warnings]
    values = tuple(_value(*pair) for pair in pairs)
    return Reference(**heading(problem, warnings), method=method, paths=paths, measures=values)


def _exact(plan: Plan) -> Answer:
    answer = plan.reference()
    progress.report(_value(plan.measure, answer))
    return answer


def _value(measure: Measure, answer: Answer) -> ClassicalValue:
    return ClassicalValue(
        name=measure.name,
        type=measure.type,
        value=answer.value,
        exact=answer.exact,
        interval=answer.interval,
        extras=dict(answer.extras),
        parts=parts_of(answer.parts),
    )
