"""Emits the kernel of an expectation."""

from dataclasses import replace

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.kernel.builder import Builder
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.operand import Operand
from qcompile.ir.kernel.search import SearchKernels, subset_sums
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Step
from qcompile.lowering.layout import LoweringOptions
from qcompile.passes.emission.batches import streamed_terms
from qcompile.passes.emission.loss import DITHERED_LOSS, LOSS, Loss
from qcompile.passes.emission.payoffs import PAID, paid, paid_by_table, table_address
from qcompile.passes.emission.scenario import Scenario
from qcompile.passes.emission.seeded_builder import SeededBuilder


def kernel_of(expectation: Expectation, options: LoweringOptions) -> Kernel:
    """Return a kernel with the expectation's value, to be lowered with these options."""
    payoff = expectation.payoff
    if isinstance(payoff, Step):
        return replace(search_kernels(expectation, options), floor=None).at(payoff.threshold)
    loss = _begun(expectation, options)
    return _finished(loss, paid(payoff, loss))


def search_kernels(expectation: Expectation, options: LoweringOptions) -> SearchKernels:
    """Return the kernels of an expectation whose payoff is a step, at any threshold."""
    assert isinstance(expectation.payoff, Step)
    loss, adder = _begun(expectation, options), None
    if expectation.sum == "none":
        address, amounts = table_address(loss)
        losses = subset_sums(expectation.origin, amounts)
        flag = paid_by_table(
            loss, address, expectation.discounted(np.ones(len(losses)), losses), None
        )
    else:
        adder = LOSS if expectation.sum == "carry_save" and not loss.is_added else None
        total, amounts = loss.total(), np.array([expectation.unit])
        loss.builder.stage("payoff")
        flag = loss.builder.compare(PAID, total, -1)
    least = expectation.twist.floor if expectation.twist else 0.0
    return SearchKernels(
        template=_finished(loss, flag),
        reader=PAID,
        amounts=tuple(amounts.tolist()),
        origin=expectation.origin,
        above=expectation.payoff.above,
        floor=least * expectation.unit * (1 - 1e-9) if least else None,
        adder=adder,
    )


def loss_bits(expectation: Expectation, kernel: Kernel) -> int:
    """Return the size of the loss register, n_s, without any bits that a dither adds to it."""
    if DITHERED_LOSS in kernel.definitions:
        return expectation.loss_bits or int(expectation.largest_units).bit_length()
    return kernel.definitions[LOSS].result.width if LOSS in kernel.definitions else 0


def _begun(expectation: Expectation, options: LoweringOptions) -> Loss:
    if expectation.streaming:
        seeded = SeededBuilder(expectation.streaming)
        return Loss(seeded, expectation, streamed_terms(seeded, expectation))
    if len(expectation.obligors) > limits.OBLIGOR_QUBITS:
        raise InputError(
            f"circuit: {len(expectation.obligors):,} obligors would each need a qubit; "
            f"the limit is {limits.OBLIGOR_QUBITS:,}.\n"
            "Loosen the accuracy, or unpin the sum and the loss unit."
        )
    # Undoing doubles a combined factor's gates, which on `nisq` only dearer qubits can repay.
    undoes_drivers = options.narrow or (options.target == "ft" and not options.parallel)
    builder = Builder()
    return Loss(builder, expectation, Scenario(builder, expectation, undoes_drivers).terms())


def _finished(loss: Loss, good: Operand) -> Kernel:
    for place, condition in enumerate(loss.conditions, 1):
        name = "good" if place == len(loss.conditions) else f"good{place}"
        good = loss.builder.and_(name, good, condition)
    return loss.builder.kernel(good, loss.expectation.scale, loss.expectation.offset, loss.labels)
