"""Many Gaussian directions as a few, with the loss's first two moments kept.

Each obligor keeps its loading on the leading axis, and its PD given that axis. The rest of its
direction moves the loss only to second order, through the matrix M = sum of weight x b b', b being
that rest. So obligors are dealt to the two ends of M's main axes, at distances that keep the sum of
its squared eigenvalues. What else is dropped joins their own noise.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qcompile.deferred import ndtri
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.grouping import distinct_rows, totals_by
from qcompile.models.factors import FactorModel
from qcompile.models.score_tables import normal_density

_GOLDEN = (5**0.5 - 1) / 2
_MOST_RHO = 0.995


@dataclass(frozen=True, eq=False)
class Directions:
    """Row i has `risks[i]` at stake in class `kinds[i]`. The tail lies at `stress` on the axes."""

    factors: FactorModel
    kinds: Ints
    risks: Floats
    stress: Floats
    time: float | None
    owners: Ints | None = None
    """Rows with the same owner share a latent variable, and so must share a direction."""

    @cached_property
    def _lengths(self) -> Floats:
        """A class's loadings are its driver's times this, for a latent variable of variance 1."""
        factors = self.factors
        shared = factors.rho * np.square(factors.loadings).sum(axis=1)[factors.driver]
        return np.sqrt(factors.rho / (1 - factors.rho + shared))

    def _given(self, lead: Floats) -> tuple[Floats, Floats, Floats]:
        """Each class's loading on `lead`, and its PD's first two derivatives in the rest."""
        loading = self._lengths * (self.factors.loadings @ lead)[self.factors.driver]
        rest = np.sqrt(np.maximum(1 - loading**2, 1e-6))
        threshold = np.clip(ndtri(self.factors.unconditional_pd(self.time)), -30, 30)
        distance = (threshold + loading * np.linalg.norm(self.stress)) / rest
        slope = normal_density(distance) / rest
        return loading, slope, slope * np.maximum(np.abs(distance), 0.5) / rest

    def _by_driver(self, amounts: Floats) -> Floats:
        factors, kinds = self.factors, self.kinds
        return totals_by(factors.driver[kinds], self.risks * amounts[kinds], len(factors.loadings))

    @cached_property
    def _lead(self) -> Floats:
        """The axis across which the loss does not move to first order. Low is bad."""
        lead = -self.stress / np.linalg.norm(self.stress)
        for _ in range(4):
            growth = self._by_driver(self._given(lead)[1] * self._lengths) @ self.factors.loadings
            lead = growth / np.linalg.norm(growth) if growth.any() else lead
        return lead

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        rest = self.factors.loadings - np.outer(self.factors.loadings @ self._lead, self._lead)
        weights = self._by_driver(self._given(self._lead)[2] * self._lengths**2)
        sizes, axes = np.linalg.eigh(rest.T @ (weights[:, None] * rest))
        kept = sizes > 1e-9 * sizes.max()
        return sizes[kept][::-1], axes[:, kept].T[::-1]

    @property
    def most_axes(self) -> int:
        return len(self._spectrum[0])

    def axes(self, minor: int) -> Floats:
        """The pooled model's axes, as rows of directions in the whole model's."""
        return np.vstack([self._lead, self._spectrum[1][:minor]])

    def pooled(self, minor: int) -> tuple[FactorModel, Ints] | None:
        """The model on so many axes beside the leading one, and each row's class in it.

        None if some obligor would be left with no noise of its own.
        """
        loading, slope, bend = (each[self.kinds] for each in self._given(self._lead))
        loadings = np.zeros((2 * minor + 2, minor + 1))
        loadings[:, 0] = 1
        loadings[1, 0] = -1
        group = (loading < 0).astype(np.int64)
        if minor:
            sizes = self._spectrum[0]
            sizes = sizes[:minor] * np.linalg.norm(sizes) / np.linalg.norm(sizes[:minor])
            moved = np.flatnonzero(loading > 0)
            pull = self.risks * slope * loading
            owners = (np.arange(len(pull)) if self.owners is None else self.owners)[moved]
            group[moved] = 2 + _dealt(totals_by(owners, pull[moved]), np.repeat(sizes, 2))[owners]
            first = totals_by(group, pull, len(loadings))[2:].reshape(-1, 2)
            second = totals_by(group, self.risks * bend * loading**2, len(loadings))[2:].reshape(
                -1, 2
            )
            if min(first.min(), second.min()) <= 0:
                return None
            ends = np.sqrt(sizes / (second / first**2).sum(axis=1))[:, None] / first * [1, -1]
            loadings[2 + np.arange(2 * minor), 1 + np.arange(2 * minor) // 2] = ends.ravel()
        lengths = np.linalg.norm(loadings, axis=1)
        rho = np.square(loading * lengths[group])
        if minor and rho.max() > _MOST_RHO:
            return None
        used, driver = np.unique(group, return_inverse=True)
        example, kinds = distinct_rows(self.kinds, driver)
        model = replace(
            self.factors.only(self.kinds[example]),
            loadings=(loadings / lengths[:, None])[used],
            pd=self.factors.unconditional_pd()[self.kinds[example]],
            rho=rho[example],
            driver=driver[example],
            whole=None,
        )
        return model, kinds


def _dealt(weights: Floats, shares: Floats) -> Ints:
    """A group for each weight, so that every group gets its share of the large and of the small."""
    places = np.empty(len(weights))
    places[np.argsort(-weights, kind="stable")] = np.arange(len(weights)) * _GOLDEN % 1
    return np.searchsorted(np.cumsum(shares)[:-1] / shares.sum(), places)
