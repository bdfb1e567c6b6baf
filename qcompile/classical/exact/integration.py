"""The law of the loss in the unrounded model, by quadrature over the factors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qcompile.classical.exact.book import Book, LossLaw
from qcompile.classical.exact.quadrature import (
    Axis,
    hermite_product,
)
from qcompile.classical.exact.sharpening import sharpened
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.terms import ORDERS, ConditionalMixture, Probabilities
from qcompile.ir.arrays import Floats
from qcompile.models.factors import FactorModel

_MOST_NODES = 2**16
_MOST_MINOR_NODES = {2: 96, 3: 20}


@dataclass(frozen=True, eq=False)
class _Grid:
    """Point m of the minor axes has the scores main[m] on axis 0, with weights[m]."""

    minor: Floats
    main: Floats
    weights: Floats
    resolved: bool = False


@dataclass(frozen=True)
class Checks:
    """Holds cruder laws. A measure's error is `factor` times its RMS difference over them."""

    laws: tuple[LossLaw, ...] = ()
    factor: float = 0.0

    def error(self, read: Callable[[LossLaw], float], law: LossLaw) -> float:
        """Return the error of what `read` takes from `law`."""
        misses = [read(each) - read(law) for each in self.laws]
        return self.factor * math.sqrt(np.mean(np.square(misses))) if misses else 0.0


def true_law(
    factors: FactorModel, book: Book, time: float | None = None, coarse: bool = False
) -> LossLaw:
    """Return the law of L at `time` years. The book's classes are those of `factors`.

    Axis 0 takes panels as fine as the conditional law needs. One or two further axes take a
    product rule. The law is `exact` if nothing but a converged quadrature stands between it and the
    model.
    """
    if not factors.axes:
        p = factors.default_probabilities(np.zeros((1, len(factors.loadings))), time)
        return book.law(p, np.ones(1), coarse=coarse)
    return _law_on(_grid(factors, book, time), factors, book, time, coarse)


def converged_nodes(factors: FactorModel, book: Book) -> ConditionalMixture | None:
    """Return the nodes of `true_law` at the horizon, or None if they leave an error."""
    p: Probabilities = factors.default_probabilities(np.zeros((1, len(factors.loadings))))
    weights = np.ones(1)
    if factors.axes:
        if not (grid := _grid(factors, book, None)).resolved:
            return None
        p, weights = _scenarios(grid.minor, grid.main, factors, book, None).p, grid.weights.ravel()
    return ConditionalMixture(book.groups, p, weights, (), outcome_tables=book.outcome_tables)


def sharpened_law(
    law: LossLaw, region: LossRegion, factors: FactorModel, book: Book, time: float | None = None
) -> LossLaw:
    """Return `law`, which is the book's `true_law`, in the form that is best in `region`."""
    return sharpened(
        law, region, book.largest, lambda cap: true_law(factors, book.capped(cap), time)
    )


def check_laws(
    factors: FactorModel, book: Book, time: float | None = None, coarse: bool = False
) -> Checks:
    """Return the laws from which the error of `true_law` over the minor axes is estimated."""
    if factors.axes <= 1:
        return Checks()
    grid = _grid(factors, book, time)
    if grid.resolved:
        return Checks()
    coarser = (_grid(factors, book, time, fineness) for fineness in (0.6, 0.8))
    return Checks(tuple(_law_on(each, factors, book, time, coarse) for each in coarser), 2.0)


def _grid(factors: FactorModel, book: Book, time: float | None, fineness: float = 1.0) -> _Grid:
    main = Axis(factors, book, 0, time)
    stable = factors.is_gaussian
    minor, masses, resolved = _product(factors, book, time, fineness)
    longest = 4.0 if stable or factors.axes > 1 else 1.5
    scores, weights, fine = main.rule(int(_MOST_NODES * fineness**3) // len(masses), longest)
    every = np.broadcast_to(scores, (len(masses), len(scores)))
    return _Grid(minor, every, np.outer(masses, weights), resolved and fine)


def _product(
    factors: FactorModel, book: Book, time: float | None, fineness: float
) -> tuple[Floats, Floats, bool]:
    """Return scores and weights on the minor axes, and whether they resolve the integrand."""
    axes = [Axis(factors, book, index, time) for index in range(1, factors.axes)]
    if len(axes) == 1 and not factors.is_gaussian:
        scores, weights, resolved = axes[0].rule(int(256 * fineness), 3.0)
        return scores[:, None], weights, resolved
    # Gauss-Hermite nodes lie pi / sqrt(n) apart, and must be about a width apart.
    wanted = [math.ceil(8 * (axis.sharpness() ** 2 - 1)) for axis in axes]
    most = _MOST_MINOR_NODES.get(factors.axes, 1) * (1 if factors.is_gaussian else 2)
    sizes = [
        round(fineness * (min(size, most) if factors.is_gaussian else most)) for size in wanted
    ]
    resolved = not axes or (factors.is_gaussian and max(wanted) <= most)
    return *hermite_product(sizes), resolved


def _law_on(
    grid: _Grid, factors: FactorModel, book: Book, time: float | None, coarse: bool
) -> LossLaw:
    scenarios = _scenarios(grid.minor, grid.main, factors, book, time)
    summary = _interpolated_summary(grid, factors, book, time)
    law = book.law(scenarios.p, grid.weights.ravel(), coarse=coarse, summary=summary)
    return law if grid.resolved else replace(law, exact=False)


def _scenarios(
    minor: Floats, main: Floats, factors: FactorModel, book: Book, time: float | None
) -> ConditionalMixture:
    """Return an equally weighted scenario for each entry of `main`, with PDs made on demand."""
    first = factors.axis_law(0).value(main).ravel()
    others = factors.levels(np.pad(minor, [(0, 0), (1, 0)]))[:, 1:]

    def pds(rows: slice) -> Floats:
        point = np.arange(*rows.indices(first.size)) // main.shape[1]
        axes = np.column_stack([first[rows], others[point]])
        return factors.conditional_pds(axes, time)

    return ConditionalMixture(book.groups, pds, np.full(first.size, 1 / first.size), ())


def _interpolated_summary(
    grid: _Grid, factors: FactorModel, book: Book, time: float | None
) -> Floats | None:
    """Return each scenario's cumulants by a spline along axis 0, where that saves much work.

    Cumulants vary as smoothly as one PD does, however sharp the conditional law is.
    """
    if grid.main.size * len(factors.pd) < 2**23 or not book.is_plain:
        return None
    knots, resolved = Axis(factors, book, 0, time).edges(0.9, 256, resolve_law=False)
    if not resolved or 1.5 * len(knots) > grid.main.shape[1]:
        return None
    from scipy.interpolate import make_interp_spline

    main = np.broadcast_to(knots, (len(grid.minor), len(knots)))
    known = _scenarios(grid.minor, main, factors, book, time).summary.reshape(*main.shape, -1)
    positive = [0, 1, ORDERS]
    known[..., positive] = np.maximum(np.abs(known[..., positive]), 1e-200)
    known[..., 2:ORDERS] /= known[..., 1:2]
    known[..., positive] = np.log(known[..., positive])
    cardinal = make_interp_spline(knots, np.eye(len(knots)), k=5)
    summary = np.stack(
        [cardinal(row) @ values for row, values in zip(grid.main, known, strict=True)]
    )
    summary = np.clip(summary, known.min(axis=1, keepdims=True), known.max(axis=1, keepdims=True))
    summary[..., positive] = np.exp(summary[..., positive]) * [1, 1, -1]
    summary[..., 2:ORDERS] *= summary[..., 1:2]
    return summary.reshape(-1, ORDERS + 1)
