"""Which method each scenario gets, by what it costs and what the scenario needs."""

from dataclasses import replace

import numpy as np

from qcompile.classical.exact.cumulants import add_by_cumulants, roughness
from qcompile.classical.exact.fourier import (
    LatticePlan,
    add_on_lattices,
    exact_sizes,
    placed_outcome_tables,
)
from qcompile.classical.mixture import Mixture
from qcompile.classical.terms import ConditionalMixture
from qcompile.ir.arrays import Floats, Ints

_MOST_EXACT_OBLIGORS = 2 * 10**6
"""Rounding in the characteristic function grows with the obligors, to 1e-10 at about this many."""
_CHEAP_PAIRS, _MOST_PAIRS = 2**19, 2**21
"""(scenario, group) pairs that the lattice takes gladly, and where cumulants would be poor."""
_SMOOTH = 0.12
"""The roughness below which cumulants give a tail to about 1e-4."""
_FEW_GROUPS = 256
_LEAST_CELLS = 256
_COARSE_POINTS = 2**13, 2**19
_MANY_SCENARIOS = 512
_MOST_GIANTS = 12
_SELDOM = 1e-6
"""Where nothing happens as seldom as this, events are many and the law is smooth."""
_CELLS_TO_SPAN, _MOST_SAMPLED_CELLS = 128, 2**13
"""A quantile lies at a third of its span, so some 20 to 40 cells part it from no loss. The error
goes with the square of a cell, and is then about 0.1%."""


def add_approximately(mixture: Mixture, scenarios: ConditionalMixture, unit: float | None) -> None:
    """Add every scenario to the mixture, on a lattice or by its cumulants.

    A lattice wide enough for a few giants would be too coarse for the other obligors. The outcomes
    in which every giant survives are therefore added as a book of their own.
    """
    on_lattice, placed = _plan(scenarios)
    rows, groups = np.flatnonzero(on_lattice), scenarios.groups
    giants = _giants(scenarios) if rows.size else 0
    add_by_cumulants(mixture, scenarios, np.flatnonzero(~on_lattice), unit)
    plan = LatticePlan(rows, _cells(scenarios, rows), placed, giants)
    add_on_lattices(mixture, scenarios, plan, unit)
    if giants:
        weights = scenarios.weights * on_lattice * scenarios.each(groups.part(0, giants).survival)
        others = groups.part(giants, len(groups))
        survivors = replace(scenarios, groups=others, weights=weights, known_summary=None)
        add_approximately(mixture, survivors, unit)


def _giants(scenarios: ConditionalMixture) -> int:
    """How many of the largest groups dwarf both the other losses and their sum in a bad year."""
    groups, means = scenarios.groups, scenarios.summary[:, 0]
    tables = scenarios.outcome_tables
    if not len(groups) or any(each.sizes[0] > groups.losses[0] / 8 for each in tables):
        return 0
    giants = int(np.searchsorted(-groups.losses, -groups.losses[0] / 8))
    if giants > _MOST_GIANTS or (giants == len(groups) and not (scenarios.tallies or tables)):
        return 0
    bad = np.argmin(np.abs(_weight_up_to(means, scenarios.weights) - 0.9 * scenarios.weights.sum()))
    own = groups.part(0, giants).summary(scenarios.pds(np.array([bad])))[0, 0]
    return (
        giants if (means[bad] - own) * groups.scale - scenarios.anchor < groups.losses[0] / 8 else 0
    )


def sampled_cells(obligors: float) -> int:
    return 512 if obligors > 128 else 1024 if obligors > 40 else 4096


def fineness(scenarios: ConditionalMixture, obligors: float) -> int:
    """Return how many times the usual cells a sample takes, where it is read near no loss."""
    assert scenarios.span is not None
    low, high = scenarios.windows
    reach = max(abs(end - scenarios.anchor) for end in scenarios.span)
    if reach <= 1e-9 * scenarios.largest or np.median(scenarios.none_lost) < _SELDOM:
        return 1
    wanted = min(_CELLS_TO_SPAN * float(np.median(high - low)) / reach, _MOST_SAMPLED_CELLS)
    return 2 ** int(np.log2(max(wanted / sampled_cells(obligors), 1)))


def _point_budget(scenarios: ConditionalMixture) -> tuple[int, int]:
    """Lattice points for one scenario and for all. A small book's law is lumpy, and gets more."""
    obligors = scenarios.groups.counts.sum() + sum(x.counts.sum() for x in scenarios.outcome_tables)
    if scenarios.span is not None:
        cells = sampled_cells(obligors) * fineness(scenarios, obligors)
        return cells, cells * len(scenarios)
    if scenarios.is_smooth:
        grain = max(
            float(np.abs(np.diff(x.levels))[x.shares < 1].max(initial=0))
            for x in scenarios.outcome_tables
        )
        return 2 ** int(np.clip(np.log2(scenarios.largest / (grain + 1e-300)), 12, 15)), 2**22
    if scenarios.outcome_tables and obligors <= 128:
        return 2**14, 2**21
    if obligors > 128 or scenarios.tallies:
        return 2**13, 2**22
    return (2**14, 2**22) if obligors > 40 else (2**16, 2**23)


def _cells(scenarios: ConditionalMixture, rows: Ints) -> Ints:
    """Points for each of these scenarios: more where it makes up more of the tail that it is in."""
    most, total = _point_budget(scenarios)
    if scenarios.coarse:
        most, total = min(most, _COARSE_POINTS[0]), _COARSE_POINTS[1]
    if len(rows) * most <= total:
        return np.full(len(rows), most)
    worse = _weight_up_to(-scenarios.summary[:, 0], scenarios.weights)
    claims = np.sqrt(scenarios.weights[rows] / np.maximum(worse[rows], 1e-3))
    cells = np.clip(total * claims / claims.sum(), _LEAST_CELLS, most)
    return 2 ** np.rint(np.log2(cells)).astype(np.int64)


def exact_is_affordable(scenarios: ConditionalMixture, unit: float) -> bool:
    groups = scenarios.groups
    if (
        groups.counts.sum() + sum(x.counts.sum() for x in scenarios.outcome_tables)
        > _MOST_EXACT_OBLIGORS
    ):
        return False
    if any(len(each) > placed_outcome_tables(scenarios) for each in scenarios.outcome_tables):
        return False
    if len(scenarios) * len(groups) > _MOST_PAIRS and len(groups) > _FEW_GROUPS:
        return False
    if scenarios.span is not None and 4 * _plan(scenarios)[0].sum() < len(scenarios):
        return False
    most, total = _point_budget(scenarios)
    allowed = np.clip(2 * total // len(scenarios), 2 * _LEAST_CELLS, 2 * most)
    return bool(exact_sizes(scenarios, unit).mean() <= allowed)


def _plan(scenarios: ConditionalMixture) -> tuple[np.ndarray, int]:
    """Which scenarios go on a lattice, and how many of the largest groups are placed on it.

    The lattice is right for any book, and cumulants are far cheaper. They take first the scenarios
    that are smooth or too unlikely to matter, and then those that their many neighbours smooth.
    """
    groups, summary, weights = len(scenarios.groups), scenarios.summary, scenarios.weights
    rough = roughness(summary)
    matters = (weights > 0) & (_weight_up_to(summary[:, 0], weights) > 1e-7 * weights.sum())
    on_lattice = matters & (rough > _SMOOTH / 8)
    if scenarios.span is not None:
        low, high = scenarios.windows
        smoothed = roughness(summary, float(np.var(summary[:, 0])) / 4)
        on_lattice = (smoothed > _SMOOTH) | (rough > 3 * _SMOOTH)
        on_lattice &= (weights > 0) & (high >= scenarios.span[0]) & (low <= scenarios.span[1])
        return on_lattice, min(groups, _FEW_GROUPS if groups > 4 * _FEW_GROUPS else groups)
    thresholds = sum(16 * len(each) for each in scenarios.outcome_tables)
    if on_lattice.sum() * max(groups + thresholds, _FEW_GROUPS) > _CHEAP_PAIRS:
        on_lattice &= rough > _SMOOTH
    if groups <= _FEW_GROUPS:
        return on_lattice, groups
    if on_lattice.sum() * groups > _MOST_PAIRS and len(scenarios) >= _MANY_SCENARIOS:
        between = float(np.cov(summary[:, 0], aweights=weights, ddof=0))
        on_lattice &= roughness(summary, between / 4) > 1.5 * _SMOOTH
    affordable = _MOST_PAIRS // max(int(on_lattice.sum()), 1)
    return on_lattice, groups if groups <= affordable else int(np.clip(affordable // 4, 32, 4096))


def _weight_up_to(keys: Floats, weights: Floats) -> Floats:
    """For each scenario, the weight of those whose key is no greater."""
    order = np.argsort(keys)
    totals = np.empty(len(weights))
    totals[order] = np.cumsum(weights[order])
    return totals
