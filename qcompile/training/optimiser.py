"""Levenberg-Marquardt on exact derivatives, within a fixed amount of work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.progress import Advance

CostFunction = Callable[[Floats], tuple[float, Floats, Floats]]
"""From a model's output to the loss, its gradient, and the diagonal of its curvature."""

_SOLVED = 1e-20
_WINDOW = 10
_STALLED = 0.95
_DAMPING_RANGE = (1e-12, 1e4)
_PROBABILITY_FLOOR = 1e-12


class Differentiable(Protocol):
    @property
    def work(self) -> float:
        """The floating-point operations in one Jacobian, counting Python's overheads as such."""

    def output(self, angles: Floats) -> Floats: ...

    def jacobian(self, angles: Floats) -> Floats:
        """The derivative of the output, with a row for each angle."""


@dataclass
class Effort:
    """Work left to do, in operations and not in seconds, so that a seed fixes the result."""

    left: float
    advance: Advance

    def spend(self, work: float) -> None:
        self.advance(max(min(work, self.left), 0.0))
        self.left -= work


def squared_distance(target: Floats) -> CostFunction:
    def loss(output: Floats) -> tuple[float, Floats, Floats]:
        gap = output - target
        return float(gap @ gap), 2 * gap, np.full(gap.size, 2.0)

    return loss


def cross_entropy(target: Floats) -> CostFunction:
    """-sum target log(p + eps) for p = output^2, less its least value: nearly the KL divergence.

    The added term sum(p - target) is 0 for any state, and makes each term least at p = target.
    """
    wanted = target + _PROBABILITY_FLOOR

    def loss(output: Floats) -> tuple[float, Floats, Floats]:
        got = output**2 + _PROBABILITY_FLOOR
        ratio = wanted / got
        value = wanted @ np.log(ratio) + (got - wanted).sum()
        return float(value), 2 * output * (1 - ratio), 2 * (1 + ratio)

    return loss


def minimise(
    model: Differentiable, loss: CostFunction, angles: Floats, effort: Effort, steps: int
) -> tuple[Floats, float]:
    """The angles and their loss after `steps` steps, or once progress or the effort runs out."""
    from scipy.linalg import cho_factor, cho_solve

    value, slope, curvature = loss(model.output(angles))
    history, damping = [value], 1e-2
    while len(history) <= steps and effort.left > 0 and not _settled(history):
        jacobian = model.jacobian(angles)
        gradient = jacobian @ slope
        jacobian *= np.sqrt(curvature)
        hessian = jacobian @ jacobian.T
        effort.spend(model.work + jacobian.size * angles.size + angles.size**3)
        while True:
            ridge = damping * np.eye(angles.size) * max(hessian.diagonal().max(), 1e-12)
            trial = angles - cho_solve(cho_factor(hessian + ridge), gradient)
            result = loss(model.output(trial))
            if result[0] < value:
                break
            damping *= 4
            if damping > _DAMPING_RANGE[1]:
                return angles, value
        angles, (value, slope, curvature) = trial, result
        damping = max(damping / 3, _DAMPING_RANGE[0])
        history.append(value)
    return angles, value


def _settled(history: list[float]) -> bool:
    stalled = len(history) > _WINDOW and history[-1] > _STALLED * history[-1 - _WINDOW]
    return stalled or history[-1] < _SOLVED


def deeper(layers: int) -> int:
    """The next depth to try: one more layer at first, then a third more."""
    return layers + max(1, layers // 3)
