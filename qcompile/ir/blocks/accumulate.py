"""Adds one register into another, and leaves no garbage."""

from dataclasses import dataclass
from functools import lru_cache

from qcompile.ir.arrays import Bits, Ints, to_bits, to_integers
from qcompile.ir.block import Composite, Effect, Wiring


@dataclass(frozen=True, eq=False)
class Accumulate(Composite):
    """Add the integer on the first `term_bits` inputs into that on the next `bits`, modulo 2^bits.

    It takes bits - 1 ANDs, done and undone (Gidney, "Halving the cost of quantum addition").
    """

    term_bits: int
    bits: int

    @property
    def inputs(self) -> int:
        return self.term_bits + self.bits

    def meaning(self, bits: Bits) -> Effect:
        term, total = bits[:, : self.term_bits], bits[:, self.term_bits :]
        return Effect(to_bits(to_integers(term) + to_integers(total), self.bits))

    def build(self, wiring: Wiring) -> Ints:
        total, spare = wiring.inputs[self.term_bits :], wiring.fresh(self.bits - 1)
        carries = [0, *spare]
        """What enters each bit. The term's lowest bit serves as the first."""
        for bit in range(self.bits - 1):
            if 0 < bit < self.term_bits:
                wiring.gate("cx", carries[bit], bit)
                wiring.gate("cx", carries[bit], total[bit])
                wiring.gate("and", bit, total[bit], carries[bit + 1])
                wiring.gate("cx", carries[bit], carries[bit + 1])
            else:
                wiring.gate("and", carries[bit], total[bit], carries[bit + 1])
        wiring.gate("cx", carries[-1], total[-1])
        if 1 < self.bits == self.term_bits:
            wiring.gate("cx", self.bits - 1, total[-1])
        for bit in reversed(range(self.bits - 1)):
            if 0 < bit < self.term_bits:
                wiring.gate("cx", carries[bit], carries[bit + 1])
                wiring.gate("unand", bit, total[bit], carries[bit + 1])
                wiring.gate("cx", carries[bit], bit)
                wiring.gate("cx", bit, total[bit])
            else:
                wiring.gate("unand", carries[bit], total[bit], carries[bit + 1])
                wiring.gate("cx", carries[bit], total[bit])
        wiring.release(spare)
        return total


accumulate = lru_cache(maxsize=1024)(Accumulate)
