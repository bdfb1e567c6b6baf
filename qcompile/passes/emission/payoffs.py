"""The operations of each kind of payoff. A rule adds them, and returns the bit that is paid."""

import math
from functools import singledispatch

import numpy as np

from qcompile.ir.amounts import whole_units
from qcompile.ir.arrays import Floats
from qcompile.ir.kernel.angles import angle_of
from qcompile.ir.kernel.operand import NOTHING, Operand
from qcompile.ir.kernel.operation import Table
from qcompile.ir.kernel.search import subset_sums
from qcompile.ir.portfolio.payoffs import Dithered, Interpolated, Linear, Payoff, Sloped
from qcompile.passes.emission.loss import Loss, place_values
from qcompile.passes.emission.scenario import clamped
from qcompile.passes.factors.tables import check_entries

PAID = "paid"


def table_address(loss: Loss) -> tuple[Operand, Floats]:
    """Return the bits that a table over the whole loss reads, and the money that each adds."""
    expectation = loss.expectation
    if expectation.sum == "none":
        address, amounts = loss.terms, loss.units * expectation.unit
    else:
        address = loss.total()
        amounts = expectation.unit * 2.0 ** np.arange(len(address))
    check_entries(2 ** len(address), f"a payoff that reads {len(address):,} qubits with no sum")
    return address, amounts


def paid_by_table(loss: Loss, address: Operand, chances: Floats, angle_bits: int | None) -> Operand:
    loss.builder.stage("payoff")
    return loss.builder.bernoulli(PAID, [Table(address, angle_of(chances)[None])], angle_bits)


@singledispatch
def paid(payoff: Payoff, loss: Loss) -> Operand:
    raise NotImplementedError(f"{type(payoff).__name__} has no rule that emits it")


@paid.register
def _table(payoff: Sloped | Linear, loss: Loss) -> Operand:
    (address, amounts), expectation = table_address(loss), loss.expectation
    chances = expectation.chances(subset_sums(expectation.origin, amounts))
    return paid_by_table(loss, address, chances, payoff.angle_bits)


@paid.register
def _linear(payoff: Linear, loss: Loss) -> Operand:
    if payoff.unit is None:
        return _table(payoff, loss)
    builder, total = loss.builder, loss.total()
    builder.stage("payoff")
    attached = builder.compare("attached", total, whole_units(payoff.low, payoff.unit))
    detached = builder.compare("detached", total, whole_units(payoff.high, payoff.unit))
    on_ramp = builder.xor("on_ramp", attached, detached)
    controls = Operand.joined(detached, on_ramp, builder.and_("loss_on_ramp", on_ramp, total))
    always, *angles = payoff.terms(len(total))
    tables = [Table(controls[i : i + 1], np.array([[0, angle]])) for i, angle in enumerate(angles)]
    tables.insert(0, Table(NOTHING, np.array([[always]])))
    return builder.bernoulli(PAID, tables, payoff.angle_bits)


@paid.register
def _dithered(payoff: Dithered, loss: Loss) -> Operand:
    """The register that is added holds 2^bits - 1 - r, which is as uniform as r."""
    builder, size = loss.builder, 2**payoff.bits
    dither, in_range = builder.uniform("dither", payoff.bits), None
    if payoff.length < size:
        in_range = builder.compare("dither_in_range", dither, size - payoff.length - 1)
    fraction_bits = round(math.log2(loss.expectation.unit / payoff.step))
    total = loss.dithered(dither, place_values(dither), fraction_bits)
    builder.stage("payoff")
    above = builder.compare(PAID if in_range is None else "above", total, payoff.start + size - 1)
    return above if in_range is None else builder.and_(PAID, above, in_range)


@paid.register
def _interpolated(payoff: Interpolated, loss: Loss) -> Operand:
    """A constant is added too, so that the table begins at a multiple of its own length."""
    builder, bits = loss.builder, payoff.shift + payoff.bits
    page, padding = divmod(-payoff.start, 2**bits)
    extra = builder.uniform("dither", payoff.shift) if payoff.shift else NOTHING
    weights = place_values(extra)
    if padding:
        one = builder.bernoulli("one", [Table(NOTHING, np.array([[np.pi / 2]]))], None)
        extra, weights = Operand.joined(extra, one), np.append(weights, padding)
    total = loss.dithered(extra, weights, least_bits=bits)
    builder.stage("payoff")
    address = clamped(builder, "entry", total[payoff.shift :], payoff.bits, -page)
    return paid_by_table(loss, address, payoff.curve.chances, payoff.angle_bits)
