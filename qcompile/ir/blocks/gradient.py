"""The phase-gradient register, and phases made by adding into it.

On k qubits it holds the sum over g of exp(-i pi g / 2^k) |g>. Adding a, with a sign for the carry
out, leaves it as it was and yields the phase pi a / 2^k. It is prepared once and serves every
iterate, so a rotation costs k - 1 ANDs and no synthesis.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from qcompile.ir.arrays import Bits, Ints, run_starts, to_bits, to_integers
from qcompile.ir.block import Bulk, Call, Composite, Effect, Op, Wiring
from qcompile.ir.blocks.lookup import OneHotLookup, lookup_cost
from qcompile.ir.blocks.turns import turn
from qcompile.ir.walk import Census


@dataclass(frozen=True, eq=False)
class Gradient(Composite):
    """Prepare the register. Each qubit is within `precision` of its ideal state."""

    bits: int
    precision: float

    @property
    def inputs(self) -> int:
        return 0

    def meaning(self, bits: Bits) -> Effect:
        return Effect(np.full((len(bits), self.bits), 0.5))

    def build(self, wiring: Wiring) -> Ints:
        wires = wiring.fresh(self.bits)
        for bit in range(self.bits):
            wiring.gate("h", bit)
            wiring.ops.append(turn("rz", bit, -math.pi * 2.0 ** (bit - self.bits), self.precision))
        return wires


def _added(total: Ints, bits: int) -> Effect:
    return Effect(to_bits(total, bits), np.pi * (total >> bits & 1))


@dataclass(frozen=True, eq=False)
class PhaseAdder(Composite):
    """Add a register to the gradient, or subtract it where the first wire is set: bits - 1 ANDs.

    The inputs are that sign, the addend and the gradient. The carry out becomes a phase of -1.
    """

    bits: int

    @property
    def inputs(self) -> int:
        return 1 + 2 * self.bits

    def meaning(self, bits: Bits) -> Effect:
        addend, gradient = map(to_integers, np.split(bits[:, 1:], 2, axis=1))
        return _added(gradient + np.where(bits[:, 0], -addend, addend), self.bits)

    def build(self, wiring: Wiring) -> Ints:
        addend, gradient = np.split(wiring.inputs[1:], 2)
        spare = wiring.fresh(self.bits - 1)
        carry, top = [-1, *spare], self.bits - 1
        for wire in gradient:
            wiring.gate("cx", 0, wire)
        for bit in range(self.bits):
            if bit:
                wiring.gate("cx", carry[bit], addend[bit])
                wiring.gate("cx", carry[bit], gradient[bit])
            if bit < top:
                wiring.gate("and", addend[bit], gradient[bit], carry[bit + 1])
            if 0 < bit < top:
                wiring.gate("cx", carry[bit], carry[bit + 1])
        wiring.gate("cz", addend[top], gradient[top])
        if top:
            wiring.gate("z", carry[top])
        for bit in reversed(range(self.bits)):
            if 0 < bit < top:
                wiring.gate("cx", carry[bit], carry[bit + 1])
            if bit < top:
                wiring.gate("unand", addend[bit], gradient[bit], carry[bit + 1])
            if bit:
                wiring.gate("cx", carry[bit], addend[bit])
            wiring.gate("cx", addend[bit], gradient[bit])
        for wire in gradient:
            wiring.gate("cx", 0, wire)
        wiring.release(spare)
        return gradient


phase_adder = cache(PhaseAdder)


@dataclass(frozen=True, eq=False)
class Kicks(Bulk):
    """For each sign wire, add or subtract tables[class] * 2^shift into one gradient.

    The inputs are a `OneHotLookup`'s address, the gradient and the signs. Neighbours of one class
    share a look-up. Every shift is less than `bits`.
    """

    tables: Ints
    classes: Ints
    shifts: Ints
    bits: int

    def _lookup(self, index: int) -> OneHotLookup:
        return OneHotLookup(self.tables[index], self.bits)

    @property
    def inputs(self) -> int:
        return self._lookup(0).inputs + self.bits + len(self.classes)

    @property
    def width(self) -> int:
        return self._lookup(0).width + len(self.classes) + 2 * self.bits - 1

    @property
    def outputs(self) -> Ints:
        return self._lookup(0).inputs + np.arange(self.bits)

    @property
    def scratch(self) -> Ints:
        return np.arange(self.inputs, self.width)

    def meaning(self, bits: Bits) -> Effect:
        total = to_integers(bits[:, self.outputs])
        signs = bits[:, self.inputs - len(self.classes) :].T
        for index, shift, sign in zip(self.classes, self.shifts, signs, strict=True):
            amount = (self._lookup(index).entries(bits) << shift) % 2**self.bits
            total = total + np.where(sign, -amount, amount)
        return _added(total, self.bits)

    def cost(self) -> Counter[str]:
        lookups = lookup_cost(self.tables[self.classes[run_starts(self.classes)]])
        total = Counter({"cx": 2 * lookups["cx"], "and": lookups["and"], "unand": lookups["and"]})
        for shift, count in zip(*np.unique(self.shifts, return_counts=True), strict=True):
            for name, each in _adder_cost(self.bits - int(shift)).items():
                total[name] += each * int(count)
        return total

    def body(self) -> Sequence[Op]:
        address, gradient = np.arange(self._lookup(0).inputs), self.outputs
        work, carries = np.split(self.scratch, [len(self.scratch) - (self.bits - 1)])
        looked_up = np.concatenate([address, work])[None]
        first_sign = self.inputs - len(self.classes)
        ops: list[Op] = []
        for items in np.split(np.arange(len(self.classes)), run_starts(self.classes)[1:]):
            lookup = Call(self._lookup(self.classes[items[0]]), looked_up)
            ops.append(lookup)
            for item in items.tolist():
                size = self.bits - int(self.shifts[item])
                wires = np.r_[first_sign + item, work[:size], gradient[-size:], carries[: size - 1]]
                ops.append(Call(phase_adder(size), wires[None]))
            ops.append(lookup.inverted())
        return ops


@cache
def _adder_cost(bits: int) -> Counter[str]:
    return Census()(phase_adder(bits).body())
