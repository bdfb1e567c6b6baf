"""A whole kernel, and the rules that hold between its operations."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from qcompile.ir.kernel.arithmetic import Add, WeightedSum
from qcompile.ir.kernel.operand import Operand, Register
from qcompile.ir.kernel.operation import Draw, Operation
from qcompile.ir.kernel.statement import Malformed

NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
LABELS = ("obligors",)
"""The names that a written circuit can give to some of its random qubits."""


@dataclass(frozen=True, eq=False)
class Scope:
    """Runs `compute`, then `use`, and then undoes `compute`, which frees its qubits.

    `compute` draws nothing, and only `use` can read what it defines.
    """

    compute: tuple["Operation | Scope", ...]
    use: tuple["Operation | Scope", ...]


Body = tuple[Operation | Scope, ...]


def flattened(body: Iterable[Operation | Scope]) -> Iterator[Operation]:
    """Yield the operations in the order in which they run."""
    for item in body:
        yield from flattened((*item.compute, *item.use)) if isinstance(item, Scope) else (item,)


class BadPart(Malformed):
    """A fault in `part`: an operation, or an operand that the kernel itself names."""

    def __init__(self, part: Operation | Operand, message: str) -> None:
        prefix = f"{part.result.name}: " if isinstance(part, Operation) else ""
        super().__init__(prefix + message)
        self.part = part


@dataclass(frozen=True, eq=False)
class Kernel:
    """Its value is offset + scale * P(every bit of `objective` is 1).

    The `stages` run in order, and their names serve only to report costs. `labels` name some
    random bits in a written circuit.
    """

    stages: Mapping[str, Body]
    objective: Operand
    scale: float = 1.0
    offset: float = 0.0
    labels: Mapping[str, Operand] = field(default_factory=dict)

    @cached_property
    def operations(self) -> list[Operation]:
        return [each for body in self.stages.values() for each in flattened(body)]

    @cached_property
    def draws(self) -> list[Draw]:
        return [each for each in self.operations if isinstance(each, Draw)]

    @cached_property
    def definitions(self) -> dict[str, Operation]:
        return {each.result.name: each for each in self.operations}

    @cached_property
    def width(self) -> int:
        """The bits of all its registers."""
        return sum(each.result.width for each in self.operations)

    @property
    def widest_sum(self) -> int:
        sums = (each for each in self.operations if isinstance(each, WeightedSum | Add))
        return max((each.result.width for each in sums), default=0)

    def drawn_bits(self, stage: str) -> int:
        drawn = (each for each in flattened(self.stages.get(stage, ())) if isinstance(each, Draw))
        return sum(each.result.width for each in drawn)

    def value_at(self, amplitude: float) -> float:
        return self.offset + self.scale * amplitude

    def amplitude_at(self, value: float) -> float:
        return min(max((value - self.offset) / self.scale, 0.0), 1.0)

    def mapped(self, change: Callable[[Operation], Operation]) -> "Kernel":
        """Return the kernel with each operation changed."""

        def changed(body: Body) -> Body:
            return tuple(
                Scope(changed(x.compute), changed(x.use)) if isinstance(x, Scope) else change(x)
                for x in body
            )

        return replace(self, stages={name: changed(body) for name, body in self.stages.items()})

    def check(self) -> None:
        """Raise `Malformed` for the first rule that the kernel breaks."""
        if not (math.isfinite(self.offset) and math.isfinite(self.scale) and self.scale):
            raise Malformed("the offset and the scale must be finite, and the scale not 0.")
        checker = _Checker()
        for body in self.stages.values():
            checker.check(body, may_draw=True)
        for operand in (self.objective, *self.labels.values()):
            checker.read(operand, operand)
        if not len(self.objective):
            raise BadPart(self.objective, "the objective has no bit.")
        if not any(each.result.width for each in self.draws):
            raise BadPart(self.objective, "nothing is drawn, so there is nothing to estimate.")
        drawn = {each.result for each in self.draws}
        for label, operand in self.labels.items():
            if label not in LABELS or not drawn.issuperset(operand.registers):
                raise BadPart(operand, f"a label is one of {', '.join(LABELS)}, on drawn bits.")


class _Checker:
    def __init__(self) -> None:
        self._defined: set[str] = set()
        self._visible: dict[str, Register] = {}

    def check(self, body: Body, may_draw: bool) -> None:
        for item in body:
            if isinstance(item, Scope):
                self.check(item.compute, may_draw=False)
                self.check(item.use, may_draw)
                for each in flattened(item.compute):
                    self._visible.pop(each.result.name, None)
            else:
                self._operation(item, may_draw)

    def read(self, reader: Operation | Operand, operand: Operand) -> None:
        for register in operand.registers:
            if register.name not in self._defined:
                raise BadPart(reader, f"{register.name} is used before it is defined.")
            if register.name not in self._visible:
                raise BadPart(reader, f"{register.name} was undone at the end of its scope.")
            if register != self._visible[register.name]:
                raise BadPart(reader, f"{register.name} is read with another type than its own.")
        if not operand.is_within_registers or operand.repeats:
            raise BadPart(reader, "a bit is read twice in one argument, or does not exist.")

    def _operation(self, operation: Operation, may_draw: bool) -> None:
        result = operation.result
        for operand in operation.operands:
            self.read(operation, operand)
        if result.name in self._defined or not NAME.fullmatch(result.name):
            raise BadPart(operation, "this name is defined twice, or is no name.")
        if result.type != operation.result_type:
            raise BadPart(operation, f"{operation.word} gives a {operation.result_type}.")
        if isinstance(operation, Draw) and not may_draw:
            raise BadPart(operation, "a draw cannot be undone. Put it after the scope's `use`.")
        for fault in operation.faults():
            raise BadPart(operation, fault)
        self._defined.add(result.name)
        self._visible[result.name] = result
