"""A compiled circuit as an object of another library, which is imported only when asked for."""

import math
from dataclasses import dataclass, replace
from typing import Any

from qcompile.api.inputs import one_of
from qcompile.backends.formats.expansion import Expansion
from qcompile.ir.circuit import Circuit, Program, Repeat

_WHOLE, _PREPARE, _ITERATE = _PARTS = ("whole", "prepare", "iterate")
_ITERATE_PHASE = math.pi
"""Our Q lacks the sign of Brassard et al., which matters once an estimator controls it."""


@dataclass(frozen=True, eq=False)
class Exporter:
    circuit: Circuit
    program: Program
    flat: bool

    def qiskit(self, part: str) -> Any:
        from qcompile.backends.qiskit_circuits import qiskit_program

        built = qiskit_program(self._expansion(part, "to_qiskit"), reads=part == _WHOLE)
        built.global_phase = _ITERATE_PHASE * (part == _ITERATE)
        return built

    def pytket(self, part: str) -> Any:
        from qcompile.backends.pytket_circuits import pytket_program

        built = pytket_program(self._expansion(part, "to_pytket"), reads=part == _WHOLE)
        return built.add_phase(_ITERATE_PHASE / math.pi * (part == _ITERATE))

    def _expansion(self, part: str, asker: str) -> Expansion:
        program = self.program
        if one_of(f"{asker}, part", part, _PARTS) != _WHOLE:
            ops = self.circuit.prepare if part == _PREPARE else self.circuit.iterate
            program = replace(self.circuit.program(), parts=(Repeat(ops),))
        return Expansion(program, measures=self.flat).for_memory(asker)
