"""Blocks: components with a meaning, a decomposition and a cost.

A block's wires are numbered from 0. The first `inputs` arrive holding data, and the rest arrive as
zeros. Of those, `scratch` leave as zeros again; any other that is no output leaves as garbage, to
be cleared when the block is undone.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qcompile.ir.arrays import NO_WIRES, Bits, Floats, Ints
from qcompile.ir.gates import Gate


class Effect(NamedTuple):
    """What a block does to a batch of basis states, one to a row."""

    ones: Floats | Bits
    """The probability that each output reads 1."""
    phase: Floats | None = None
    """The phase gained, in radians and up to a constant, where the block promises one."""


class Block(ABC):
    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    @abstractmethod
    def inputs(self) -> int: ...

    @property
    @abstractmethod
    def width(self) -> int: ...

    @property
    @abstractmethod
    def outputs(self) -> Ints: ...

    @property
    @abstractmethod
    def scratch(self) -> Ints: ...

    @abstractmethod
    def meaning(self, bits: Bits) -> Effect:
        """The effect on each row of input bits, worked out without the decomposition."""

    @abstractmethod
    def body(self) -> Sequence["Op"]:
        """The decomposition, one level down."""


@dataclass(frozen=True, eq=False)
class Call:
    """A block applied to each row of `wires`. Rows share no wire unless the call is `serial`."""

    block: Block
    wires: Ints
    inverse: bool = False
    serial: bool = False

    def inverted(self) -> "Call":
        wires = self.wires[::-1] if self.serial else self.wires
        return replace(self, wires=wires, inverse=not self.inverse)


Op = Gate | Call


def inverted(ops: Iterable[Op]) -> list[Op]:
    return [op.inverted() for op in reversed(list(ops))]


class Bulk(Block):
    """A block with too many unlike parts to list. It states its cost and builds gates on demand."""

    @abstractmethod
    def cost(self) -> Counter[str]:
        """How many of each primitive the decomposition holds."""


class Mark(NamedTuple):
    """A point in a wiring, from which later work can be undone."""

    ops: int
    width: int
    free: Ints


class Wiring:
    """Lays out a decomposition, handing out zeroed wires and taking them back.

    Without `reuse`, a wire that was taken back is not handed out again, so that parts which share
    no data can run side by side.
    """

    def __init__(self, inputs: int = 0, reuse: bool = True) -> None:
        self.inputs: Ints = np.arange(inputs)
        self.width = inputs
        self.ops: list[Op] = []
        self.free: Ints = NO_WIRES
        self.reuse = reuse

    def fresh(self, count: int) -> Ints:
        reused = min(count, len(self.free)) if self.reuse else 0
        wires, self.free = self.free[:reused], self.free[reused:]
        return np.concatenate([wires, self.unused(count - reused)])

    def unused(self, count: int) -> Ints:
        """Wires that nothing has touched so far."""
        self.width += count
        return np.arange(self.width - count, self.width)

    def release(self, wires: Ints) -> None:
        self.free = np.concatenate([wires, self.free])

    def gate(self, name: str, *qubits: int, angle: float = 0.0) -> None:
        self.ops.append(Gate(name, tuple(map(int, qubits)), angle))

    def layer(self, name: str, *columns: ArrayLike, serial: bool = False) -> None:
        """Apply a primitive to each row of the columns."""
        self.each(primitive(name, len(columns)), *columns, serial=serial)

    def each(self, block: Block, *columns: ArrayLike, serial: bool = False) -> None:
        """Apply a block to each row of the columns, which give all of its wires."""
        wires = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns)))
        if len(wires):
            self.ops.append(Call(block, wires, serial=serial))

    def call(self, block: Block, *ports: ArrayLike) -> Ints:
        """Apply a block to its first wires, find it the others, and return its outputs."""
        given = np.concatenate([NO_WIRES, *map(np.atleast_1d, ports)]).astype(np.int64)
        wires = np.concatenate([given, self.fresh(block.width - len(given))])
        self.ops.append(Call(block, wires[None]))
        self.release(wires[block.scratch])
        return wires[block.outputs]

    def mark(self) -> Mark:
        return Mark(len(self.ops), self.width, self.free)

    def undo(self, start: Mark, stop: Mark) -> None:
        """Undo the work between two marks, and take back every wire handed out since `start`."""
        self.ops += inverted(self.ops[start.ops : stop.ops])
        self.free = np.concatenate([start.free, np.arange(start.width, self.width)])

    @contextmanager
    def for_a_while(self, work: Callable[[], None]) -> Iterator[None]:
        """Do some work. Afterwards undo it, and take back its wires and no others."""
        start = self.mark()
        work()
        stop = self.mark()
        yield
        self.ops += inverted(self._off_taken(self.ops[start.ops : stop.ops], stop))
        self.release(
            np.setdiff1d(np.append(start.free, np.arange(start.width, stop.width)), stop.free)
        )

    def _off_taken(self, ops: list[Op], stop: Mark) -> list[Op]:
        """Return the ops with other work qubits in place of any that were taken since `stop`."""
        is_used, is_free = np.zeros((2, self.width), dtype=bool)
        is_free[self.free] = True
        if is_free[stop.free].all():
            return ops
        for op in ops:
            is_used[op.wires if isinstance(op, Call) else list(op.qubits)] = True
        taken = stop.free[is_used[stop.free] & ~is_free[stop.free]]
        spare = self.free[~is_used[self.free]][: len(taken)]
        more = self.unused(len(taken) - len(spare))
        self.release(more)
        moved = np.arange(self.width)
        moved[taken] = np.append(spare, more)
        return [
            replace(op, wires=moved[op.wires])
            if isinstance(op, Call)
            else op._replace(qubits=tuple(moved[list(op.qubits)].tolist()))
            for op in ops
        ]


class Composite(Block):
    """A block made of few enough calls to list. Its cost is the sum of theirs."""

    @abstractmethod
    def build(self, wiring: Wiring) -> Ints:
        """Lay out the decomposition, and return the output wires."""

    @cached_property
    def _layout(self) -> tuple[Wiring, Ints]:
        wiring = Wiring(self.inputs)
        return wiring, self.build(wiring)

    @property
    def width(self) -> int:
        return self._layout[0].width

    @property
    def outputs(self) -> Ints:
        return self._layout[1]

    @property
    def scratch(self) -> Ints:
        return self._layout[0].free

    def body(self) -> Sequence[Op]:
        return self._layout[0].ops


@dataclass(frozen=True, eq=False)
class Primitive(Composite):
    """One gate as a block, so that a call can stand for a whole layer of them."""

    gate: str
    arity: int

    @property
    def name(self) -> str:
        return self.gate

    @property
    def inputs(self) -> int:
        return self.arity

    def meaning(self, bits: Bits) -> Effect:
        return Effect(bits[:, :0])

    def build(self, wiring: Wiring) -> Ints:
        wiring.gate(self.gate, *wiring.inputs)
        return NO_WIRES


primitive = cache(Primitive)
