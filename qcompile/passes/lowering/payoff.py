"""Lower the sum of the losses and the payoff that reads it."""

import math

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Bits, Floats, Ints
from qcompile.ir.blocks.carry_save import CarrySaveSum
from qcompile.ir.blocks.compare import Exceeds
from qcompile.ir.blocks.ripple import RippleSum
from qcompile.ir.expectation import Expectation, Tilt
from qcompile.ir.obligors import Obligors
from qcompile.ir.payoffs import Dithered, Linear, LossPayoff, Ramp, Step, whole_units
from qcompile.passes.lowering.layout import Layout
from qcompile.passes.portfolio.tables import check_entries

_STEP_ANGLE_BITS = 1
"""A table of a step holds only the half-angles 0 and pi/2."""


def summands(layout: Layout, expectation: Expectation, obligor_rows: Ints) -> tuple[Ints, Floats]:
    """Every qubit that stands for a loss, and that loss in units, which is above 0.

    A threshold's qubit is first joined to the one before it, and a gain's is flipped.
    """
    rows, tallies = expectation.obligors, expectation.tallies
    own, losses = _reached(layout, rows, obligor_rows), rows.loss[obligor_rows]
    layout.wiring.layer("x", own[losses < 0])
    if rows.group_loss:
        _compare_group_loss(layout, rows.group_loss, own, losses, rows.marks[obligor_rows])
    wires = [own, *(layout.registers[draw.name] for draw in tallies)]
    counted = [draw.loss * 2.0 ** np.arange(draw.bits) for draw in tallies]
    return np.concatenate(wires), np.concatenate([np.abs(losses), *counted])


def _reached(layout: Layout, rows: Obligors, obligor_rows: Ints) -> Ints:
    wires = layout.registers["obligors"].copy()
    for now, before in rows.links(obligor_rows):
        both = layout.wiring.fresh(len(now))
        layout.wiring.layer("and", wires[before], wires[now], both)
        wires[now] = both
    return wires


def _compare_group_loss(
    layout: Layout, group_loss: tuple[float, float], wires: Ints, losses: Floats, marked: Bits
) -> None:
    """The register `group_loss` says if the marked loss exceeds its low end plus a uniform
    number."""
    bits, copy = (
        round(math.log2(group_loss[1] - group_loss[0])),
        layout.wiring.fresh(int(marked.sum())),
    )
    layout.wiring.layer("cx", wires[marked], copy)
    dither = layout.registers["portion_dither"] = layout.uniform(bits)
    weights = np.append(np.rint(np.abs(losses[marked])), 2 ** np.arange(bits)).astype(np.int64)
    total = layout.wiring.call(CarrySaveSum(weights), copy, dither) if len(weights) else NO_WIRES
    start = round(group_loss[0] - np.minimum(losses[marked], 0).sum())
    layout.registers["portion"] = _exceeds(layout, total, start + 2**bits - 1)


def lower_sum(layout: Layout, expectation: Expectation, wires: Ints, losses: Floats) -> None:
    """The register `loss` gets the sum. A dithered payoff adds its uniform register in too."""
    payoff, weights = expectation.payoff, np.rint(losses).astype(np.int64)
    if expectation.tilt and expectation.tilt.geometric:
        wires = _added(layout, expectation, wires, weights)
        weights = 2 ** np.arange(len(wires))
        _compare_with_geometric(layout, expectation, expectation.tilt, wires)
        if isinstance(payoff, Step):
            layout.registers["loss"] = wires
            return
    elif isinstance(payoff, Step) and expectation.sum == "carry_save":
        # One loss above the threshold settles the matter, however large it is.
        enough = (
            2
            ** max(
                whole_units(payoff.threshold, expectation.unit, expectation.origin), 0
            ).bit_length()
        )
        weights = np.minimum(weights, min(enough, 2**62))
    extra_bits = 0
    if isinstance(payoff, Dithered):
        extra_bits = round(math.log2(expectation.unit / payoff.step))
        dither = layout.registers["dither"] = layout.uniform(payoff.bits)
        if payoff.length < 2**payoff.bits:
            layout.registers["in_range"] = _exceeds(
                layout, dither, 2**payoff.bits - payoff.length - 1
            )
        wires = np.concatenate([wires, dither])
        weights = np.concatenate([weights << extra_bits, 2 ** np.arange(payoff.bits)])
    layout.registers["loss"] = _added(layout, expectation, wires, weights, extra_bits)


def _added(
    layout: Layout, expectation: Expectation, wires: Ints, weights: Ints, extra_bits: int = 0
) -> Ints:
    if not len(wires):
        return NO_WIRES
    if expectation.sum == "carry_save":
        return layout.wiring.call(CarrySaveSum(weights), wires)
    bits = max(int(weights.sum()).bit_length(), (expectation.loss_bits or 0) + extra_bits)
    return layout.wiring.call(RippleSum(weights, bits), wires)


def _compare_with_geometric(
    layout: Layout, expectation: Expectation, tilt: Tilt, total: Ints
) -> None:
    """The register `within` says if L <= pivot + G. Added to L is 2^bits - 1 - G."""
    draws = [draw for draw in expectation.draws if draw.name in (*tilt.geometric, *tilt.free)]
    angles = np.array([next(draw.angles())[:, 0] for draw in draws])
    wires = layout.draw(
        [(layout.wires(tilt.given), angles)], draws[0].angle_bits, np.ones(len(draws), int)
    )
    layout.registers |= {draw.name: wires[[index]] for index, draw in enumerate(draws)}
    bits, copy = len(tilt.geometric), layout.wiring.fresh(len(total))
    layout.wiring.layer("cx", total, copy)
    weights = np.concatenate([2 ** np.arange(len(total)), 2 ** np.arange(bits)])
    both = layout.wiring.call(CarrySaveSum(weights), copy, wires[:bits])
    beyond = _exceeds(layout, both, round(tilt.pivot) + 2**bits - 1)
    if tilt.free:
        layout.wiring.layer("cx", _both(layout, beyond, wires[bits:]), beyond)
    layout.wiring.layer("x", beyond)
    layout.registers["within"] = beyond


def with_conditions(layout: Layout, objective: Ints) -> Ints:
    """The outcome is good only if a tilt's geometric register and a group loss's comparison allow
    it.
    """
    for name in ("within", "portion"):
        if name in layout.registers:
            objective = _both(layout, objective, layout.registers[name])
    return objective


def lower_payoff(layout: Layout, expectation: Expectation, payoff: LossPayoff) -> Ints:
    """The objective qubit, from the register `loss`."""
    total, unit = layout.registers["loss"], expectation.unit
    match payoff:
        case Step(threshold, above):
            flag = _exceeds(layout, total, whole_units(threshold, unit, expectation.origin))
            if not above:
                layout.wiring.layer("x", flag)
            return flag
        case Dithered():
            # The register added was 2^bits - 1 - r, which is as uniform as r.
            flag = _exceeds(layout, total, payoff.start + 2**payoff.bits - 1)
            in_range = layout.registers.get("in_range")
            return flag if in_range is None else _both(layout, flag, in_range)
        case Linear():
            return _linear(layout, total, unit, payoff)
        case Ramp():
            return lower_table(layout, expectation, total, unit * 2.0 ** np.arange(len(total)))


def lower_table(layout: Layout, expectation: Expectation, wires: Ints, amounts: Floats) -> Ints:
    """The objective qubit, rotated by a table over wires that each add an amount to the loss."""
    check_entries(2 ** len(wires), f"a payoff that reads {len(wires):,} qubits with no sum")
    losses = np.full(1, expectation.origin)
    for amount in amounts:
        losses = np.concatenate([losses, losses + amount])
    angles, payoff = np.arcsin(np.sqrt(expectation.chances(losses))), expectation.payoff
    if isinstance(payoff, Ramp | Linear):
        angle_bits = payoff.angle_bits
    else:
        angle_bits = _STEP_ANGLE_BITS if layout.target == "ft" and layout.gradients else None
    return layout.draw([(wires, angles[None])], angle_bits)


def _exceeds(layout: Layout, wires: Ints, threshold: int) -> Ints:
    return layout.wiring.call(Exceeds(len(wires), threshold), wires)


def _both(layout: Layout, flag: Ints, wires: Ints) -> Ints:
    products = layout.wiring.fresh(len(wires))
    layout.wiring.layer("and", flag, wires, products, serial=True)
    return products


def _linear(layout: Layout, total: Ints, unit: float, payoff: Linear) -> Ints:
    on_ramp = _exceeds(layout, total, whole_units(payoff.low, unit))
    above = _exceeds(layout, total, whole_units(payoff.high, unit))
    layout.wiring.layer("cx", above, on_ramp)
    controls = np.concatenate([above, on_ramp, _both(layout, on_ramp, total)])
    always, *angles = payoff.terms(len(total))
    terms = [(controls[[i]], np.array([[0, angle]])) for i, angle in enumerate(angles)]
    return layout.draw([(NO_WIRES, np.array([[always]])), *terms], payoff.angle_bits)
