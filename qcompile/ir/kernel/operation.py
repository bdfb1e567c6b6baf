"""What every operation has: a checker, an evaluator and a text form."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from qcompile import limits
from qcompile.ir.arrays import Bits, Floats, Ints
from qcompile.ir.kernel.operand import MOST_INTEGER_BITS, Operand, Register, RegisterType
from qcompile.ir.kernel.statement import Malformed, Statement


class Values:
    """The registers of a kernel on `size` paths. Each is an array of bits, [bit, path]."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.registers: dict[str, Bits] = {}
        self._integers: dict[Operand, Ints] = {}
        self._leaves: dict[Operand, Ints] = {}

    def bits(self, operand: Operand) -> Bits:
        return operand.gather(self.registers).reshape(-1, self.size).astype(bool, copy=False)

    def integer(self, operand: Operand) -> Ints:
        """Return the operand as a number on each path."""
        if operand not in self._integers:
            self._integers[operand] = integer_of(self.bits(operand))
        return self._integers[operand]

    def leaf(self, operand: Operand) -> Ints:
        """Return the place of the one bit that is set on each path, or 0 for no operand."""
        if operand not in self._leaves:
            self._leaves[operand] = np.arange(len(operand)) @ self.bits(operand)
        return self._leaves[operand]


def integer_of(bits: Bits) -> Ints:
    """Read each column of bits as a number, lowest bit first."""
    total = np.zeros(bits.shape[1], dtype=np.int64)
    for row in bits[::-1]:
        total += total
        total += row
    return total


def bits_of(integers: Ints, width: int) -> Bits:
    """Return the lowest `width` bits of each number, as a column."""
    bits = np.empty((width, len(integers)), dtype=bool)
    for bit in range(width):
        bits[bit] = integers & 1 << bit
    return bits


class Table(NamedTuple):
    """Entries whose last index is the number on `address`."""

    address: Operand
    entries: np.ndarray


@dataclass(frozen=True, eq=False)
class Operation(ABC):
    """Defines the register `result` from earlier ones. Its gates come from `lowering.rules`."""

    result: Register

    word: ClassVar[str]
    """Its name in a kernel's text."""
    result_type: ClassVar[RegisterType]

    @property
    def bits(self) -> Operand:
        """The result, for a later operation to read."""
        return Operand.of(self.result)

    @property
    @abstractmethod
    def operands(self) -> Sequence[Operand]: ...

    @abstractmethod
    def faults(self) -> Iterator[str]:
        """Yield a sentence for each rule of its own that the operation breaks."""

    @abstractmethod
    def statement(self) -> Statement:
        """Return its text form."""

    @classmethod
    @abstractmethod
    def parse(cls, statement: Statement) -> Self:
        """Return the operation that a statement describes, or raise `Malformed`."""


class Computation(Operation):
    """An operation whose result is a function of its operands."""

    @abstractmethod
    def evaluate(self, values: Values) -> Bits:
        """Return the result on each path, as [bit, path]."""


class Draw(Operation):
    """An operation whose result is random. A bit with the half-angle t is 1 with chance sin^2 t."""

    @abstractmethod
    def groups(self, most: int) -> Iterator[slice]:
        """Yield runs of up to `most` bits, each independent given the operands and earlier runs."""

    @abstractmethod
    def angles(self, values: Values, bits: slice) -> Floats:
        """Return the half-angles of a run of bits, as [bit, path]."""

    def chances(self, values: Values, bits: slice) -> Floats:
        return np.sin(self.angles(values, bits)) ** 2

    def likelihood(self, values: Values) -> Floats:
        """Return the probability of each path's result, given its operands."""
        product, drawn = np.ones(values.size), values.registers[self.result.name]
        for bits in self.groups(1):
            chances = self.chances(values, bits)[0]
            product *= np.where(drawn[bits][0], chances, 1 - chances)
        return product


def table_size(address: Operand, result_bits: int = 0) -> int:
    """Return the entries that a table needs for each value of its address and of a result."""
    bits = len(address) + result_bits
    if bits > limits.KERNEL_ADDRESS_BITS:
        raise Malformed(
            f"its table would have 2^{bits:,} entries; the limit is 2^{limits.KERNEL_ADDRESS_BITS}."
        )
    return 2 ** len(address)


def number_faults(width: int) -> Iterator[str]:
    if width > MOST_INTEGER_BITS:
        yield f"a number of {width:,} bits is too long; the limit is {MOST_INTEGER_BITS}."
