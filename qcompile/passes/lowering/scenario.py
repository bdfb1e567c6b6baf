"""Lower the random part of an expectation: registers and defaults."""

from contextlib import nullcontext

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Ints
from qcompile.ir.blocks.fixed import Trained
from qcompile.ir.expectation import Cohort, Draw, Expectation, Obligors, Stage
from qcompile.passes.lowering.drivers import Drivers
from qcompile.passes.lowering.layout import Layout


def lower_draws(layout: Layout, expectation: Expectation, stage: Stage) -> None:
    for draw in expectation.draws:
        if draw.stage == stage:
            layout.registers[draw.name] = _draw(layout, draw)


def _draw(layout: Layout, draw: Draw) -> Ints:
    """From the top down, each bit is rotated given those above it (Grover and Rudolph)."""
    given = layout.wires(draw.given)
    if draw.gates is not None:
        block = Trained(draw.gates, draw.probabilities, layout.precision)
        return layout.wiring.call(block, given, layout.random(draw.bits))
    wires = NO_WIRES
    for angles in draw.angles():
        term = np.concatenate([wires, given]), angles.reshape(1, -1)
        wires = np.concatenate([layout.draw([term], draw.angle_bits), wires])
    return wires


def lower_defaults(layout: Layout, expectation: Expectation, drivers: Drivers) -> Ints:
    """Draw the counts and give each obligor a qubit. Return the row that each qubit belongs to."""
    passing = {driver.name: driver for driver in drivers.passing}
    readers: dict[str | None, list[Draw | Cohort]] = {}
    parts: list[Draw | Cohort] = [draw for draw in expectation.draws if draw.stage == "defaults"]
    parts += expectation.cohorts
    for part in parts:
        address = part.given if isinstance(part, Draw) else part.tables[0].address
        readers.setdefault(next((name for name in address if name in passing), None), []).append(
            part
        )
    placed = [(NO_WIRES, NO_WIRES)]
    for name, parts in readers.items():
        with drivers.made(passing[name]) if name else nullcontext():
            for each in parts:
                if isinstance(each, Draw):
                    layout.registers[each.name] = _draw(layout, each)
                else:
                    placed.append(_cohort(layout, expectation.obligors, each))
    layout.registers["obligors"], rows = map(np.concatenate, zip(*placed, strict=True))
    return rows


def _cohort(layout: Layout, obligors: Obligors, cohort: Cohort) -> tuple[Ints, Ints]:
    own = np.flatnonzero(np.isin(obligors.kind, cohort.classes))
    own = own[np.argsort(obligors.kind[own], kind="stable")]
    place = np.searchsorted(cohort.classes, obligors.kind[own])
    members = np.bincount(place, obligors.count[own]).astype(np.int64)
    terms = [(layout.wires(table.address), table.angles) for table in cohort.tables]
    return layout.draw(terms, cohort.angle_bits, members), np.repeat(own, obligors.count[own])
