"""The double-t copula."""

import math
from dataclasses import dataclass

import numpy as np

from qcompile.deferred import betaln
from qcompile.ir.arrays import Floats
from qcompile.models.copulas.law import Forms, Law, Shape, refusal


@dataclass(frozen=True)
class DoubleT(Law):
    """Student's t, scaled to variance 1 (Hull and White, 2004)."""

    dof: float

    def __post_init__(self) -> None:
        if not self.dof > 2:
            raise refusal(f"dof is {self.dof:g}, which gives no variance. It must be above 2.")

    @classmethod
    def forms(cls) -> Forms:
        return {("dof",): cls}

    @property
    def detail(self) -> float:
        return 0.05 * math.sqrt(1 - 2 / self.dof)

    def log_density(self, offset: Floats) -> Floats:
        constant = betaln(0.5, self.dof / 2) + 0.5 * math.log(self.dof - 2)
        return -(self.dof + 1) / 2 * np.log1p(np.square(offset) / (self.dof - 2)) - constant

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        return rng.standard_t(self.dof, shape) * math.sqrt(1 - 2 / self.dof)
