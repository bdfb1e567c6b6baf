"""A scenario's law on a window of a lattice, by inverting its characteristic function.

With r = p / (1 - p), an obligor who loses a steps contributes
log(1 - p + p z^a) = log(1 - p) - sum_k (-r)^k z^(a k) / k, so one FFT of the series' coefficients
gives the whole book's logarithm. Above p = 1/2 survivals are counted instead. Near 1/2, where the
series is slow, factors are multiplied directly, at those frequencies that have not died away.
A scenario costs about 16 operations a group, and two FFTs.

A loss between two lattice points is shared between them so that its mean is kept, and the variance
that this adds is taken off again. Losses too small for the lattice enter through their cumulants.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qcompile.classical.exact.cumulants import cell_masses, lattice_steps
from qcompile.classical.mixture import Mixture
from qcompile.classical.outcome_tables import OutcomeTables
from qcompile.classical.terms import ConditionalMixture, Groups, Tally
from qcompile.deferred import irfft, next_fast_len, rfft
from qcompile.ir.arrays import Floats, Ints, chunks
from qcompile.ir.grouping import distinct_rows

_SERIES_LENGTHS = (0, 2, 4, 8, 14, 24, 48, 128)
_DEAD = -40.0
"""The log of a characteristic function's size below which it is taken as zero."""
_DOMINANT = 12
"""Largest groups, whose sharing between two points is exact rather than by fractional counts."""
_FEW_DEFAULTS, _LIKELY = 8.0, 0.04
_MARGIN_CELLS = 12
_OUTCOME_TABLE_PAIRS = 2**15
"""About this many pairs of a scenario and an outcome table go on a lattice."""
_NO_ATOM = 1e-3
"""Where nothing happens less often than this, taking variance off leaves no ripple that matters."""
_FEW_SMALL = 64
"""Obligors smaller than two steps, up to which they are placed like the others."""


@dataclass(frozen=True, eq=False)
class _Lattice:
    """`size` points, `step` apart, taken round a circle. If `exact`, every loss is on a point."""

    step: float
    size: int
    exact: bool

    def place(self, losses: Floats) -> tuple[Ints, Floats]:
        """The point below each loss, and the share that goes to the point above."""
        steps = losses / self.step
        points = np.rint(steps) if self.exact else np.floor(steps)
        return points.astype(np.int64), np.zeros_like(steps) if self.exact else steps - points


@dataclass(frozen=True, eq=False)
class LatticePlan:
    """Scenario rows[i] gets at most cells[i] points, on which the `placed` largest groups are put.

    With `giants`, only the outcomes in which one of that many largest groups defaults are added.
    """

    rows: Ints
    cells: Ints
    placed: int
    giants: int


def exact_sizes(scenarios: ConditionalMixture, unit: float) -> Floats:
    """The points that each scenario needs on the lattice of the unit."""
    low, high = scenarios.windows
    return np.ceil(high / unit) - np.floor(low / unit) + 1


def add_exactly(mixture: Mixture, scenarios: ConditionalMixture, unit: float) -> None:
    starts = np.floor(scenarios.windows[0] / unit).astype(np.int64)
    needed = exact_sizes(scenarios, unit)
    bands = np.ceil(np.log2(np.maximum(needed, 256)))
    for band in np.unique(bands):
        rows = np.flatnonzero(bands == band)
        lattice = _Lattice(unit, next_fast_len(int(needed[rows].max()) + 1, real=True), True)
        for part in _batches(scenarios, rows, lattice, len(scenarios.groups)):
            own = starts[part] - round(scenarios.anchor / unit)
            masses = _masses(scenarios, part, lattice, own, len(scenarios.groups))
            mixture.add(unit, starts[part], masses, scenarios.weights[part], None)


def add_on_lattices(
    mixture: Mixture, scenarios: ConditionalMixture, plan: LatticePlan, unit: float | None
) -> None:
    groups, rows, cells = scenarios.groups, plan.rows, plan.cells
    low, high = (bound[rows] for bound in scenarios.windows)
    steps = lattice_steps(low, high, cells - 2 * _MARGIN_CELLS, unit, groups.scale)
    needed = ((high - low) / steps).astype(np.int64) + 2 * _MARGIN_CELLS
    example, kind = distinct_rows(steps, cells)
    for index, step in enumerate(steps[example]):
        level = kind == index
        mixture.lumpy.add(step)
        lattice = _Lattice(step, next_fast_len(int(needed[level].max()), real=True), step == unit)
        large = int(np.searchsorted(-groups.losses, -2 * step))
        all_placed = lattice.exact or groups.counts[large:].sum() <= _FEW_SMALL
        placed = max(min(len(groups) if all_placed else large, plan.placed), plan.giants)
        for part in _batches(scenarios, rows[level], lattice, placed):
            lowest = scenarios.windows[0][part] - scenarios.anchor
            starts = np.floor(lowest / step).astype(np.int64) - _MARGIN_CELLS
            masses = _masses(scenarios, part, lattice, starts, placed, plan.giants)
            none_lost = None if plan.giants else scenarios.none_lost[part]
            mixture.add(step, starts, masses, scenarios.weights[part], none_lost)


def _batches(
    scenarios: ConditionalMixture, rows: Ints, lattice: _Lattice, placed: int
) -> list[Ints]:
    width = max(lattice.size, 4 * placed, scenarios.classes // 8)
    return [
        rows[part]
        for part in chunks(len(rows), width, 2**18 if scenarios.outcome_tables else 2**17)
    ]


def _masses(
    scenarios: ConditionalMixture,
    rows: Ints,
    lattice: _Lattice,
    starts: Ints,
    placed: int,
    giants: int = 0,
) -> Floats:
    """(rows, size) masses of the points from each start upwards, counted from the anchor."""
    pds, whole = scenarios.pds(rows), scenarios.groups
    groups, rest = whole.part(0, placed), whole.part(placed, len(whole))
    p = pds[:, groups.classes]
    p[:, :giants] = 0
    coefficients, shifts, direct, excess = _series(groups, p, lattice)
    logs = rfft(coefficients)
    logs -= logs[:, :1].real
    spectrum = np.zeros_like(logs)
    alive = np.flatnonzero(logs.real.max(axis=0) > _DEAD)
    logs = logs[:, alive]
    count = placed_outcome_tables(scenarios)
    tables = [each.part(0, count) for each in scenarios.outcome_tables]
    if not lattice.exact:
        excess += sum(_added_variance(each, pds, lattice) for each in tables)
        is_smooth = excess > 2
        if tables or scenarios.span is not None:
            is_smooth |= scenarios.none_lost[rows] < _NO_ATOM
        if is_smooth.any():
            logs += _sharpening(excess * is_smooth, 2 * np.pi / lattice.size * alive.astype(float))
    spectrum[:, alive] = np.exp(logs)
    _multiply_directly(spectrum, alive, groups, np.where(direct, p, 0.0), lattice)
    if giants:
        largest, factor = whole.part(0, giants), np.ones_like(spectrum)
        _multiply_directly(factor, alive, largest, pds[:, largest.classes], lattice)
        spectrum *= factor - largest.survival(pds)[:, None]
    for tally in scenarios.tallies:
        spectrum *= rfft(_tally_masses(tally, rows, lattice))
    for each in tables:
        _multiply_outcome_tables(spectrum, each, pds, lattice)
    small = [x.part(count, len(x)) for x in scenarios.outcome_tables if count < len(x)]
    if len(rest) or small:
        summary = rest.summary(pds) + sum(each.summary(pds, whole.scale) for each in small)
        step = lattice.step / whole.scale
        # Sharing a fractional shift between two points would blur; cumulants carry it exactly.
        summary[:, 0] += shifts * step - sum(x.counts @ x.centres for x in small) / whole.scale
        least = -np.inf if scenarios.outcome_tables else -_MARGIN_CELLS
        first = np.maximum(np.floor(summary[:, 0] / step) - lattice.size // 2, least)
        spectrum *= rfft(cell_masses(summary, step, first.astype(np.int64), lattice.size))
        shifts = first
    return _rolled(irfft(spectrum, lattice.size), starts - shifts)


def _rolled(masses: Floats, starts: Floats) -> Floats:
    """Each row read round its circle from its start; a fractional start shares between two."""
    size = masses.shape[1]
    whole = np.floor(starts)
    doubled = np.concatenate([masses, masses], axis=1)
    views = np.lib.stride_tricks.sliding_window_view(doubled, size + 1, axis=1)
    rolled = views[np.arange(len(masses)), whole.astype(np.int64) % size]
    share = (starts - whole)[:, None]
    return rolled[:, :-1] + share * np.diff(rolled) if share.any() else rolled[:, :-1]


def _series(
    groups: Groups, p: Floats, lattice: _Lattice
) -> tuple[Floats, Floats, np.ndarray, Floats]:
    """The series' coefficients, each row's shift, the pairs left out, and the variance added."""
    points, shares = lattice.place(groups.losses)
    flipped = p > 0.5
    rarer = np.where(flipped, 1 - p, p)
    ratios = rarer / (1 - rarer)
    precision = (32.0 if lattice.exact else 16.0) + np.log1p(groups.counts.sum())
    with np.errstate(divide="ignore"):
        lengths = precision / np.abs(np.log(ratios))
    direct = lengths > _SERIES_LENGTHS[-1]
    if not lattice.exact:
        # Fractional counts leave ripples of order p^2, which only many defaults smooth away.
        lumpy = (p * (1 - p)) @ groups.counts < _FEW_DEFAULTS
        direct |= lumpy[:, None] & (p > _LIKELY)
        direct[:, :_DOMINANT] |= groups.counts[:_DOMINANT] <= 8
    lengths[direct] = 0
    coefficients = np.zeros(len(p) * lattice.size)
    for shorter, length in pairwise(_SERIES_LENGTHS):
        row, group = np.nonzero((lengths > shorter) & (lengths <= length))
        if not row.size:
            continue
        k = np.arange(1, length + 1)[:, None]
        terms = np.exp(k * np.log(ratios[row, group])) * (-((-1.0) ** k) / k)
        sign = np.where(flipped[row, group], -1, 1)
        sides = [(0, 1 - shares[group])] + ([] if lattice.exact else [(1, shares[group])])
        for side, share in sides:
            places = np.outer(k, sign * (points[group] + side))
            places += row * lattice.size - places // lattice.size * lattice.size
            np.add.at(
                coefficients, places.ravel(), (terms * (share * groups.counts[group])).ravel()
            )
    shifts = (flipped & ~direct) @ (groups.counts * (points + shares))
    excess = np.where(direct, p, p * (1 - p)) @ (groups.counts * shares * (1 - shares))
    return coefficients.reshape(len(p), lattice.size), shifts, direct, excess


def _sharpening(excess: Floats, angles: Floats) -> Floats:
    """The log of a factor that takes the added variance off scenarios with many defaults.

    It fades smoothly at high frequencies, where it would only amplify the lattice's own error.
    """
    gain = np.outer(excess, 1 - np.cos(angles))
    return gain * np.exp(-np.square(2 * gain))


def _multiply_directly(
    spectrum: np.ndarray, alive: Ints, groups: Groups, p: Floats, lattice: _Lattice
) -> None:
    """Multiply by (1 - p + p z^a)^count for each non-zero p."""
    pending = np.flatnonzero(p.any(axis=0))
    if not pending.size:
        return
    points, shares = lattice.place(groups.losses)
    roots = _roots_of_unity(lattice.size)
    live = spectrum[:, alive]
    spectrum[:] = 0
    while pending.size:
        batch, pending = np.split(pending, [max(1, 2**14 // live.size)])
        rows = np.flatnonzero(p[:, batch].any(axis=1))
        jumps = roots[(points[batch, None] % lattice.size) * alive % lattice.size]
        if not lattice.exact:
            jumps *= 1 + shares[batch, None] * (roots[alive] - 1)
        factors = p[np.ix_(rows, batch)][:, :, None] * (jumps - 1)
        factors += 1
        if (many := groups.counts[batch] > 1).any():
            factors[:, many] **= groups.counts[batch][many, None]
        live[rows] *= factors[:, 0] if len(batch) == 1 else factors.prod(axis=1)
        if pending.size > _DOMINANT:
            kept = np.abs(live).max(axis=0) > np.exp(_DEAD)
            live, alive = live[:, kept], alive[kept]
    spectrum[:, alive] = live


def placed_outcome_tables(scenarios: ConditionalMixture) -> int:
    """Return how many outcome tables of an array go on a lattice.

    The smaller ones enter by their cumulants.
    """
    return min(max(_OUTCOME_TABLE_PAIRS // len(scenarios), 24), 256)


def _added_variance(tables: OutcomeTables, p: Floats, lattice: _Lattice) -> Floats:
    """Return the variance, in squared steps, that sharing the tables' levels between points adds."""
    _, shares = lattice.place(tables.levels - tables.centres[:, None])
    sums = tables.class_sums(shares * (1 - shares))
    return np.asarray(sums[0] + p[:, : len(sums) - 1] @ sums[1:])


def _multiply_outcome_tables(
    spectrum: np.ndarray, tables: OutcomeTables, p: Floats, lattice: _Lattice
) -> None:
    """Multiply by each row's transform about its usual level.

    Only the rarer outcomes are then shared between two points.
    """
    (slot, classes), size = tables.slots, lattice.size
    alive = np.flatnonzero(np.abs(spectrum).max(axis=0) > np.exp(_DEAD))
    live, width = spectrum.take(alive, axis=1), classes.shape[1] + 1
    points, shares = lattice.place(tables.levels - tables.centres[:, None])
    rises = np.pad(tables.shares, [(0, 0), (1, 0)], constant_values=1.0)
    lines = size * np.pad(slot + 1, [(0, 0), (1, 0)])
    reached = np.ones((len(tables), len(p), width))
    reached[..., 1:] = p[:, classes].swapaxes(0, 1)
    for rows in chunks(len(tables), max(size * width, 2**13), 2**17):
        counts = tables.counts[rows]
        own = lines[rows] + size * width * np.arange(len(counts))[:, None]
        masses = np.zeros(len(counts) * width * size)
        for side, share in ((0, 1 - shares[rows]), (1, shares[rows])):
            places = (points[rows] + side) % size
            np.add.at(masses, (own + places).ravel(), (rises[rows] * share).ravel())
            leaving = rises[rows, 1:] * share[:, :-1]
            np.subtract.at(masses, (own[:, 1:] + places[:, :-1]).ravel(), leaving.ravel())
        parts = rfft(masses.reshape(-1, width, size)).take(alive, axis=2).view(float)
        for count, chances, part in zip(counts.tolist(), reached[rows], parts, strict=True):
            factor = (chances @ part).view(complex)
            live *= factor if count == 1 else factor**count
        kept = np.abs(live).max(axis=0) > np.exp(_DEAD)
        live, alive = live.compress(kept, axis=1), alive[kept]
    spectrum[:] = 0
    spectrum[:, alive] = live


def _roots_of_unity(size: int) -> np.ndarray:
    """exp(-2 pi i j / size) for each j, as products of two short tables."""
    block = int(size**0.5) + 1
    fine, coarse = (np.exp(-2j * np.pi / size * stride * np.arange(block)) for stride in (1, block))
    return np.multiply.outer(coarse, fine).ravel()


def _tally_masses(tally: Tally, rows: Ints, lattice: _Lattice) -> Floats:
    pmf = tally.pmf[rows]
    counts = np.flatnonzero(pmf.max(axis=0) > 1e-18)
    points, shares = lattice.place(tally.loss * counts.astype(float))
    offsets = np.arange(len(rows))[:, None] * lattice.size
    masses = np.zeros(len(rows) * lattice.size)
    for side, share in ((0, 1 - shares), (1, shares)):
        places = offsets + (points + side) % lattice.size
        np.add.at(masses, places.ravel(), (pmf[:, counts] * share).ravel())
    return masses.reshape(len(rows), lattice.size)
