"""Circuits that are given gate by gate."""

from dataclasses import dataclass

import numpy as np

from qcompile.ir.arrays import Bits, Floats, Ints, to_bits, to_integers
from qcompile.ir.block import Composite, Effect, Wiring
from qcompile.ir.blocks.turns import turn
from qcompile.ir.gates import ROTATIONS, Gate


@dataclass(frozen=True, eq=False)
class FixedGates(Composite):
    """Gates, found by training, that leave x on new wires with probabilities[input, x].

    With a `precision`, each rotation is synthesised in Clifford+T.
    """

    gates: tuple[Gate, ...]
    probabilities: Floats
    precision: float | None = None

    name = "Trained"

    @property
    def inputs(self) -> int:
        return len(self.probabilities).bit_length() - 1

    @property
    def bits(self) -> int:
        return self.probabilities.shape[1].bit_length() - 1

    def meaning(self, bits: Bits) -> Effect:
        outcomes = to_bits(np.arange(2**self.bits), self.bits)
        return Effect(self.probabilities[to_integers(bits)] @ outcomes)

    def build(self, wiring: Wiring) -> Ints:
        outputs = wiring.fresh(self.bits)
        wiring.ops += [
            turn(gate.name, gate.qubits[0], gate.angle, self.precision)
            if gate.name in ROTATIONS
            else gate
            for gate in self.gates
        ]
        return outputs
