"""The Gaussian copula."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qcompile.ir.arrays import Floats
from qcompile.models.copulas.law import Forms, Law, Shape


@dataclass(frozen=True)
class Gaussian(Law):
    stable: ClassVar[bool] = True

    @classmethod
    def forms(cls) -> Forms:
        return {(): cls}

    def log_density(self, offset: Floats) -> Floats:
        return -0.5 * (np.square(offset) + math.log(2 * math.pi))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        return rng.standard_normal(shape)

    def score(self, x: Floats) -> Floats:
        return x

    def value(self, score: Floats) -> Floats:
        return score

    def pdf_slope(self, x: ArrayLike) -> Floats:
        return -np.clip(x, -1e100, 1e100) * self.pdf(x)
