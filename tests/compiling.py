"""A spec's first measure, compiled, for tests that look inside."""

from qcompile.api.inputs import goal_of, problem_of
from qcompile.measures.planner import Planner
from qcompile.passes.pipeline import cheapest_construction, compile_plan


def first_plan(spec):
    return Planner(problem_of(spec)).plans()[0]


def compiled(spec, target="nisq", optimize=None):
    """The first circuit's compilation."""
    return compile_plan(first_plan(spec), goal_of(target, optimize, 0))[0]


def constructed(spec, target="nisq"):
    """The first circuit at the portfolio level, as it is before its kernel is emitted."""
    plan = first_plan(spec)
    return cheapest_construction(next(plan.estimands({})), plan.pins, goal_of(target, None, 0))
