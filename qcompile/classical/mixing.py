"""Mixtures of laws, and laws whose masses were weighted by likelihood ratios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qcompile.classical.loss_law import Lattice, LossLaw
from qcompile.ir.arrays import Floats
from qcompile.ir.grouping import totals_by


def mixed(laws: Sequence[LossLaw], shares: Sequence[float]) -> LossLaw:
    """The law that is laws[i] with probability shares[i]. All have one origin."""
    if len(laws) == 1:
        return laws[0]
    parts = [share * law.probabilities for law, share in zip(laws, shares, strict=True)]
    if all(np.array_equal(law.values, laws[0].values) for law in laws):
        masses = np.sum(parts, axis=0)
        return replace(laws[0], probabilities=masses, lattices=_lattices(laws, shares))
    if all(law.widths is None for law in laws):
        values, masses = _summed([law.values for law in laws], parts)
        return replace(laws[0], values=values, probabilities=masses)
    edges = _edges(laws)
    masses = np.zeros((len(edges), 2))
    for law, part in zip(laws, parts, strict=True):
        bottoms, tops = (np.searchsorted(edges, each, "right") - 1 for each in law.edges)
        is_atom = bottoms == tops
        masses[:, 0] += totals_by(tops[is_atom], part[is_atom], len(edges))
        masses[:-1, 1] += _spread(edges, bottoms[~is_atom], tops[~is_atom], part[~is_atom])
    widths = np.column_stack([np.zeros(len(edges)), np.append(np.diff(edges), 0.0)])
    values, kept = edges[:, None] + widths / 2, masses != 0
    unit = next(law.unit for law in laws if law.widths is not None)
    lattices = _lattices(laws, shares)
    origin, drift = laws[0].origin, max(law.drift for law in laws)
    return LossLaw(values[kept], masses[kept], False, widths[kept], unit, lattices, origin, drift)


def reweighted(law: LossLaw, total: float, upper: bool) -> LossLaw:
    """The masses times `total`, with the end that is not read taking up the difference from 1."""
    if upper and total < 1:
        lighter = replace(
            law, probabilities=total * law.probabilities, lattices=_lattices([law], [total])
        )
        return replace(with_rest(lighter, 0), exact=False)
    masses = law.probabilities[::-1] if upper else law.probabilities
    running = np.cumsum(total * masses)
    last = min(int(np.searchsorted(running, 1.0)), len(masses) - 1)
    masses = total * masses[: last + 1]
    masses[last] = max(1 - (running[last - 1] if last else 0.0), 1e-300)
    cells = slice(len(law.values) - last - 1, None) if upper else slice(last + 1)
    return replace(
        law,
        values=law.values[cells],
        probabilities=masses[::-1] if upper else masses,
        exact=False,
        widths=None if law.widths is None else law.widths[cells],
        lattices=_lattices([law], [total]),
    )


def floored(law: LossLaw, floor: float) -> LossLaw:
    """The law of a loss that counts as none unless it reaches `floor`."""
    return with_rest(law, int(np.searchsorted(law.edges[1], floor - law.origin)))


def with_rest(law: LossLaw, first: int) -> LossLaw:
    """The cells from `first` up, and all other probability on the origin."""
    first = max(first, int(law.edges[1][0] <= 0))
    masses = law.probabilities[first:]
    return replace(
        law,
        values=np.append(0.0, law.values[first:]),
        probabilities=np.append(max(1 - masses.sum(), 1e-300), masses),
        widths=None if law.widths is None else np.append(0.0, law.widths[first:]),
    )


def _edges(laws: Sequence[LossLaw]) -> Floats:
    """Every cell's ends, those that differ by rounding alone counting as the lowest of them."""
    edges = np.unique(np.concatenate([each for law in laws for each in law.edges]))
    return edges[np.append(True, np.diff(edges) > 1e-13 * np.abs(edges[1:]))]


def _spread(edges: Floats, bottoms: np.ndarray, tops: np.ndarray, masses: Floats) -> Floats:
    """The mass between neighbouring edges, of cells that are filled evenly and do not overlap."""
    if not len(masses):
        return np.zeros(len(edges) - 1)
    gaps = np.arange(len(edges) - 1)
    cell = np.minimum(np.searchsorted(tops, gaps, "right"), len(tops) - 1)
    density = masses / (edges[tops] - edges[bottoms])
    return np.where((bottoms[cell] <= gaps) & (gaps < tops[cell]), density[cell], 0) * np.diff(
        edges
    )


def _summed(places: Sequence[np.ndarray], masses: Sequence[Floats]) -> tuple[np.ndarray, Floats]:
    distinct, which = np.unique(np.concatenate(places), return_inverse=True)
    return distinct, totals_by(which, np.concatenate(masses))


def _lattices(laws: Sequence[LossLaw], shares: Sequence[float]) -> tuple[Lattice, ...]:
    alike: dict[tuple[float, float], list[tuple[np.ndarray, Floats]]] = {}
    for law, share in zip(laws, shares, strict=True):
        for each in law.lattices:
            alike.setdefault((each.step, each.anchor), []).append(
                (each.points, share * each.masses)
            )
    return tuple(
        Lattice(step, *_summed(*zip(*own, strict=True)), anchor)
        for (step, anchor), own in alike.items()
    )
