"""The law of a copula's factors and idiosyncratic terms. It has mean 0 and variance 1."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qcompile.deferred import ndtr, ndtri
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.models.score_tables import ScoreTable, tabulate

Shape = int | tuple[int, ...]
Forms = dict[tuple[str, ...], Callable[..., "Law"]]

_CACHE_POINTS = 2**13
LARGEST_KURTOSIS = 100.0
_LEAST_EXCESS_KURTOSIS = 1e-3


class Law(ABC):
    """A continuous law, tabulated from its density on first use."""

    stable: ClassVar[bool] = False
    """Whether a unit combination of independent draws has the same law."""

    @classmethod
    @abstractmethod
    def forms(cls) -> Forms:
        """Each set of parameter names that a spec may give, and what builds the law from it."""

    @abstractmethod
    def log_density(self, offset: Floats) -> Floats:
        """The log of the density at `centre + offset`."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats: ...

    @property
    def centre(self) -> float:
        """Where the density has its finest detail."""
        return 0.0

    @property
    def detail(self) -> float:
        """A length around `centre` over which the density barely changes."""
        return 0.05

    @property
    def mixing(self) -> "Mixing | None":
        """The law of one more shared draw, by which every latent variable is divided."""
        return None

    @cached_property
    def _table(self) -> ScoreTable:
        return tabulate(lambda offset: np.exp(self.log_density(offset)), self.centre, self.detail)

    def score(self, x: Floats) -> Floats:
        return self._table.score(x)

    def value(self, score: Floats) -> Floats:
        return self._table.value(score)

    def cdf(self, x: ArrayLike) -> Floats:
        points = np.asarray(x, dtype=float)
        if points.size <= _CACHE_POINTS:
            return ndtr(self.score(points))
        flat, result = points.ravel(), np.empty(points.size)
        for start in range(0, points.size, _CACHE_POINTS):
            block = slice(start, start + _CACHE_POINTS)
            ndtr(self.score(flat[block]), out=result[block])
        return result.reshape(points.shape)

    def ppf(self, probability: ArrayLike) -> Floats:
        return normal_score(self, ndtri(probability))

    def pdf(self, x: ArrayLike) -> Floats:
        offset = np.asarray(x, dtype=float) - self.centre
        return np.exp(self.log_density(np.clip(offset, -1e100, 1e100)))

    def pdf_slope(self, x: ArrayLike) -> Floats:
        """The density's derivative, by a central difference."""
        point, step = np.asarray(x, dtype=float), 1e-5
        return (self.pdf(point + step) - self.pdf(point - step)) / (2 * step)


class Mixing(Law):
    """A positive scale, which need not have mean 0 or variance 1."""

    @abstractmethod
    def quotient_cdf(self, x: Floats) -> Floats:
        """The CDF of a standard normal over this scale."""

    @abstractmethod
    def quotient_ppf(self, probability: Floats) -> Floats: ...


def refusal(cause: str) -> InputError:
    return InputError(f"model.copula: {cause}")


def check_moments(name: str, skewness: float, kurtosis: float, slope: float) -> None:
    least = 3 + slope * skewness**2
    if not least + _LEAST_EXCESS_KURTOSIS <= kurtosis <= LARGEST_KURTOSIS:
        raise refusal(
            f"no {name} law has skewness {skewness:g} and kurtosis {kurtosis:g}. With that "
            f"skewness, kurtosis must be above {least:.6g} (by {_LEAST_EXCESS_KURTOSIS:g} or more) "
            f"and at most {LARGEST_KURTOSIS:g}. It is not excess kurtosis: a Gaussian's is 3."
        )


def normal_score(law: Law, u: ArrayLike) -> Floats:
    """The value whose rank in the law is that of u in the standard normal: ppf(Phi(u))."""
    return law.value(np.asarray(u, dtype=float))


def score_of(law: Law, z: ArrayLike) -> Floats:
    """The inverse of `normal_score`."""
    return law.score(np.asarray(z, dtype=float))
