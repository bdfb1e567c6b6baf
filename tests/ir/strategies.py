"""For each kind of block, small instances and inputs that meet its preconditions."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from qcompile.ir.block import Block
from qcompile.ir.blocks.accumulate import Accumulate
from qcompile.ir.blocks.carries import Carries
from qcompile.ir.blocks.carry_save import Adder, CarrySaveSum, HammingWeights
from qcompile.ir.blocks.compare import Exceeds
from qcompile.ir.blocks.decoder import Decoder
from qcompile.ir.blocks.fixed import FixedGates
from qcompile.ir.blocks.gradient import Gradient, Kicks, PhaseAdder
from qcompile.ir.blocks.lookup import OneHot, OneHotLookup
from qcompile.ir.blocks.multiplexer import Multiplexed, Multiplexer, Tour
from qcompile.ir.blocks.phased import Phased
from qcompile.ir.blocks.reflect import Reflect, Relay
from qcompile.ir.blocks.ripple import AddIf, RippleSum
from qcompile.ir.blocks.rotations import AngleTable, Rotations
from qcompile.ir.blocks.turns import Synthesised
from qcompile.ir.gates import Gate

PRECISION = 1e-7
_MOST_SUPERPOSED = 9


class Example(NamedTuple):
    block: Block
    inputs: np.ndarray
    """[row, input wire] bits. Any gradients are left at zero here."""


def _any_inputs(block, rng, free=None):
    """Every pattern of the first `free` inputs or, if they are many, all near either extreme."""
    free = block.inputs if free is None else free
    if free <= 7:
        bits = np.arange(2**free)[:, None] >> np.arange(free) & 1 > 0
    else:
        near_zero = np.eye(free + 1, free, dtype=bool)
        bits = np.vstack([near_zero, ~near_zero, rng.random((64, free)) < rng.random((64, 1))])
    return Example(block, np.pad(bits, ((0, 0), (0, block.inputs - free))))


def _one_hot_inputs(block, rng, rows, columns):
    row, column = np.divmod(np.arange(4 * rows * columns) // 4, columns)
    others = rng.random((len(row), block.inputs - (columns + rows - 1))) < 0.5
    hot = [column[:, None] == np.arange(columns), row[:, None] == np.arange(1, rows)]
    return Example(block, np.hstack([*hot, others]))


def _precision(rng):
    return PRECISION if rng.random() < 0.25 else None


def _rotations(rng, angles, inputs, most_members):
    members = rng.integers(1, most_members + 1, rng.integers(1, 3))
    addresses = [range(inputs), rng.permutation(inputs)[: rng.integers(inputs + 1)].tolist()]
    tables = [AngleTable(tuple(a), angles((len(members), 2 ** len(a)))) for a in addresses]
    return Rotations(inputs, tuple(tables[: rng.integers(1, 3)]), members)


def _multiplexed(rng):
    def angles(shape):
        if rng.random() < 0.5:
            return rng.uniform(-2, 2, shape)
        ones = np.bitwise_count(np.arange(shape[1]))
        return rng.uniform(-1, 1, (shape[0], 1)) * (ones + 0.5)

    rotations = _rotations(rng, angles, int(rng.integers(4)), 2)
    return _any_inputs(Multiplexed(rotations, _precision(rng)), rng)


def _multiplexer(rng):
    controls, stops = int(rng.integers(4)), rng.integers(5)
    *masks, end = rng.integers(2**controls, size=stops + 1).tolist()
    angles = rng.uniform(-7, 7, stops)
    block = Multiplexer(controls, Tour(masks, angles[None], end, cx=0), angles, _precision(rng))
    return _any_inputs(block, rng)


def _phased(rng):
    bits, inputs = int(rng.integers(1, 5)), int(rng.integers(5))

    def angles(shape):
        return rng.integers(-(2**bits), 2**bits, shape) * np.pi / 2**bits

    rotations = _rotations(rng, angles, inputs, 5)
    block = Phased(rotations, bits, share=rng.random() < 0.7, parallel=rng.random() < 0.5)
    is_small = block.inputs + rotations.targets <= _MOST_SUPERPOSED
    return _any_inputs(block, rng, inputs) if is_small else _phased(rng)


def _lookup(rng):
    (rows, columns), bits = rng.integers(1, 5, 2).tolist(), int(rng.integers(1, 5))
    block = OneHotLookup(rng.integers(2**bits, size=(rows, columns)), bits)
    return _one_hot_inputs(block, rng, rows, columns)


def _kicks(rng):
    rows, columns, bits, signs = rng.integers(1, 5, 4).tolist()
    tables = rng.integers(2**bits, size=(2, rows, columns))
    block = Kicks(tables, rng.integers(2, size=signs), rng.integers(bits, size=signs), bits)
    return _one_hot_inputs(block, rng, rows, columns)


def _reflect(rng):
    zeros, ones = int(rng.integers(12)), int(rng.integers(4))
    angle = np.pi if rng.random() < 0.5 else rng.uniform(-3, 3)
    block = Reflect(zeros, ones, angle, rng.random() < 0.6, _precision(rng))
    return Example(block, _any_inputs(block, rng).inputs ^ (np.arange(block.inputs) >= zeros))


def _trained(rng):
    """One input, which flips the first of two new qubits; the second is entangled with that."""
    a, b = rng.uniform(0, 3, 2)
    gates = [("ry", (1,), a), ("cx", (0, 1)), ("ry", (2,), b), ("rz", (2,), b), ("cx", (1, 2))]
    first, second = (np.array([np.cos(x / 2), np.sin(x / 2)]) ** 2 for x in (a, b))
    law = [[first[x & 1 ^ g] * second[x & 1 ^ x >> 1] for x in range(4)] for g in range(2)]
    block = FixedGates(tuple(Gate(*gate) for gate in gates), np.array(law), _precision(rng))
    return _any_inputs(block, rng)


def _synthesised(rng):
    angle = rng.uniform(-3, 3) if rng.random() < 0.5 else rng.integers(-8, 9) * np.pi / 4
    return _any_inputs(Synthesised(str(rng.choice(["ry", "rz"])), float(angle), PRECISION), rng)


def _ripple_sum(rng):
    weights = rng.integers(1, 20, rng.integers(1, 7))
    bits = int(weights.sum()).bit_length() + int(rng.integers(2))
    return _any_inputs(RippleSum(weights, bits), rng)


def _add_if(rng):
    bits = int(rng.integers(1, 7))
    return _any_inputs(AddIf(int(rng.integers(1, 2**bits)), bits), rng)


def _exceeds(rng):
    bits = int(rng.integers(8))
    return _any_inputs(Exceeds(bits, int(rng.integers(-2, 2**bits + 2))), rng)


def _carry_save_sum(rng):
    weights = rng.integers(1, rng.choice([2, 5, 40]), rng.integers(1, 13))
    return _any_inputs(CarrySaveSum(weights), rng)


def tree_starts(rng, bits):
    """Where the leaves of a random tree over so many bits begin."""
    if not bits or rng.random() < 0.25:
        return [0]
    low, high = (tree_starts(rng, bits - 1) for _ in range(2))
    return low + [2 ** (bits - 1) + start for start in high]


def words(rng, seed_bits, rows, leaves):
    """Numerators, the lengths of their words, and masks."""
    lengths = rng.integers(4, size=rows)
    numerators = rng.integers(2 ** lengths[:, None] + 1, size=(rows, leaves))
    return numerators, lengths, rng.integers(2 ** (seed_bits + 1), size=lengths.sum())


def _decoder(rng):
    bits = int(rng.integers(5))
    return _any_inputs(Decoder(bits, tuple(tree_starts(rng, bits))), rng)


def _carries(rng):
    seed_bits, leaves = int(rng.integers(5)), int(rng.integers(1, 6))
    block = Carries(seed_bits, *words(rng, seed_bits, int(rng.integers(1, 5)), leaves))
    leaf, seed = np.divmod(np.arange(leaves * 2**seed_bits), 2**seed_bits)
    bits = [seed[:, None] >> np.arange(seed_bits) & 1 > 0, leaf[:, None] == np.arange(leaves)]
    return Example(block, np.hstack(bits)[:, : block.inputs])


def _accumulate(rng):
    bits = int(rng.integers(1, 6))
    return _any_inputs(Accumulate(int(rng.integers(1, bits + 1)), bits), rng)


_MAKERS = {
    Accumulate: _accumulate,
    Carries: _carries,
    Decoder: _decoder,
    AddIf: _add_if,
    Adder: lambda rng: _any_inputs(Adder(int(rng.integers(2, 4))), rng),
    CarrySaveSum: _carry_save_sum,
    Exceeds: _exceeds,
    Gradient: lambda rng: _any_inputs(Gradient(int(rng.integers(1, 7)), PRECISION), rng),
    HammingWeights: lambda rng: _any_inputs(
        HammingWeights(rng.integers(1, 10, rng.integers(1, 4))), rng
    ),
    Kicks: _kicks,
    OneHotLookup: _lookup,
    Multiplexed: _multiplexed,
    Multiplexer: _multiplexer,
    OneHot: lambda rng: _any_inputs(OneHot(int(rng.integers(5)), rng.random() < 0.5), rng),
    PhaseAdder: lambda rng: _any_inputs(PhaseAdder(int(rng.integers(1, 6))), rng),
    Phased: _phased,
    Reflect: _reflect,
    Relay: lambda rng: _any_inputs(Relay(), rng),
    RippleSum: _ripple_sum,
    Synthesised: _synthesised,
    FixedGates: _trained,
}

EXAMPLES = {
    kind: st.integers(0, 2**32).map(np.random.default_rng).map(make)
    for kind, make in _MAKERS.items()
}
