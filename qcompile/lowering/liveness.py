"""When each bit of a kernel is last read, and so when its qubit may be overwritten."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from qcompile.ir.arrays import Bits
from qcompile.ir.kernel.kernel import Kernel, Scope, flattened
from qcompile.ir.kernel.operand import Operand
from qcompile.ir.kernel.operation import Operation


class Liveness:
    def __init__(self, kernel: Kernel) -> None:
        self._order = {each: place for place, each in enumerate(kernel.operations)}
        self._last = {each.result.name: np.zeros(each.result.width, int) for each in self._order}
        self._held: set[str] = set()
        reads = [*(each.operands for each in self._order), [kernel.objective]]
        for place, operands in enumerate(reads):
            for register, bits, _ in (part for operand in operands for part in operand.parts()):
                self._last[register.name][bits] = place

    def outlives(self, operation: Operation, operand: Operand) -> Bits:
        """Return which bits of an operand are still needed after the operation."""
        needed = np.ones(len(operand), dtype=bool)
        for register, bits, places in operand.parts():
            if register.name not in self._held:
                needed[places] = self._last[register.name][bits] > self._order[operation]
        return needed

    @contextmanager
    def holding(self, scope: Scope) -> Iterator[None]:
        """Keep all that a scope's `compute` read or defined, which undoing it will need."""
        before = self._held
        self._held = before | {
            register.name
            for each in flattened(scope.compute)
            for operand in (each.bits, *each.operands)
            for register in operand.registers
        }
        yield
        self._held = before
