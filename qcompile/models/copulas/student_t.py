"""The usual t copula: Gaussian latent variables, all divided by one sqrt(chi-square / dof)."""

import math
from dataclasses import dataclass

import numpy as np

from qcompile.deferred import (
    gammainc,
    gammaincc,
    gammainccinv,
    gammaincinv,
    ndtr,
    ndtri,
    stdtr,
    stdtrit,
)
from qcompile.ir.arrays import Floats
from qcompile.models.copulas.gaussian import Gaussian
from qcompile.models.copulas.law import Forms, Mixing, Shape, refusal


@dataclass(frozen=True)
class ChiScale(Mixing):
    """sqrt(chi-square / dof)."""

    dof: float

    @classmethod
    def forms(cls) -> Forms:
        return {("dof",): cls}

    @property
    def centre(self) -> float:
        return 1.0

    def log_density(self, offset: Floats) -> Floats:
        half, x = self.dof / 2, np.maximum(1 + offset, 1e-300)
        return (
            math.log(2)
            + half * math.log(half)
            - math.lgamma(half)
            + (self.dof - 1) * np.log(x)
            - half * x**2
        )

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        return np.sqrt(rng.chisquare(self.dof, shape) / self.dof)

    def score(self, x: Floats) -> Floats:
        half, at = self.dof / 2, self.dof / 2 * np.square(x)
        return np.where(x < 1, ndtri(gammainc(half, at)), -ndtri(gammaincc(half, at)))

    def value(self, score: Floats) -> Floats:
        half, tail = self.dof / 2, ndtr(-np.abs(score))
        found = np.where(score < 0, gammaincinv(half, tail), gammainccinv(half, tail))
        return np.sqrt(np.maximum(found / half, 1e-200))

    def quotient_cdf(self, x: Floats) -> Floats:
        return np.asarray(stdtr(self.dof, x))

    def quotient_ppf(self, probability: Floats) -> Floats:
        inside = stdtrit(self.dof, np.clip(probability, 1e-100, 1 - 1e-16))
        return np.where(probability <= 0, -np.inf, np.where(probability >= 1, np.inf, inside))


@dataclass(frozen=True)
class StudentT(Gaussian):
    dof: float

    def __post_init__(self) -> None:
        if not self.dof >= 1:
            raise refusal(f"dof is {self.dof:g}, but student_t needs 1 or more.")

    @classmethod
    def forms(cls) -> Forms:
        return {("dof",): cls}

    @property
    def mixing(self) -> Mixing:
        return ChiScale(self.dof)
