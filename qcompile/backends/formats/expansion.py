"""A program as every format lays it out: its registers, and its gates one by one."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from qcompile import progress
from qcompile.errors import InputError
from qcompile.ir.block import Op
from qcompile.ir.circuit import Program
from qcompile.ir.counts import Meter
from qcompile.ir.gates import Gate, Target
from qcompile.ir.walk import native_gates

T = TypeVar("T")

CORRECTIONS = frozenset({"cz_if", "x_if"})
_MOST_KEPT_GATES = 500_000
_MOST_GATES_IN_MEMORY = 5_000_000


def correction(gate: Gate) -> Gate:
    """What one of the `CORRECTIONS` applies, if the last measurement of its last qubit gave 1."""
    return Gate("cz", gate.qubits[:2]) if gate.name == "cz_if" else Gate("x", gate.qubits)


def escaped(comment: str) -> str:
    """Keeps a line break in a measure's name from ending the comment."""
    return json.dumps(comment)[1:-1]


@dataclass(frozen=True, eq=False)
class Expansion:
    """Only where it `measures` does a fault-tolerant program undo its ANDs by measurement."""

    program: Program
    measures: bool

    @cached_property
    def registers(self) -> dict[str, list[int]]:
        """The wires of each register, in the order of their declaration. None is empty."""
        named = self.program.registers
        work = np.setdiff1d(np.arange(self.program.width), np.concatenate([*named.values()]), True)
        return {name: each.tolist() for name, each in (named | {"work": work}).items() if len(each)}

    @property
    def read(self) -> list[int]:
        """The wires that are measured into the result, lowest bit first."""
        return self.registers[self.program.measured]

    def by_wire(self, label: Callable[[str, int], T]) -> list[T]:
        """The label of each wire, from its register and its place in that."""
        places = {
            wire: label(name, index)
            for name, wires in self.registers.items()
            for index, wire in enumerate(wires)
        }
        return [places[wire] for wire in range(self.program.width)]

    @cached_property
    def places(self) -> list[int]:
        """Each wire's position when the registers are laid end to end."""
        return np.argsort(np.concatenate([*self.registers.values()])).tolist()

    def legend(self) -> Iterator[str]:
        """Where the registers are, for a format that only numbers its qubits."""
        for name, wires in self.registers.items():
            first, last = self.places[wires[0]], self.places[wires[-1]]
            yield f"{name}: qubits {first} to {last}" if last > first else f"{name}: qubit {first}"

    @property
    def gate_set(self) -> Target:
        return self.program.target if self.measures else "nisq"

    @cached_property
    def _sizes(self) -> list[int]:
        meter = Meter(self.gate_set)
        return [meter.gates(part.ops).gates for part in self.program.parts]

    @property
    def size(self) -> int:
        pairs = zip(self._sizes, self.program.parts, strict=True)
        return sum(size * part.times for size, part in pairs)

    def for_memory(self, asker: str) -> "Expansion":
        if self.size > _MOST_GATES_IN_MEMORY:
            raise InputError(
                f"{asker}: the circuit would hold {self.size:,} gates in memory; the limit is "
                f"{_MOST_GATES_IN_MEMORY:,}.\nLower the power, or write OpenQASM 3."
            )
        return self

    def gates(self, convert: Callable[[Gate], T]) -> Iterator[T]:
        """Each gate in turn. Those of a repeated part are converted once, if memory allows."""

        def converted(ops: Sequence[Op]) -> Iterator[T]:
            return map(convert, native_gates(ops, self.gate_set))

        with progress.task("Writing gates", self.size) as advance:
            for (ops, times), size in zip(self.program.parts, self._sizes, strict=True):
                kept = list(converted(ops)) if times > 1 and size <= _MOST_KEPT_GATES else None
                for _ in range(times):
                    yield from converted(ops) if kept is None else kept
                    advance(size)
