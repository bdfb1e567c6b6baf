"""The gates of each operation. A rule adds them to the layout, and returns the result's wires."""

from collections.abc import Iterable
from functools import lru_cache, singledispatch

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Ints
from qcompile.ir.blocks.accumulate import accumulate
from qcompile.ir.blocks.carries import Carries
from qcompile.ir.blocks.carry_save import CarrySaveSum, carry_save_sum
from qcompile.ir.blocks.compare import Exceeds
from qcompile.ir.blocks.decoder import decoder
from qcompile.ir.blocks.fixed import FixedGates
from qcompile.ir.blocks.lookup import OneHotLookup
from qcompile.ir.blocks.ripple import RippleSum
from qcompile.ir.kernel.arithmetic import Add, Compare, Lookup, WeightedSum
from qcompile.ir.kernel.draws import Bernoulli, Sample, Uniform
from qcompile.ir.kernel.logic import And, Not, Xor
from qcompile.ir.kernel.operation import Operation
from qcompile.ir.kernel.seeded import Decode, Seeded
from qcompile.ir.kernel.trained import Trained
from qcompile.lowering.layout import Layout

_exceeds = lru_cache(maxsize=256)(Exceeds)


@singledispatch
def lowered(operation: Operation, layout: Layout) -> Ints:
    raise NotImplementedError(f"{operation.word} has no lowering rule")


@lowered.register
def _uniform(operation: Uniform, layout: Layout) -> Ints:
    return layout.uniform(operation.result.width)


@lowered.register
def _sample(operation: Sample, layout: Layout) -> Ints:
    """From the top down, each bit is rotated given those above it (Grover and Rudolph)."""
    given, wires = layout.wires(operation.given), NO_WIRES
    for angles in operation.levels:
        term = np.concatenate([wires, given]), angles.reshape(1, -1)
        wires = np.concatenate([layout.draw([term], operation.angle_bits), wires])
    return wires


@lowered.register
def _trained(operation: Trained, layout: Layout) -> Ints:
    block = FixedGates(operation.gates, operation.probabilities, layout.precision)
    given = layout.wires(operation.given)
    return layout.wiring.call(block, given, layout.random(operation.result.width))


@lowered.register
def _bernoulli(operation: Bernoulli, layout: Layout) -> Ints:
    """Outcomes that are certain need one bit of a gradient, which they take if one is there."""
    terms = [(layout.wires(address), angles) for address, angles in operation.tables]
    bits = operation.angle_bits
    if bits is None and layout.gradients and operation.is_certain:
        bits = 1
    return layout.draw(terms, bits, operation.members)


@lowered.register
def _lookup(operation: Lookup, layout: Layout) -> Ints:
    """Fourier bits need no work qubit; on `ft`, one-hot addresses and adders need no rotation."""
    return (_by_adders if layout.target == "ft" else _by_rotations)(operation, layout)


def _by_rotations(lookup: Lookup, layout: Layout) -> Ints:
    """Bit j turns by pi/2 times (the sum less its lower bits) / 2^j, which leaves it 0 or 1."""
    wires = NO_WIRES
    for bit in range(lookup.result.width):
        turn = np.pi / 2 ** (bit + 1)
        terms = [(layout.wires(address), turn * table[None]) for address, table in lookup.tables]
        terms += [(wires[[j]], np.array([[0, -turn * 2**j]])) for j in range(bit)]
        wires = np.concatenate([wires, layout.rotate(layout.wiring.fresh(1), terms, None)])
    return wires


def _by_adders(lookup: Lookup, layout: Layout) -> Ints:
    tables = [(layout.one_hot(address), table) for address, table in lookup.tables if table.any()]
    parts = [
        layout.wiring.call(OneHotLookup(table[None], int(table.max()).bit_length()), hot)
        for hot, table in tables
    ]
    total = layout.wiring.call(_adder(map(len, parts)), *parts) if parts else NO_WIRES
    return _resized(total, lookup.result.width, layout)


def _adder(lengths: Iterable[int]) -> CarrySaveSum:
    return carry_save_sum(np.concatenate([2 ** np.arange(length) for length in lengths]))


def _resized(number: Ints, width: int, layout: Layout) -> Ints:
    """Add high bits that are 0, or leave out those that must be."""
    return np.concatenate([number, layout.wiring.fresh(max(width - len(number), 0))])[:width]


@lowered.register
def _weighted_sum(operation: WeightedSum, layout: Layout) -> Ints:
    terms, weights, width = operation.terms, operation.weights, operation.result.width
    if not len(terms):
        return layout.wiring.fresh(width)
    if operation.adder == "ripple":
        return layout.wiring.call(RippleSum(weights, width), layout.wires(terms))
    total = layout.wiring.call(carry_save_sum(weights), layout.overwritable(operation, terms))
    return _resized(total, width, layout)


@lowered.register
def _add(operation: Add, layout: Layout) -> Ints:
    """A term that lies wholly above the total is only copied."""
    term, shift = layout.wires(operation.term), operation.shift
    total = layout.overwritable(operation, operation.total)
    wires = _resized(total, operation.result.width, layout)
    if shift >= len(total):
        layout.wiring.layer("cx", term, wires[shift : shift + len(term)])
    elif len(term):
        layout.wiring.call(accumulate(len(term), len(wires) - shift), term, wires[shift:])
    return wires


@lowered.register
def _decode(operation: Decode, layout: Layout) -> Ints:
    block = decoder(len(operation.address), tuple(operation.starts.tolist()))
    return layout.wiring.call(block, layout.wires(operation.address))


@lowered.register
def _seeded(operation: Seeded, layout: Layout) -> Ints:
    seed, leaves = (layout.wires(each) for each in operation.operands)
    block = Carries(len(seed), operation.numerators, operation.lengths, operation.masks)
    return layout.wiring.call(block, seed, leaves if len(leaves) > 1 else NO_WIRES)


@lowered.register
def _compare(operation: Compare, layout: Layout) -> Ints:
    value = layout.wires(operation.value)
    flag = layout.wiring.call(_exceeds(len(value), operation.threshold), value)
    if not operation.above:
        layout.wiring.layer("x", flag)
    return flag


@lowered.register
def _and(operation: And, layout: Layout) -> Ints:
    left, right = (layout.wires(each) for each in operation.operands)
    products = layout.wiring.fresh(operation.result.width)
    layout.wiring.layer("and", left, right, products, serial=len(left) != len(right))
    return products


@lowered.register
def _xor(operation: Xor, layout: Layout) -> Ints:
    """The result takes the place of the wider operand, or else of the first."""
    target, control = sorted(operation.operands, key=lambda x: len(x) != operation.result.width)
    wires = layout.overwritable(operation, target)
    layout.wiring.layer("cx", layout.wires(control), wires, serial=len(control) != len(target))
    return wires


@lowered.register
def _not(operation: Not, layout: Layout) -> Ints:
    wires = layout.overwritable(operation, operation.value)
    layout.wiring.layer("x", wires)
    return wires
