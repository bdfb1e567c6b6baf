"""The operations on bits, one bit of the result for each bit of an operand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from qcompile.ir.arrays import Bits
from qcompile.ir.kernel.operand import Operand
from qcompile.ir.kernel.operation import Computation, Values
from qcompile.ir.kernel.statement import Statement


@dataclass(frozen=True, eq=False)
class Not(Computation):
    """Flips each bit."""

    value: Operand

    word, result_type = "not", "bit"

    @property
    def operands(self) -> Sequence[Operand]:
        return (self.value,)

    def faults(self) -> Iterator[str]:
        if len(self.value) != self.result.width:
            yield f"its result must be bit[{len(self.value)}], as wide as its argument."

    def evaluate(self, values: Values) -> Bits:
        return ~values.bits(self.value)

    def statement(self) -> Statement:
        return Statement(self.result, [str(self.value) or "-"])

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow()
        return cls(statement.result, *statement.operands(1, 1))


@dataclass(frozen=True, eq=False)
class _Binary(Computation):
    """Pairs the bits of two operands in order. A single bit is paired with each of the other's."""

    left: Operand
    right: Operand

    result_type = "bit"

    @property
    def operands(self) -> Sequence[Operand]:
        return self.left, self.right

    def faults(self) -> Iterator[str]:
        sizes = {len(self.left), len(self.right)} - {1} or {1}
        if len(sizes) > 1:
            yield f"its arguments have {len(self.left):,} and {len(self.right):,} bits."
        elif sizes != {self.result.width}:
            yield f"its result must be bit[{sizes.pop()}], as wide as its arguments."
        if Operand.joined(self.left, self.right).repeats:
            yield "its two arguments share a bit."

    def statement(self) -> Statement:
        return Statement(self.result, [str(each) or "-" for each in self.operands])

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow()
        return cls(statement.result, *statement.operands(2, 2))


class And(_Binary):
    """Is 1 where both bits are."""

    word = "and"

    def evaluate(self, values: Values) -> Bits:
        return values.bits(self.left) & values.bits(self.right)


class Xor(_Binary):
    """Is 1 where the two bits differ."""

    word = "xor"

    def evaluate(self, values: Values) -> Bits:
        return values.bits(self.left) ^ values.bits(self.right)
