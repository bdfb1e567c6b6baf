"""Each group's mean loss in a tail, from the joint law of its loss and the total at each node.

Given the factors, E[L_g z^L] is the sum over obligors of E[l_g z^l] / E[z^l], times E[z^L]. On a
lattice one pass over the book therefore gives every group's part. A small book's outcomes are listed.
"""

import math
from collections.abc import Iterator

import numpy as np

from qcompile.classical.exact.enumeration import MOST_OUTCOMES
from qcompile.classical.exact.integration import converged_nodes
from qcompile.classical.parts.grouped_book import GroupedBook
from qcompile.classical.terms import ConditionalMixture, binomial_pmf
from qcompile.deferred import rfft
from qcompile.ir.arrays import Floats, Ints, chunks
from qcompile.ir.grouping import common_unit

_MOST_TABLES, _MOST_POINTS = 20_000, 2**17
"""Beyond these, simulation meets any usual tolerance sooner."""
_NODES_AT_ONCE = 32
"""Neighbouring nodes have like windows, and their transforms die away at like frequencies."""
_DEAD = 1e-18


def exact_parts(grouped: GroupedBook, edge: float, chance: float | None) -> Floats | None:
    """Return each group's mean loss where L > `edge`, or None if no exact method is affordable.

    With a `chance`, outcomes at the edge fill the tail up to that probability.
    """
    nodes = converged_nodes(grouped.factors, grouped.book)
    if nodes is None or len(grouped.tables) > _MOST_TABLES:
        return None
    unit = common_unit(np.abs(grouped.rows.loss))
    low, high = nodes.windows
    if unit and (high - low).max() <= _MOST_POINTS * unit and not grouped.rows.is_smooth:
        above, at = _on_lattice(grouped, nodes, edge, unit)
    elif (found := _listed(grouped, nodes, edge)) is not None:
        above, at = found
    else:
        return None
    if chance is not None and at[0] > 0:
        above = above + at * np.clip((chance - above[0]) / at[0], 0, 1)
    return np.asarray(grouped.bases + above[1:] / above[0])


def _on_lattice(
    grouped: GroupedBook, nodes: ConditionalMixture, edge: float, unit: float
) -> Floats:
    """Return the [above or at the edge] probability, and then each group's loss times it."""
    rows, origin, (low, high) = grouped.rows, grouped.book.origin, nodes.windows
    sums, least = np.zeros((2, 1 + len(grouped.bases))), round((origin - rows.base) / unit)
    reaching = np.flatnonzero(origin + high + unit >= edge)
    for batch in chunks(len(reaching), 1, _NODES_AT_ONCE):
        own = reaching[batch]
        first = math.floor(low[own].min() / unit)
        # On an odd circle no z^l is -1, so no default's transform is zero.
        points = first + np.arange((math.ceil(high[own].max() / unit) - first + 1) | 1)
        sides = np.roll(grouped.sides(origin + unit * points, edge), least + first, axis=1)
        readers = np.conj(rfft(1.0 * sides)) * (2 / len(points))
        readers[:, 0] /= 2
        sums += _read(grouped, nodes.pds(own), nodes.weights[own], unit, len(points), readers)
    return sums


def _read(
    grouped: GroupedBook, p: Floats, weights: Floats, unit: float, size: int, readers: np.ndarray
) -> Floats:
    """Return those sums over a few nodes, by Parseval's identity on a circle of `size` points."""
    rows, roots = grouped.rows, np.exp(-2j * np.pi / size * np.arange(size))
    places = np.rint(rows.levels / unit).astype(np.int64) % size
    reached = p[:, rows.kind] * rows.shares

    def transform(table: slice, alive: Ints) -> tuple[np.ndarray, np.ndarray]:
        """Return a table's [threshold, frequency] steps in z^l, and its [node, frequency] mean."""
        steps = np.diff(roots[np.outer(places[table], alive) % size], axis=0, prepend=1.0)
        return steps, 1 + reached[:, table] @ steps

    alive = np.arange(readers.shape[1])
    whole = np.ones((len(p), len(alive)), complex)
    for index, table in enumerate(grouped.tables):
        count, own = int(rows.count[table.start]), transform(table, alive)[1]
        whole *= own if count == 1 else own**count
        if index % 8 == 7 or count > 8:
            kept = np.abs(whole).max(axis=0) > _DEAD
            whole, alive = whole[:, kept], alive[kept]
    whole, readers = weights[:, None] * whole, readers[:, alive].T
    sums = np.zeros((1 + len(grouped.bases), 2))
    sums[0] = (whole.sum(axis=0) @ readers).real
    for table in grouped.tables:
        steps, own = transform(table, alive)
        # With the rest of the book: each threshold's chance, and the steps that may follow it.
        passed = reached[:, table].T @ (whole / np.where(own == 0, 1.0, own))
        later = np.cumsum((passed * steps)[::-1], axis=0)[::-1] - passed * steps
        beyond = ((passed * (1 + np.cumsum(steps, axis=0)) + later) @ readers).real
        amounts = rows.loss[table] * rows.count[table]
        np.add.at(sums, 1 + grouped.group_of[table], amounts[:, None] * beyond)
    return sums.T


def _listed(grouped: GroupedBook, nodes: ConditionalMixture, edge: float) -> Floats | None:
    """Return the same sums by listing the outcomes of two halves, unless they are too many."""
    halves: list[list[tuple[slice, Floats]]] = [[], []]
    rows, sizes = grouped.rows, [1, 1]
    if rows.is_smooth or rows.count.max(initial=0) > _MOST_POINTS:
        return None
    for table, amounts in _terms(grouped):
        side = int(np.argmin(sizes))
        halves[side].append((table, amounts))
        sizes[side] *= len(amounts)
        if math.prod(sizes) > 4 * MOST_OUTCOMES:
            return None
    joint = np.zeros(sizes)
    for batch in chunks(len(nodes), sum(sizes), 2**18):
        reached = nodes.pds(batch)[:, rows.kind] * rows.shares
        masses = [nodes.weights[batch, None], np.ones((len(reached), 1))]
        for side, half in enumerate(halves):
            for table, amounts in half:
                own = reached[:, table]
                if own.shape[1] == 1:
                    pmf = binomial_pmf(len(amounts) - 1, own[:, 0])
                else:
                    pmf = -np.diff(own, axis=1, prepend=1.0, append=0.0)
                masses[side] = (masses[side][:, :, None] * pmf[:, None]).reshape(len(pmf), -1)
        joint += masses[0].T @ masses[1]
    losses = [np.zeros((1, len(grouped.bases)))] * 2
    for side, half in enumerate(halves):
        for _, amounts in half:
            losses[side] = (losses[side][:, None] + amounts).reshape(-1, amounts.shape[1])
    totals = rows.base + np.add.outer(losses[0].sum(axis=1), losses[1].sum(axis=1))
    tails = (joint * side for side in grouped.sides(totals, edge))
    return np.array(
        [[each.sum(), *(each.sum(1) @ losses[0] + each.sum(0) @ losses[1])] for each in tails]
    )


def _terms(grouped: GroupedBook) -> Iterator[tuple[slice, Floats]]:
    """Yield each independent term's rows and [outcome, group] losses. Alike defaults are one."""
    rows, groups = grouped.rows, np.arange(len(grouped.bases))
    for table in grouped.tables:
        steps = rows.loss[table, None] * (grouped.group_of[table, None] == groups)
        count = int(rows.count[table.start])
        if len(steps) == 1:
            yield table, np.arange(count + 1)[:, None] * steps
        else:
            levels = np.cumsum(np.pad(steps, [(1, 0), (0, 0)]), axis=0)
            yield from ((table, levels) for _ in range(count))
