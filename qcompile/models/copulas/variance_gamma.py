"""The variance gamma copula."""

import math
from dataclasses import dataclass

import numpy as np

from qcompile.deferred import kve
from qcompile.ir.arrays import Floats
from qcompile.models.copulas.law import LARGEST_KURTOSIS, Forms, Law, Shape, check_moments, refusal


@dataclass(frozen=True)
class VarianceGamma(Law):
    """theta (G - 1) + sigma sqrt(G) N, with G gamma of mean 1 and variance nu."""

    theta: float
    nu: float

    def __post_init__(self) -> None:
        if not 0 < self.nu <= LARGEST_KURTOSIS / 3:
            raise refusal(
                f"nu is {self.nu:g}, but it must lie between 0 and {LARGEST_KURTOSIS / 3:.3g}."
            )
        if not self.theta**2 * self.nu < 1:
            raise refusal(
                f"theta is {self.theta:g}, which leaves no room for sigma in a variance of 1. "
                f"With nu {self.nu:g}, |theta| must be below {self.nu**-0.5:.6g}."
            )

    @classmethod
    def forms(cls) -> Forms:
        return {("skewness", "kurtosis"): cls.from_moments, ("theta", "nu"): cls}

    @classmethod
    def from_moments(cls, skewness: float, kurtosis: float) -> Law:
        """With w = theta^2 nu: skewness = theta nu (3 - w), kurtosis = 3 + 3 nu (1 + 2w - w^2)."""
        check_moments("variance_gamma", skewness, kurtosis, 3 / 2)
        ratio = 3 * skewness**2 / (kurtosis - 3)
        roots = np.roots([1, ratio - 6, 9 - 2 * ratio, -ratio])
        share = float(np.abs(roots).min())
        nu = (kurtosis - 3) / (3 * (1 + 2 * share - share**2))
        return cls(skewness / (nu * (3 - share)), nu)

    @property
    def sigma(self) -> float:
        return math.sqrt(1 - self.theta**2 * self.nu)

    @property
    def centre(self) -> float:
        return float(np.clip(-self.theta, -3, 3))

    @property
    def detail(self) -> float:
        """Near the centre the mass within d is of order d^min(1, 2 / nu)."""
        return 0.05 if self.nu < 0.2 else max(1e-7 ** max(1.0, self.nu / 2), 1e-100)

    def log_density(self, offset: Floats) -> Floats:
        shifted = offset + (self.centre + self.theta)
        distance = np.maximum(np.abs(shifted), 1e-6 * self.detail)
        shape, variance = 1 / self.nu, self.sigma**2
        rate = math.sqrt(2 * variance * shape + self.theta**2)
        constant = (
            shape * math.log(shape) - math.lgamma(shape) - 0.5 * math.log(math.pi * variance / 2)
        )
        return (
            constant
            + (self.theta * shifted - rate * distance) / variance
            + (shape - 0.5) * np.log(distance / rate)
            + _log_scaled_bessel_k(abs(shape - 0.5), rate * distance / variance)
        )

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        time = rng.gamma(1 / self.nu, self.nu, shape)
        return self.theta * (time - 1) + self.sigma * np.sqrt(time) * rng.standard_normal(shape)


def _log_scaled_bessel_k(order: float, x: Floats) -> Floats:
    """log(K(x) e^x), by Debye's uniform expansion where the Bessel function is out of range."""
    direct = np.log(kve(order, x))
    radius = np.hypot(order, x)
    t = np.square(order / radius)
    series = 1 - (3 - 5 * t) / (24 * radius) + (81 - 462 * t + 385 * t**2) / (1152 * radius**2)
    with np.errstate(invalid="ignore"):
        leading = order * np.arcsinh(order / x) - order**2 / (x + radius)
        expansion = leading + np.log(series * np.sqrt(np.pi / (2 * radius)))
    return np.where(np.isfinite(direct), direct, expansion)
