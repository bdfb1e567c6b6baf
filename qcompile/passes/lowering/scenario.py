"""Lower the random part of an expectation: registers, combined factors and defaults."""

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Ints
from qcompile.ir.blocks.carry_save import CarrySaveSum
from qcompile.ir.blocks.fixed import Trained
from qcompile.ir.blocks.lookup import Lookup, one_hot
from qcompile.ir.expectation import Draw, Driver, Expectation, Stage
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


def lower_drivers(layout: Layout, expectation: Expectation) -> None:
    """Fourier bits need no work qubit; on `ft`, look-ups and adders need no rotation."""
    if layout.target == "nisq":
        for driver in expectation.drivers:
            layout.registers[driver.name] = _by_rotations(layout, driver)[driver.dropped :]
        return
    read = dict.fromkeys(name for driver in expectation.drivers for name, _ in driver.terms)
    hot = {
        name: layout.wiring.call(
            one_hot(len(layout.registers[name]), layout.parallel), layout.registers[name]
        )
        for name in read
    }
    for driver in expectation.drivers:
        layout.registers[driver.name] = _by_adders(layout, driver, hot)[driver.dropped :]


def _by_rotations(layout: Layout, driver: Driver) -> Ints:
    """Bit j turns by pi/2 times (the sum less its lower bits) / 2^j, which leaves it 0 or 1."""
    wires = NO_WIRES
    for bit in range(driver.dropped + driver.bits):
        turn = np.pi / 2 ** (bit + 1)
        terms = [(layout.registers[name], turn * table[None]) for name, table in driver.terms]
        terms += [(wires[[j]], np.array([[0, -turn * 2**j]])) for j in range(bit)]
        wires = np.concatenate([wires, layout.rotate(layout.wiring.fresh(1), terms, None)])
    return wires


def _by_adders(layout: Layout, driver: Driver, hot: dict[str, Ints]) -> Ints:
    parts = [
        layout.wiring.call(Lookup(table[None], int(table.max()).bit_length()), hot[name])
        for name, table in driver.terms
    ]
    weights = np.concatenate([2 ** np.arange(len(part)) for part in parts])
    total = layout.wiring.call(CarrySaveSum(weights), *parts)
    size = driver.dropped + driver.bits
    return np.concatenate([total, layout.wiring.fresh(max(size - len(total), 0))])[:size]


def lower_obligors(layout: Layout, expectation: Expectation) -> Ints:
    """Give each obligor a qubit, and return the row that each qubit belongs to."""
    obligors = expectation.obligors
    wires, rows = [NO_WIRES], [NO_WIRES]
    for cohort in expectation.cohorts:
        own = np.flatnonzero(np.isin(obligors.kind, cohort.classes))
        own = own[np.argsort(obligors.kind[own], kind="stable")]
        place = np.searchsorted(cohort.classes, obligors.kind[own])
        members = np.bincount(place, obligors.count[own]).astype(np.int64)
        terms = [(layout.wires(table.address), table.angles) for table in cohort.tables]
        wires.append(layout.draw(terms, cohort.angle_bits, members))
        rows.append(np.repeat(own, obligors.count[own]))
    layout.registers["obligors"] = np.concatenate(wires)
    return np.concatenate(rows)
