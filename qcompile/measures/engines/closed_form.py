"""A measure's value by each closed form that applies to it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from qcompile.accuracy.scenarios import book_of
from qcompile.classical.closed_forms import ConditionalNormal, vasicek_quantile
from qcompile.classical.loss_law import LossLaw
from qcompile.ir.problem import Problem
from qcompile.measures.base_correlation import BaseCorrelated
from qcompile.measures.expected_loss import ExpectedLoss
from qcompile.measures.mean import MeanPlan
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.measures.portfolio import PortfolioPlan
from qcompile.measures.shortfall import Shortfall
from qcompile.measures.var import ValueAtRisk

_NODES = tuple(2**bits for bits in range(5, 18))
_MOST_ON_ONE_AXIS = 2**11
"""By then the quadrature has converged, and what error is left is the closed form's own."""


class ClosedForm(NamedTuple):
    """`values` are its answer on more and more nodes. Each starts again from the problem."""

    name: str
    values: list[Callable[[], float]]


def closed_forms(problem: Problem) -> Iterator[ClosedForm]:
    """Yield the forms for a problem of one measure. The expected loss is its own closed form."""
    plan = _plan_of(problem)
    read = plan.plain if isinstance(plan, BaseCorrelated) else plan
    if not isinstance(read, MeanPlan | ValueAtRisk | Shortfall) or isinstance(read, ExpectedLoss):
        return
    axes = read.unrounded.factors.axes
    if isinstance(plan, ValueAtRisk) and axes == 1:
        yield ClosedForm("Vasicek's limit", [partial(_vasicek, problem)])
    sizes = [nodes for nodes in _NODES if axes > 1 or nodes <= _MOST_ON_ONE_AXIS]
    for name, is_skewed in (("conditional normal", False), ("conditional Edgeworth", True)):
        yield ClosedForm(name, [partial(_normal, problem, nodes, is_skewed) for nodes in sizes])


def _plan_of(problem: Problem) -> Plan:
    (plan,) = Planner.unpinned(problem).plans()
    return plan


def _vasicek(problem: Problem) -> float:
    plan = cast(ValueAtRisk, _plan_of(problem))
    model = plan.unrounded
    quantile = vasicek_quantile(model.factors, book_of(model.obligors), plan.measure.level)
    return quantile - plan.deducted


def _normal(problem: Problem, nodes: int, is_skewed: bool) -> float:
    def found(plan: PortfolioPlan) -> tuple[float, dict[str, float]]:
        factors, book = plan.unrounded.factors, book_of(plan.unrounded.obligors)
        laws = (ConditionalNormal.of(factors, book, t, nodes, is_skewed) for t in plan.anchors)
        # These measures read only a law's tail, excess and quantile.
        return plan.joined(np.array([plan.read(cast(LossLaw, law)) for law in laws]))

    plan = _plan_of(problem)
    if isinstance(plan, BaseCorrelated):
        return plan.value_by(found)
    return found(cast(PortfolioPlan, plan))[0]
