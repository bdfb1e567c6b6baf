"""Laws on several lattices, added up into one."""

import numpy as np

from qcompile.classical.loss_law import Lattice, LossLaw
from qcompile.ir.amounts import ROUNDING
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.grouping import totals_by


class Mixture:
    """Collects weighted laws, each on a window of a lattice, and adds them up.

    Every lattice is counted from `anchor`, the loss when nothing happens.
    """

    def __init__(self, anchor: float = 0.0) -> None:
        self._anchor = anchor
        self._pieces: dict[float, list[tuple[Ints, Floats]]] = {}
        self._none_lost = 0.0
        self.lumpy: set[float] = set()
        """The steps to which single losses were rounded."""

    def add(
        self, step: float, starts: Ints, masses: Floats, weights: Floats, none_lost: Floats | None
    ) -> None:
        """Add laws whose row s puts masses[s, j] on (starts[s] + j) * step.

        `none_lost` is each row's chance that nothing happens. That much of its mass, the nearest to
        the anchor, is kept as a true atom.
        """
        if none_lost is not None and (rows := np.flatnonzero(none_lost > 1e-14)).size:
            order = np.arange(masses.shape[1])
            if self._anchor:
                # The window's circle is read outwards from the anchor: 0, -1, 1, -2 and so on.
                outwards = (order + 1) // 2 * (1 - order % 2 * 2)
                order = (outwards - starts[rows, None]) % masses.shape[1]
            nearest = np.minimum(np.cumsum(masses[rows[:, None], order], 1), none_lost[rows, None])
            masses[rows[:, None], order] -= np.diff(nearest, axis=1, prepend=0.0)
            self._none_lost += float(weights[rows] @ nearest[:, -1])
        self._pieces.setdefault(step, []).append(_overlay(starts, masses * weights[:, None]))

    def exact_law(self, unit: float) -> LossLaw:
        """The sum as atoms, where every law was added on the lattice of `unit`."""
        lattice = self._lattice(unit)
        kept = lattice.masses > 0
        return LossLaw(lattice.points[kept].astype(float) * unit, lattice.masses[kept])

    def approximate_law(self, unit: float | None, sampled: bool = False) -> LossLaw:
        """The sum as cells, cut at the edges of every lattice's cells.

        A `sampled` law's cells differ by noise, so only `lumpy` lattices count towards its blur.
        """
        lattices = [self._lattice(step) for step in self._pieces]
        curves = [lattice.tail_curve() for lattice in lattices]
        edges = np.unique(np.concatenate([[self._anchor], *(edges for edges, _ in curves)]))
        tails = np.zeros(len(edges))
        for own_edges, own_tails in curves:
            reach = np.searchsorted(edges, own_edges[-1])
            tails[:reach] += np.interp(edges[:reach], own_edges, own_tails)
        widths = np.append(0.0, np.diff(edges))
        masses = np.append(0.0, -np.diff(_falling(tails, widths)))
        after = int(np.searchsorted(edges, self._anchor, "right"))
        edges, widths = np.insert(edges, after, self._anchor), np.insert(widths, after, 0.0)
        masses = np.insert(masses, after, self._none_lost)
        kept = masses > 0
        blurred = (self.lumpy if sampled else self._pieces.keys()) - {unit}
        values, rounded = edges - widths / 2, tuple(x for x in lattices if x.step in blurred)
        return LossLaw(values[kept], masses[kept], False, widths[kept], unit, rounded)

    def _lattice(self, step: float) -> Lattice:
        pieces = self._pieces[step]
        if len(pieces) == 1:
            return Lattice(step, *pieces[0], self._anchor)
        points, masses = (np.concatenate(column) for column in zip(*pieces, strict=True))
        first = points.min()
        if points.max() - first < len(points):
            seen = np.flatnonzero(np.bincount(points - first))
            return Lattice(
                step, seen + first, totals_by(points - first, masses)[seen], self._anchor
            )
        order = np.argsort(points, kind="stable")
        points = points[order]
        firsts = np.flatnonzero(np.diff(points, prepend=points[0] - 1))
        return Lattice(step, points[firsts], np.add.reduceat(masses[order], firsts), self._anchor)


def _falling(tails: Floats, widths: Floats) -> Floats:
    """The nearest tail that never rises, from one with the ripples that approximation leaves.

    A ripple has no net area, so averaging it out keeps the mean and leaves the rest alone.
    """
    total, envelope = max(tails[0], 0.0), np.maximum.accumulate(tails[::-1])[::-1]
    if np.any(envelope - tails > 1e-6 * tails + ROUNDING):
        from scipy.optimize import isotonic_regression

        spans = widths + np.append(widths[1:], 0.0)
        envelope = isotonic_regression(tails, weights=spans, increasing=False).x
    return np.concatenate([[total], np.clip(envelope[1:-1], 0.0, total), [0.0]])


def _overlay(starts: Ints, masses: Floats) -> tuple[Ints, Floats]:
    """Sum windows over the points that they cover, with an empty point before each window."""
    size = masses.shape[1] + 1
    distinct, which = np.unique(starts, return_inverse=True)
    lengths = np.append(np.minimum(np.diff(distinct), size), size)
    offsets = np.cumsum(lengths) - lengths
    points = np.repeat(distinct - 1 - offsets, lengths) + np.arange(lengths.sum())
    places = offsets[which, None] + np.arange(1, size)
    return points, totals_by(places.ravel(), masses.ravel(), len(points))
