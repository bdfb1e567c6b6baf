"""Decodes an address into one wire for each of a few ranges."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qcompile.ir.arrays import Bits, Ints, to_integers
from qcompile.ir.block import Composite, Effect, Wiring


@dataclass(frozen=True, eq=False)
class Decoder(Composite):
    """Set the one new wire whose range holds the integer on the inputs. n ranges take n - 2 ANDs.

    The ranges begin at `starts`. They are the leaves of a tree that halves the whole range by one
    input after another, from the top bit down.
    """

    bits: int
    starts: tuple[int, ...]

    @property
    def inputs(self) -> int:
        return self.bits

    def meaning(self, bits: Bits) -> Effect:
        leaf = np.searchsorted(self.starts, to_integers(bits), side="right") - 1
        return Effect(leaf[:, None] == np.arange(len(self.starts)))

    def build(self, wiring: Wiring) -> Ints:
        leaves = wiring.fresh(len(self.starts))
        wire = dict(zip(self.starts, leaves.tolist(), strict=True))
        wiring.gate("x", wire[0])
        for start in sorted(self.starts[1:], key=lambda each: -(each & -each)):
            bit = (start & -start).bit_length() - 1
            parent = wire[start - 2**bit]
            if bit == self.bits - 1:
                wiring.gate("cx", bit, wire[start])
            else:
                wiring.gate("and", bit, parent, wire[start])
            wiring.gate("cx", wire[start], parent)
        return leaves


decoder = lru_cache(maxsize=1024)(Decoder)
