"""Decide what each obligor's angle is looked up from, and make the tables."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Cohort, Draw, Driver, Expectation
from qcompile.passes.draft import Draft
from qcompile.passes.portfolio.nodes import factor_name
from qcompile.passes.portfolio.tables import Source, angle_tables

_UNUSED = 1e-9
_MOST_JOINT_BITS = 12
_DRIVER_BITS = range(2, 13)


def encode(draft: Draft) -> Iterator[Draft]:
    """`separate` reads all of an obligor's factors at once. `summed` adds them up first."""
    used = np.abs(draft.model.loadings) > _UNUSED
    joint_bits = int((used @ [axis.bits for axis in _axes(draft)]).max()) if used.size else 0
    several = used.sum(axis=1).max() > 1
    pinned = draft.pins.factor_encoding
    if not several or pinned == "separate" or (not pinned and joint_bits <= _MOST_JOINT_BITS):
        yield _separate(draft)
    if several and pinned != "separate":
        yield _summed(draft)


def _separate(draft: Draft) -> Draft:
    reason = "Each angle is looked up from the factor registers themselves."
    if draft.pins.taylor_order:
        return _expanded(draft, {}, reason)
    return draft.rewritten(_tabled(draft, {}, None), reason)


def _summed(draft: Draft) -> Draft:
    def drivers_of(bits: int) -> dict[int, Driver]:
        rows = enumerate(draft.model.loadings)
        several = [(i, row) for i, row in rows if (np.abs(row) > _UNUSED).sum() > 1]
        return {i: _driver(f"driver{i}", row, _axes(draft), bits) for i, row in several}

    def change_at(bits: int) -> Draft:
        reason = f"Each combined factor is added up into {bits} qubits, which the angles read."
        return draft.changed("encoding", _tabled(draft, drivers_of(bits), None), reason)

    chosen = draft.coarsest(_DRIVER_BITS, change_at)
    if not draft.pins.taylor_order:
        return chosen
    return _expanded(chosen, drivers_of(chosen.expectation.drivers[0].bits), chosen.reason)


def _expanded(draft: Draft, drivers: dict[int, Driver], reason: str) -> Draft:
    order = draft.pins.taylor_order
    reason += f" The angles are expanded to order {order}, as pinned."
    return draft.changed("rotation", _tabled(draft, drivers, order), reason)


def _axes(draft: Draft) -> list[Draw]:
    draws = {draw.name: draw for draw in draft.expectation.draws}
    return [draws[factor_name(axis)] for axis in range(draft.model.axes)]


def _levels(draw: Draw) -> Floats:
    assert draw.nodes is not None
    return draw.nodes


def _tabled(draft: Draft, drivers: dict[int, Driver], order: int | None) -> Expectation:
    model, axes = draft.model, _axes(draft)
    date = next((draw for draw in draft.expectation.draws if draw.name == "date"), None)
    classes = np.unique(draft.expectation.obligors.kind)
    owners = np.where(model.rho[classes] > 0, model.driver[classes], -1)
    readers: dict[int | tuple[int, ...], list[int]] = {}
    for owner in np.unique(owners).tolist():
        used = np.flatnonzero((np.abs(model.loadings[owner]) > _UNUSED) & (owner >= 0))
        readers.setdefault(owner if owner in drivers else tuple(used), []).append(owner)
    cohorts = []
    for read, members in readers.items():
        own = classes[np.isin(owners, members)]
        if isinstance(read, int):
            sources = [Source(drivers[read].name, drivers[read].nodes[None])]
        else:
            loadings = model.loadings[model.driver[own]]
            sources = [Source(axes[i].name, loadings[:, [i]] * _levels(axes[i])) for i in read]
        cohorts.append(Cohort(own, angle_tables(model, own, sources, date, order)))
    return replace(draft.expectation, drivers=tuple(drivers.values()), cohorts=tuple(cohorts))


def _driver(name: str, loadings: Floats, axes: list[Draw], bits: int) -> Driver:
    """Round each factor's part to a common step, with enough spare low bits to hide that."""
    parts = [
        (axis, loading * _levels(axis))
        for axis, loading in zip(axes, loadings, strict=True)
        if abs(loading) > _UNUSED
    ]
    parts.sort(key=lambda part: -float(np.ptp(part[1])))
    low, high = _likely_range(parts)
    dropped = math.ceil(math.log2(len(parts)) / 2) if len(parts) > 2 else 0
    size = 2 ** (bits + dropped)
    # Rounding may push each part half a step outwards.
    margin = min(len(parts) // 2, size // 8)
    step = (high - low) / (size - 1 - 2 * margin)
    tables = [np.rint((part - part.min()) / step).astype(np.int64) for _, part in parts]
    origin = sum(
        float(axis.probabilities[0] @ (part - step * table))
        for (axis, part), table in zip(parts, tables, strict=True)
    )
    largest = sum(int(table.max()) for table in tables)
    shift = 0 if largest < size else round((origin - low) / step) + margin
    tables[0] = (tables[0] + shift) % size
    nodes = origin + step * (np.arange(0, size, 2**dropped) + (2**dropped - 1) / 2 - shift)
    terms = [(axis.name, t) for (axis, _), t in zip(parts, tables, strict=True) if t.any()]
    return Driver(name, tuple(terms), dropped, nodes)


def _likely_range(parts: list[tuple[Draw, Floats]]) -> tuple[float, float]:
    """The whole range of the two widest parts, and four standard deviations of the rest."""
    rest = parts[2:]
    reach = 4 * math.sqrt(sum(float(axis.probabilities[0] @ part**2) for axis, part in rest))
    low = sum(p.min() for _, p in parts[:2]) + max(sum(p.min() for _, p in rest), -reach)
    high = sum(p.max() for _, p in parts[:2]) + min(sum(p.max() for _, p in rest), reach)
    return float(low), float(high)
