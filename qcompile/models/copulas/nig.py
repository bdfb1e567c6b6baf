"""The normal inverse Gaussian copula."""

import math
from dataclasses import dataclass

import numpy as np

from qcompile.deferred import k1e
from qcompile.ir.arrays import Floats
from qcompile.models.copulas.law import Forms, Law, Shape, check_moments, refusal


@dataclass(frozen=True)
class NormalInverseGaussian(Law):
    """mu + beta V + sqrt(V) N with V inverse Gaussian; mu and delta follow from the moments."""

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        if not self.alpha > abs(self.beta):
            raise refusal(
                f"alpha is {self.alpha:g}, but it must be above |beta| = {abs(self.beta):g}."
            )

    @classmethod
    def forms(cls) -> Forms:
        return {("skewness", "kurtosis"): cls.from_moments, ("alpha", "beta"): cls}

    @classmethod
    def from_moments(cls, skewness: float, kurtosis: float) -> Law:
        check_moments("nig", skewness, kurtosis, 5 / 3)
        shape = 3 / (kurtosis - 3 - 4 * skewness**2 / 3)
        lean = skewness * math.sqrt(shape) / 3
        alpha = math.sqrt(shape) / (1 - lean**2)
        return cls(alpha, alpha * lean)

    @property
    def gamma(self) -> float:
        return math.sqrt(self.alpha**2 - self.beta**2)

    @property
    def delta(self) -> float:
        return self.gamma**3 / self.alpha**2

    @property
    def _mu(self) -> float:
        return -self.delta * self.beta / self.gamma

    @property
    def centre(self) -> float:
        return float(np.clip(self._mu, -1, 1))

    @property
    def detail(self) -> float:
        return 0.05 * min(self.delta, 1.0)

    def log_density(self, offset: Floats) -> Floats:
        shifted = offset + (self.centre - self._mu)
        radius = np.hypot(self.delta, shifted)
        exponent = self.delta * self.gamma + self.beta * shifted - self.alpha * radius
        scaled = self.alpha * self.delta / math.pi * k1e(self.alpha * radius) / radius
        return exponent + np.log(scaled)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        variance = rng.wald(self.delta / self.gamma, self.delta**2, shape)
        return self._mu + self.beta * variance + np.sqrt(variance) * rng.standard_normal(shape)
