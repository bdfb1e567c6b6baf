"""A portfolio's model, reduced to independent axes, drivers and classes of obligors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qcompile.deferred import ndtr, ndtri
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats, Ints, chunks
from qcompile.ir.grouping import distinct_rows, totals_by
from qcompile.ir.problem import Model, Portfolio
from qcompile.models.copulas import law_of
from qcompile.models.copulas.law import Law
from qcompile.models.latent import Latent, own_scale
from qcompile.models.score_tables import normal_density

FEW_AXES = 3
"""Up to this many Gaussian axes are integrated by a product rule."""
_NEGLIGIBLE = 1e-7
_STRESS = 2.5
"""How many standard deviations into the tail the direction of fastest growth is taken."""
_CACHED_THRESHOLDS = 2**23


@dataclass(frozen=True, eq=False)
class FactorModel:
    """An obligor defaults when sqrt(rho) W + sqrt(1 - rho) X is below its class's threshold.

    W is (loadings @ xi)[driver], and the axes xi and each X are independent draws of `law`.
    There is always at least one driver. Obligors that no factor can affect, or that lose
    nothing, have rho 0 and driver 0. Where the law has a `mixing`, the last axis is a draw of that
    instead. No driver loads on it, and it multiplies every threshold.
    """

    law: Law
    loadings: Floats
    class_of: Ints
    pd: Floats
    rho: Floats
    driver: Ints
    horizon: float = 1.0
    calibrated: bool = True
    curves: tuple[Floats, Floats] | None = None
    """Years, and each class's cumulative PD by each of them."""
    whole: "tuple[FactorModel, Ints] | None" = None
    """The model that this is a part of, and its classes there."""
    shared: tuple[Floats, Floats] | None = None
    """Multiples and a unit row. Less their outer product, the loadings have far fewer terms."""
    _thresholds: dict[float, Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def axes(self) -> int:
        return self.loadings.shape[1]

    @property
    def is_gaussian(self) -> bool:
        """Whether the axes may be rotated."""
        return self.law.stable and not self.law.mixing

    @property
    def own_loadings(self) -> Floats:
        return self.loadings - np.outer(*self.shared) if self.shared else self.loadings

    def axis_law(self, axis: int) -> Law:
        return self.law.mixing if self.law.mixing and axis == self.axes - 1 else self.law

    def levels(self, scores: Floats) -> Floats:
        """The axes' values at these [..., axis] normal scores."""
        if self.law.mixing is None:
            return self.law.value(scores)
        return np.concatenate([scores[..., :-1], self.law.mixing.value(scores[..., -1:])], axis=-1)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """(size, axes) values of the axes."""
        levels = self.law.sample(rng, (size, self.axes))
        if self.law.mixing:
            levels[:, -1] = self.law.mixing.sample(rng, size)
        return levels

    def conditional_pds(self, levels: Floats, time: float | None = None) -> Floats:
        """(S, C) PDs, given the (S, axes) values of the axes."""
        scales = levels[:, -1:] if self.law.mixing else None
        return self.default_probabilities(levels @ self.loadings.T, time, scales)

    def moved_by(self, axis: int) -> np.ndarray:
        """Whether each class's PD depends on the axis."""
        if self.axis_law(axis) is not self.law:
            return np.ones(len(self.pd), dtype=bool)
        return (np.abs(self.loadings[self.driver, axis]) > _NEGLIGIBLE) & (self.rho > 0)

    def harmful_directions(self) -> Floats:
        """For each driver, the direction in which its obligors' PDs grow."""
        return -self.loadings - bool(self.law.mixing) * (np.arange(self.axes) == self.axes - 1)

    def only(self, classes: Ints) -> "FactorModel":
        """These classes alone, on the same axes."""
        drivers, driver = np.unique(self.driver[classes], return_inverse=True)
        pd, rho, whole = self.pd[classes], self.rho[classes], (self, classes)
        return replace(
            self,
            loadings=self.loadings[drivers],
            pd=pd,
            rho=rho,
            driver=driver,
            whole=whole,
            shared=None,
            curves=self.curves and (self.curves[0], self.curves[1][classes]),
        )

    def reflected(self, mirror: Floats, lead: int) -> "FactorModel":
        """The same Gaussian model, on axes reflected across the unit row `mirror`."""
        multiples, row = -2 * self.loadings @ mirror, mirror * (np.arange(self.axes) != lead)
        length = np.linalg.norm(row)
        loadings = self.loadings + np.outer(multiples, mirror)
        return replace(self, loadings=loadings, shared=(multiples * length, row / length))

    def stated_pd(self, time: float | None = None) -> Floats:
        """The PD by `time` years, at a hazard rate that is constant between the given years."""
        if time is None or time == self.horizon:
            return self.pd
        if time <= 0:
            return np.zeros_like(self.pd)
        years, pds = self.curves or (np.array([self.horizon]), self.pd[:, None])
        knot = min(int(np.searchsorted(years, time)), len(years) - 1)
        start, before = (years[knot - 1], pds[:, knot - 1]) if knot else (0.0, np.zeros(len(pds)))
        with np.errstate(divide="ignore", invalid="ignore"):
            first, rise = np.log1p(-before), np.log1p(-pds[:, knot]) - np.log1p(-before)
            found = -np.expm1(first + rise * ((time - start) / (years[knot] - start)))
        return np.where(before == 1, 1.0, found)

    def thresholds(self, time: float | None = None) -> Floats:
        """Each class's threshold at `time` years; infinite where the PD is 0 or 1."""
        if self.whole:
            return self.whole[0].thresholds(time)[self.whole[1]]
        key = self.horizon if time is None else time
        if key not in self._thresholds:
            if len(self._thresholds) * len(self.pd) > _CACHED_THRESHOLDS:
                self._thresholds.clear()
            self._thresholds[key] = self._find_thresholds(self.stated_pd(time))
        return self._thresholds[key]

    def default_probabilities(
        self, drivers: Floats, time: float | None = None, scales: Floats | None = None
    ) -> Floats:
        """(S, C) PDs, given the (S, D) values of the drivers and any (S, 1) `scales`."""
        intercepts, pds = self.intercepts(time), np.empty((len(drivers), len(self.pd)))
        for rows in chunks(len(drivers), len(self.pd), 2**14):
            shocks = (
                drivers[rows].take(self.driver, axis=1) if len(self.loadings) > 1 else drivers[rows]
            )
            scaled = intercepts if scales is None else intercepts * scales[rows]
            pds[rows] = self.law.cdf(scaled - self.slopes * shocks)
        return pds

    def intercepts(self, time: float | None = None) -> Floats:
        """With `slopes`, a class's conditional PD is F(intercept - slope * its driver)."""
        return self.thresholds(time) / self._own_scales

    def unconditional_pd(self, time: float | None = None) -> Floats:
        """The PD that the model gives, which nominal thresholds let differ from the stated one."""
        pd = self.stated_pd(time)
        if self.calibrated:
            return pd
        thresholds = self.thresholds(time)
        if self.law.mixing:
            return self.law.mixing.quotient_cdf(thresholds / self._deviations)
        if self.law.stable:
            return ndtr(thresholds / self._deviations)
        pd = self.law.cdf(self.intercepts(time))
        for latent, classes in self._mixed(np.isfinite(thresholds)):
            pd[classes] = latent.pd(thresholds[classes], self.rho[classes])
        return pd

    @cached_property
    def _own_scales(self) -> Floats:
        return own_scale(self.rho)

    @cached_property
    def slopes(self) -> Floats:
        return np.sqrt(self.rho) / self._own_scales

    @cached_property
    def _deviations(self) -> Floats:
        """The standard deviation of each class's latent variable."""
        variances = np.square(self.loadings).sum(axis=1)
        return np.sqrt(self.rho * variances[self.driver] + np.square(self._own_scales))

    @cached_property
    def _latents(self) -> list[Latent]:
        return [Latent(self.law, row[np.abs(row) > _NEGLIGIBLE]) for row in self.loadings]

    def _mixed(self, wanted: np.ndarray) -> Iterator[tuple[Latent, Ints]]:
        """The wanted classes whose latent variable is a true sum, driver by driver."""
        classes = np.flatnonzero(wanted & (self.rho > 0))
        classes = classes[np.argsort(self.driver[classes], kind="stable")]
        for group in np.split(classes, np.flatnonzero(np.diff(self.driver[classes])) + 1):
            if group.size and (latent := self._latents[self.driver[group[0]]]).loadings.size:
                yield latent, group

    def _find_thresholds(self, pd: Floats) -> Floats:
        nominal = self.law.mixing.quotient_ppf(pd) if self.law.mixing else self.law.ppf(pd)
        if not self.calibrated:
            return nominal
        if self.law.stable:
            return nominal * self._deviations
        thresholds = nominal * self._own_scales
        for latent, classes in self._mixed(np.isfinite(nominal)):
            thresholds[classes] = latent.thresholds(pd[classes], self.rho[classes])
        return thresholds


def factor_model(portfolio: Portfolio, model: Model, rotate: bool = True) -> FactorModel:
    """Reduce a portfolio to the axes that it uses and its distinct (pd, rho, driver) classes.

    With `rotate` and a stable law, losses grow fastest as axis 0 falls and the other axes follow
    by importance, unless there are many and the user's own factors give far fewer terms. Otherwise
    the axes are those of the correlation's lower triangular root.
    """
    law, curves = law_of(model.copula), portfolio.curves
    exposed = (
        (portfolio.rho > 0)
        & portfolio.may_default
        & (portfolio.pd < 1 if curves is None else curves.pds[curves.index, 0] < 1)
    )
    exposed &= (portfolio.loss > 0) & (portfolio.count > 0)
    loadings, driver_of = _drivers(portfolio, model, exposed, triangular_root)
    rho, driver = np.where(exposed, portfolio.rho, 0.0), np.where(exposed, driver_of, 0)
    example, class_of = distinct_rows(
        portfolio.pd, rho, driver, *([curves.index] if curves else [])
    )
    pd, rho, driver = portfolio.pd[example], rho[example], driver[example]
    if rotate and law.stable and loadings.size:
        at_risk = totals_by(class_of, portfolio.loss * portfolio.count)
        loadings = _rotated(loadings, at_risk, np.clip(pd, 1e-300, 1 - 1e-16), rho, driver)
        if loadings.shape[1] > FEW_AXES:
            own, same = _drivers(portfolio, model, exposed, _sparse_root)
            if np.array_equal(same, driver_of) and _terms(own) < 0.6 * _terms(loadings):
                loadings = own
    calibrated = model.thresholds == "calibrated"
    loadings = np.pad(loadings, [(0, 0), (0, int(law.mixing is not None))])
    dated = (curves.years, curves.pds[curves.index[example]]) if curves else None
    return FactorModel(
        law, loadings, class_of, pd, rho, driver, portfolio.horizon, calibrated, dated
    )


def triangular_root(correlation: Floats) -> Floats:
    """Cholesky's factor, with a zero column for each factor that the earlier ones determine."""
    root = np.zeros_like(correlation, dtype=float)
    for j in range(len(root)):
        rest = correlation[j:, j] - root[j:, :j] @ root[j, :j]
        if rest[0] > 1e-10:
            root[j:, j] = rest / np.sqrt(rest[0])
    return root


def _sparse_root(correlation: Floats) -> Floats:
    """One correlation for all pairs is one common axis, and an axis for each factor alone."""
    size, shared = len(correlation), correlation[0, -1]
    if 0 < shared < 1 and np.allclose(correlation, shared + (1 - shared) * np.eye(size), 0, 1e-12):
        return np.column_stack([np.full(size, shared**0.5), (1 - shared) ** 0.5 * np.eye(size)])
    return triangular_root(correlation)


def _terms(loadings: Floats) -> int:
    return int((np.abs(loadings) > _NEGLIGIBLE).sum())


def _drivers(
    portfolio: Portfolio, model: Model, exposed: np.ndarray, root: Callable[[Floats], Floats]
) -> tuple[Floats, Ints]:
    """The distinct combined factors in use, on the axes in use, and each row's index into them."""
    used = np.flatnonzero(np.bincount(portfolio.direction[exposed]))
    driver_of = np.zeros(len(portfolio.weights), dtype=np.int64)
    if not used.size:
        return np.zeros((1, 0)), driver_of[portfolio.direction]
    loadings = weights = np.asarray(portfolio.weights[used], dtype=float)
    if model.factor_correlation is not None:
        loadings = weights @ root(model.factor_correlation)
    if model.normalize_weights:
        lengths = np.linalg.norm(loadings, axis=1)
        empty = lengths <= _NEGLIGIBLE * np.abs(weights).max(axis=1)
        if empty.any():
            raise InputError(
                f"portfolio: the weights {weights[empty.argmax()].tolist()} combine the factors "
                "into a constant, which cannot be scaled to variance 1.\n"
                "Give those obligors other weights, or rho 0."
            )
        loadings = loadings / lengths[:, None]
    example, group = distinct_rows(*np.round(loadings, 12).T)
    first_seen = np.full(len(example), len(used))
    np.minimum.at(first_seen, group, np.arange(len(used)))
    driver_of[used] = np.argsort(np.argsort(first_seen))[group]
    loadings = loadings[np.sort(first_seen)]
    return loadings[:, np.abs(loadings).max(axis=0) > _NEGLIGIBLE], driver_of[portfolio.direction]


def _rotated(loadings: Floats, at_risk: Floats, pd: Floats, rho: Floats, driver: Ints) -> Floats:
    _, sizes, directions = np.linalg.svd(loadings, full_matrices=False)
    if sizes[-1] <= _NEGLIGIBLE * sizes[0] or len(sizes) < loadings.shape[1]:
        loadings = loadings @ directions[sizes > _NEGLIGIBLE * sizes[0]].T
    if loadings.shape == (1, 1):
        return np.where(np.abs(np.abs(loadings) - 1) < 1e-12, 1.0, np.abs(loadings))
    thresholds, pull = ndtri(pd), at_risk * np.sqrt(rho)
    scale = own_scale(np.minimum(rho, 0.5))

    def sensitivities(point: Floats) -> Floats:
        distance = (thresholds - np.sqrt(rho) * (loadings @ point)[driver]) / scale
        return totals_by(driver, pull * normal_density(distance) / scale, len(loadings))

    main = np.zeros(loadings.shape[1])
    for _ in range(4):
        importance = sensitivities(-_STRESS * main)
        growth = importance @ loadings
        if np.linalg.norm(growth) <= _NEGLIGIBLE * importance.sum():
            growth = loadings[np.argmax(importance * np.linalg.norm(loadings, axis=1))]
        main = main + growth / (np.linalg.norm(growth) or 1.0)
        main /= np.linalg.norm(main) or 1.0
    others = np.linalg.svd(main[None, :])[2][1:].T
    if not main.any():
        return loadings
    across = loadings @ others
    order = np.linalg.eigh(across.T @ (importance[:, None] * across))[1][:, ::-1]
    return np.column_stack([loadings @ main, across @ order])
