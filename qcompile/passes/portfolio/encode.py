"""Decide what each obligor's angle is looked up from, and make the tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Cohort, Draw, Expectation
from qcompile.passes.draft import Draft
from qcompile.passes.portfolio.combine import Combined, Combiner
from qcompile.passes.portfolio.tables import Source, angle_tables

_UNUSED = 1e-9
_FEW_JOINT_BITS, _MOST_JOINT_BITS = 9, 12
_DRIVER_BITS = range(2, 13)


def encode(draft: Draft) -> Iterator[Draft]:
    """`separate` reads all of an obligor's factors at once. `summed` adds them up first."""
    used = np.abs(draft.model.loadings) > _UNUSED
    joint_bits = (
        int((used @ [axis.bits for axis in draft.expectation.axes]).max()) if used.size else 0
    )
    several = used.sum(axis=1).max() > 1
    pinned = draft.pins.factor_encoding
    if not several or pinned == "separate" or (not pinned and joint_bits <= _MOST_JOINT_BITS):
        yield _separate(draft)
    is_plain = not pinned and draft.reading.sample and joint_bits <= _FEW_JOINT_BITS
    if several and pinned != "separate" and not is_plain:
        yield _summed(draft)


def _separate(draft: Draft) -> Draft:
    reason = "Each angle is looked up from the factor registers themselves."
    if draft.pins.taylor_order:
        return _expanded(draft, {}, reason)
    return draft.rewritten(_tabled(draft, {}, None), reason)


def _summed(draft: Draft) -> Draft:
    combiner = Combiner(draft)

    def change_at(bits: int) -> Draft:
        reason = f"Each combined factor is added up into {bits} qubits, which the angles read."
        return draft.changed("encoding", _tabled(draft, combiner.drivers(bits), None), reason)

    chosen = draft.coarsest(_DRIVER_BITS[2:] if draft.reading.sample else _DRIVER_BITS, change_at)
    if not draft.pins.taylor_order:
        return chosen
    return _expanded(chosen, combiner.drivers(chosen.expectation.drivers[0].bits), chosen.reason)


def _expanded(draft: Draft, drivers: dict[int, Combined], reason: str) -> Draft:
    order = draft.pins.taylor_order
    reason += f" The angles are expanded to order {order}, as pinned."
    return draft.changed("rotation", _tabled(draft, drivers, order), reason)


def _levels(draw: Draw) -> Floats:
    assert draw.nodes is not None
    return draw.nodes


def _tabled(draft: Draft, drivers: dict[int, Combined], order: int | None) -> Expectation:
    model, axes = draft.model, draft.expectation.axes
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
            driver, blur = drivers[read]
            sources = [Source(driver.name, driver.nodes[None], blur)]
        else:
            loadings = model.loadings[model.driver[own]]
            sources = [Source(axes[i].name, loadings[:, [i]] * _levels(axes[i])) for i in read]
        cohorts.append(
            Cohort(
                own,
                angle_tables(
                    model, own, sources, date, order, axes[-1] if model.law.mixing else None
                ),
            )
        )
    return replace(
        draft.expectation,
        drivers=tuple(each.driver for each in drivers.values()),
        cohorts=tuple(cohorts),
    )
