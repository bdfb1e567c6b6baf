"""A scenario's law from its cumulants: Edgeworth's series, or a gamma law where that is unsafe."""

import numpy as np

from qcompile.classical.mixture import Mixture
from qcompile.classical.terms import ORDERS, ConditionalMixture
from qcompile.deferred import gammaincc, ndtr
from qcompile.ir.arrays import Floats, Ints, chunks
from qcompile.models.score_tables import normal_density

_ROUGHEST_SERIES = 0.4
_REACH = 8.0
_TINY_VARIANCE = 1e-60


def roughness(summary: Floats, extra_variance: float = 0.0) -> Floats:
    """The series' small parameter, 1 / sqrt(m) for m like defaults. Error is its fifth power."""
    variance = np.maximum(summary[:, 1] + extra_variance, _TINY_VARIANCE)
    orders = np.arange(3, ORDERS + 1)
    standardised = np.abs(summary[:, 2:ORDERS]) / variance[:, None] ** (orders / 2)
    return (standardised ** (1 / (orders - 2))).max(axis=1)


def cell_masses(summary: Floats, step: float, starts: Ints, cells: int) -> Floats:
    """(S, cells) masses of the cells centred on (starts + j) * step; the end cells take the tails.

    Cutting a smooth law into cells adds step^2 / 12 to its variance, which is taken off first
    (Sheppard's correction). A law narrower than a cell is split between two, keeping its mean.
    """
    summary = summary[:, :ORDERS] / step ** np.arange(1, ORDERS + 1)
    offsets = np.arange(0.5, cells - 1) - (summary[:, 0] - starts)[:, None]
    narrow = summary[:, 1] < 0.35
    summary[:, 1] -= 1 / 12
    rough = ~narrow & (roughness(summary) > _ROUGHEST_SERIES)
    tails = np.zeros((len(summary), cells + 1))
    tails[:, 0] = 1
    tails[narrow, 1:-1] = np.clip(0.5 - offsets[narrow], 0, 1)
    for rows, method in ((rough, _gamma_tails), (~narrow & ~rough, _edgeworth_tails)):
        if rows.any():
            deviation = np.sqrt(summary[rows, 1:2])
            standardised = summary[rows, 2:] / deviation ** np.arange(3, ORDERS + 1)
            tails[rows, 1:-1] = method(offsets[rows] / deviation, standardised)
    return tails[:, :-1] - tails[:, 1:]


def _hermite_coefficients(degrees: int) -> Floats:
    """Row n holds the probabilists' Hermite polynomial He_n, lowest power first."""
    table = np.eye(degrees)
    for n in range(2, degrees):
        table[n] = np.roll(table[n - 1], 1) - (n - 1) * table[n - 2]
    return table


_HERMITE = _hermite_coefficients(12)


def _edgeworth_tails(x: Floats, standardised: Floats) -> Floats:
    """P[X > x] to fourth order, which matches six moments."""
    a, b, c, d = (standardised / [6, 24, 120, 720]).T
    terms = [a, b, c, d + a**2 / 2, a * b, b**2 / 2 + a * c, a**3 / 6, a**2 * b / 2]
    powers = np.column_stack([*terms, a**4 / 24]) @ _HERMITE[[2, 3, 4, 5, 6, 7, 8, 9, 11]]
    x = np.clip(x, -30, 30)
    series = x * powers[:, -1:]
    for power in range(powers.shape[1] - 2, 0, -1):
        series += powers[:, power : power + 1]
        series *= x
    return ndtr(-x) + (series + powers[:, :1]) * normal_density(x)


def _gamma_tails(x: Floats, standardised: Floats) -> Floats:
    """P[X > x] for the shifted gamma law that matches three moments."""
    skewness = standardised[:, :1]
    root_shape = 2 / np.maximum(np.abs(skewness), 0.02)
    place = root_shape * np.maximum(root_shape + np.where(skewness < 0, -x, x), 0)
    beyond = gammaincc(np.square(root_shape), place)
    return np.where(skewness < 0, 1 - beyond, beyond)


def add_by_cumulants(
    mixture: Mixture, scenarios: ConditionalMixture, rows: Ints, unit: float | None
) -> None:
    """Add scenarios to the mixture, each on a lattice that suits its width."""
    rows = rows[scenarios.weights[rows] > 0]
    if not rows.size:
        return
    scale, summary = scenarios.groups.scale, scenarios.summary[rows]
    cells = int(np.clip(2**20 // len(scenarios), 48, 2048 if scenarios.span is None else 160))
    mean, variance = summary[:, 0] * scale, np.maximum(summary[:, 1], _TINY_VARIANCE)
    reach, lean = _REACH * np.sqrt(variance) * scale, _REACH * summary[:, 2] / variance * scale
    low = np.maximum(mean - reach + np.minimum(lean, 0), 0)
    high = np.minimum(mean + reach + np.maximum(lean, 0), scenarios.largest)
    is_read = (high >= scenarios.span[0]) & (low <= scenarios.span[1]) if scenarios.span else True
    steps = lattice_steps(low, high, np.where(is_read, cells - 3, 45), unit, scale)
    low, high = low - scenarios.anchor, high - scenarios.anchor
    summary[:, 0] -= scenarios.anchor / scale
    for step in np.unique(steps):
        level = np.flatnonzero(steps == step)
        for part in chunks(len(level), cells, 2**15):
            own = level[part]
            starts = np.floor(low[own] / step).astype(np.int64) - 1
            used = int(np.ceil((high[own] / step - starts).max())) + 2
            masses = cell_masses(summary[own], step / scale, starts, used)
            which = rows[own]
            mixture.add(step, starts, masses, scenarios.weights[which], scenarios.none_lost[which])


def lattice_steps(
    low: Floats, high: Floats, cells: Ints | int, unit: float | None, scale: float
) -> Floats:
    """The finest steps, each a power of two times the unit, at which `cells` span each window."""
    base = unit or 1.0
    least = np.maximum(high * 2.0**-26, unit or scale * 2.0**-26)
    return base * 2.0 ** np.ceil(np.log2(np.maximum((high - low) / cells, least) / base))
