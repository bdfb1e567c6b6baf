"""Quantiles from an extreme-value fit to simulated losses, each beside its exact value."""

import os

import numpy as np

from qcompile.accuracy.scenarios import book_of
from qcompile.classical.answer import Answer
from qcompile.classical.evt.fit import fit_var, write_qubo
from qcompile.classical.monte_carlo.paths import PathSampler
from qcompile.errors import InputError
from qcompile.ir.problem import Measure, Problem
from qcompile.measures.planner import Planner
from qcompile.measures.var import ValueAtRisk


def fitted_answers(
    problem: Problem, paths: int, seed: int, qubo: str | os.PathLike[str] | None
) -> tuple[tuple[Measure, ...], tuple[Answer, ...], list[str]]:
    """The measures that can be fitted, their answers, and a warning for each of the others."""
    plans = [plan for plan in Planner.unpinned(problem).plans() if isinstance(plan, ValueAtRisk)]
    if not plans:
        raise InputError(
            f"{problem.source}: --method evt fits var and economic_capital, and there is neither.\n"
            "Add such a measure, or use another method."
        )
    measures, unrounded = tuple(plan.measure for plan in plans), plans[0].unrounded
    factors = unrounded.factors
    sampler = PathSampler(factors, book_of(unrounded.obligors), (factors.horizon,), None)
    batches = sampler.batches(paths, np.random.default_rng(seed))
    losses = np.concatenate([batch[:, 0] for batch, _ in batches])
    answers = []
    for plan in plans:
        fit = fit_var(losses, unrounded.expected_loss, plan.measure.level, seed)
        value, exact = fit.value - plan.deducted, plan.reference().value
        extras = {"exact_value": exact, "gap": value - exact}
        extras |= {"shape": fit.shape, "scale": fit.scale, "location": fit.location}
        short = () if fit.converged else ("the fit stopped short of the likelihood's peak.",)
        answers.append(Answer(value, extras=extras, warnings=short))
    if qubo:
        write_qubo(fit, qubo)
    others = [each.name for each in problem.measures if each not in measures]
    reason = "left out, as --method evt fits only var and economic_capital."
    return measures, tuple(answers), [f"{name}: {reason}" for name in others]
