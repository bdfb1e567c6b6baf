"""A lowered circuit A, and the program Q^K A."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Ints
from qcompile.ir.block import Call, Op, inverted
from qcompile.ir.blocks.reflect import Reflect
from qcompile.ir.gates import Gate, Target

_SYNTHESIS_PRECISION = 1e-9


class Repeat(NamedTuple):
    ops: Sequence[Op]
    times: int = 1


@dataclass(frozen=True, eq=False)
class Program:
    """What is written or run. `measured` names the register that is read into the result."""

    target: Target
    width: int
    parts: tuple[Repeat, ...]
    registers: dict[str, Ints]
    measured: str = "objective"


@dataclass(frozen=True, eq=False)
class Circuit:
    """A is `setup`, then the `stages`. It leaves its work qubits as they fall.

    Every wire that the stages touch is either `drawn` or a function of the drawn ones. Undoing the
    stages therefore clears the others, so Q reflects about the drawn wires alone and borrows the
    rest as work qubits. `setup` prepares the phase gradients, which Q uses and leaves unchanged.
    """

    target: Target
    wires: int
    setup: tuple[Op, ...]
    stages: dict[str, tuple[Op, ...]]
    registers: dict[str, Ints]
    """The wires of each register of the kernel, when it is defined. They may be reused later."""
    defined_by: dict[str, int]
    """How many ops of `body` have run when each register is defined."""
    objective: Ints
    labels: dict[str, Ints]
    """Drawn wires that a written file gives a name of their own."""
    drawn: Ints
    gradients: Ints
    idle: Ints
    """Wires that A leaves at zero."""
    narrow: bool = False

    @cached_property
    def body(self) -> list[Op]:
        return [op for ops in self.stages.values() for op in ops]

    @cached_property
    def prepare(self) -> list[Op]:
        return [*self.setup, *self.body]

    @cached_property
    def iterate(self) -> list[Op]:
        return self.layer()

    @cached_property
    def width(self) -> int:
        return max(self.wires, reach(self.reflections))

    @cached_property
    def reflections(self) -> tuple[Call, Call]:
        """The phase on the good outcome, and the one on the zero state."""
        return self._reflections(math.pi, math.pi, NO_WIRES)

    def layer(self, good_phase: float = math.pi, zero_phase: float = math.pi) -> list[Op]:
        """Q, up to its sign, or the same with other phases in place of the two reflections."""
        grover = good_phase == zero_phase == math.pi
        oracle, reflection = (
            self.reflections if grover else self._reflections(good_phase, zero_phase, NO_WIRES)
        )
        return [oracle, *inverted(self.body), reflection, *self.body]

    def program(self, power: int = 0) -> Program:
        """Q^power A."""
        parts = (Repeat(self.prepare), Repeat(self.iterate, power))
        return Program(self.target, self.width, parts[: 2 if power else 1], self.named)

    def controlled_reflections(self, control: int, unused: int) -> tuple[Call, Call]:
        """The two reflections, where `control` is set. Wires from `unused` on are free for work."""
        return self._reflections(math.pi, math.pi, np.array([control]), unused)

    def check(self) -> None:
        """Raise ValueError if a call does not fit its block."""
        for op in self.prepare:
            if isinstance(op, Call):
                rows = op.wires[:1] if op.serial else op.wires
                if op.wires.shape[1] != op.block.width or np.bincount(rows.ravel()).max() > 1:
                    raise ValueError(f"malformed circuit: {op.block.name} has the wrong wires")

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        yield f"circuit for {self.target} on {self.width:,} qubits"
        for name, ops in {
            "setup": self.setup,
            **self.stages,
            "reflections": self.reflections,
        }.items():
            if ops:
                yield f"{name}:"
            yield from (f"  {_describe(op)}" for op in ops)

    @property
    def _precision(self) -> float | None:
        return _SYNTHESIS_PRECISION if self.target == "ft" else None

    def _reflections(
        self, good_phase: float, zero_phase: float, control: Ints, unused: int | None = None
    ) -> tuple[Call, Call]:
        def call(block: Reflect, inputs: Ints, spare: Ints) -> Call:
            more = (unused or self.wires) + np.arange(
                max(block.width - block.inputs - len(spare), 0)
            )
            return Call(block, np.concatenate([inputs, control, spare, more])[None, : block.width])

        cleared = np.ones(self.wires, dtype=bool)
        cleared[self.drawn] = cleared[self.gradients] = False
        ones = len(self.objective) + len(control)
        oracle = Reflect(0, ones, good_phase, self.narrow, self._precision)
        zero = Reflect(len(self.drawn), len(control), zero_phase, self.narrow, self._precision)
        return call(oracle, self.objective, self.idle), call(zero, self.drawn, cleared.nonzero()[0])

    @property
    def named(self) -> dict[str, Ints]:
        """Registers for a reader. They share no wire; the wires left over are work qubits."""
        labels = {name: own[~np.isin(own, self.objective)] for name, own in self.labels.items()}
        scenario = np.setdiff1d(
            self.drawn, np.concatenate([*labels.values(), self.objective]), True
        )
        return {"scenario": scenario, **labels, "gradient": self.gradients} | {
            "objective": self.objective
        }


def reach(calls: Sequence[Call]) -> int:
    """The least width that holds these calls."""
    return max(int(call.wires.max(initial=0)) for call in calls) + 1


def _describe(op: Op) -> str:
    if isinstance(op, Gate):
        return op.name
    times = f"{len(op.wires):,} x " if len(op.wires) > 1 else ""
    return f"{times}{op.block.name}{' undone' * op.inverse} on {op.block.width:,} qubits"
