"""The operations on integers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self, cast, get_args

import numpy as np

from qcompile.ir.arrays import Bits, Ints
from qcompile.ir.kernel.operand import MOST_INTEGER_BITS, Operand, Register
from qcompile.ir.kernel.operation import (
    Computation,
    Table,
    Values,
    bits_of,
    number_faults,
    table_size,
)
from qcompile.ir.kernel.statement import Malformed, Row, Statement, whole_number

AdderKind = Literal["carry_save", "ripple"]

MOST_LOOKUP_BITS = 26
"""On `nisq` a look-up adds in the Fourier basis, where a wider sum outgrows a double's angles."""
_COMPARISON = re.compile(r"([^<>=]*)(<=|>=|<|>)([^<>=]*)")


def _width_faults(result: Register, largest: int) -> Iterator[str]:
    if largest.bit_length() > result.width:
        yield f"it can reach {largest:,}, which needs uint[{largest.bit_length()}]."


@dataclass(frozen=True, eq=False)
class Lookup(Computation):
    """Reads an integer from a table. With several tables, it adds what it reads from each."""

    tables: tuple[Table, ...]

    word, result_type = "lookup", "uint"

    @property
    def operands(self) -> Sequence[Operand]:
        return [table.address for table in self.tables]

    def faults(self) -> Iterator[str]:
        if not self.tables or any(t.entries.shape != (2 ** len(t.address),) for t in self.tables):
            yield "it has no table, or one of the wrong shape."
        elif min(table.entries.min() for table in self.tables) < 0:
            yield "an entry is below 0."
        elif self.result.width > MOST_LOOKUP_BITS:
            yield f"its result is too wide; the limit is uint[{MOST_LOOKUP_BITS}]."
        else:
            yield from _width_faults(self.result, sum(int(t.entries.max()) for t in self.tables))

    def evaluate(self, values: Values) -> Bits:
        read = [entries[values.integer(address)] for address, entries in self.tables]
        return bits_of(np.sum(read, axis=0), self.result.width)

    def statement(self) -> Statement:
        rows = [Row.of("entries", table.entries.tolist()) for table in self.tables]
        return Statement(self.result, [str(each) or "-" for each in self.operands], rows=rows)

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow(["entries"])
        addresses = statement.operands(1, None)
        rows = statement.rows_of(["entries"], len(addresses), ", one for each argument")
        tables = (
            Table(address, row.integers(table_size(address), f"value of {address}"))
            for address, row in zip(addresses, rows, strict=True)
        )
        return cls(statement.result, tuple(tables))


@dataclass(frozen=True, eq=False)
class WeightedSum(Computation):
    """Adds a positive whole weight for each bit of `terms` that is 1."""

    terms: Operand
    weights: Ints
    adder: AdderKind = "carry_save"

    word, result_type = "weighted_sum", "uint"

    @property
    def operands(self) -> Sequence[Operand]:
        return (self.terms,)

    def faults(self) -> Iterator[str]:
        yield from number_faults(self.result.width)
        if self.adder not in get_args(AdderKind):
            yield f"the adder must be {' or '.join(get_args(AdderKind))}."
        if self.weights.shape != (len(self.terms),) or self.weights.min(initial=1) < 1:
            yield "each bit that it adds needs a weight of 1 or more."
        elif self.weights.sum(dtype=float) >= 2.0**MOST_INTEGER_BITS:
            yield f"its weights sum to too much; the limit is 2^{MOST_INTEGER_BITS}."
        else:
            yield from _width_faults(self.result, int(self.weights.sum()))

    def evaluate(self, values: Values) -> Bits:
        # Floating point is exact for a sum this small, and much quicker.
        kind = np.float32 if self.weights.sum() < 2**24 else np.int64
        total = self.weights.astype(kind) @ values.bits(self.terms).astype(kind)
        return bits_of(total.astype(np.int64), self.result.width)

    def statement(self) -> Statement:
        options = {"adder": str(self.adder)} if self.adder == "ripple" else {}
        rows = [Row.of("weights", self.weights.tolist())] * bool(len(self.terms))
        return Statement(self.result, [str(self.terms) or "-"], options, rows)

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        """Without a row of weights, it counts the bits that are 1."""
        statement.allow(["weights"], ["adder"])
        (terms,) = statement.operands(1, 1)
        if statement.rows:
            weights = statement.rows_of(["weights"], 1)[0].integers(len(terms), "bit that it adds")
        elif any(register.type == "uint" for register in terms.registers) and len(terms):
            raise Malformed("to add a number, give each of its bits a weight, as in: weights 1 2 4")
        else:
            weights = np.ones(len(terms), dtype=np.int64)
        adder = cast(AdderKind, statement.options.get("adder", "carry_save"))
        return cls(statement.result, terms, weights, adder)


@dataclass(frozen=True, eq=False)
class Add(Computation):
    """Is total + term * 2^shift, modulo its own size. With no `total` it copies the term.

    It leaves no garbage, and takes the qubits of a total that nothing reads later.
    """

    total: Operand
    term: Operand
    shift: int = 0

    word, result_type = "add", "uint"

    @property
    def operands(self) -> Sequence[Operand]:
        return self.total, self.term

    def faults(self) -> Iterator[str]:
        yield from number_faults(self.result.width)
        if self.shift < 0:
            yield "its shift is below 0."
        elif (needed := max(len(self.total), len(self.term) + self.shift)) > self.result.width:
            yield f"its result is narrower than what it adds, which needs uint[{needed}]."
        if Operand.joined(self.total, self.term).repeats:
            yield "its two arguments share a bit."

    def evaluate(self, values: Values) -> Bits:
        total = values.integer(self.total) + (values.integer(self.term) << self.shift)
        return bits_of(total, self.result.width)

    def statement(self) -> Statement:
        options = {"shift": str(self.shift)} if self.shift else {}
        return Statement(self.result, [str(each) or "-" for each in self.operands], options)

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow(options=["shift"])
        total, term = statement.operands(2, 2)
        return cls(statement.result, total, term, whole_number(statement.options.get("shift", "0")))


@dataclass(frozen=True, eq=False)
class Compare(Computation):
    """Is 1 where the number on `value` is `above` the threshold, or else where it is not."""

    value: Operand
    threshold: int
    above: bool = True

    word, result_type = "compare", "bit"

    @property
    def operands(self) -> Sequence[Operand]:
        return (self.value,)

    def faults(self) -> Iterator[str]:
        if self.result.width != 1:
            yield "its result is a single bit."
        if len(self.value) > 1 and any(each.type != "uint" for each in self.value.registers):
            yield "an array of bits is not a number. Add them up with weighted_sum first."
        yield from number_faults(len(self.value))

    def evaluate(self, values: Values) -> Bits:
        return ((values.integer(self.value) > self.threshold) == self.above)[None]

    def statement(self) -> Statement:
        sign = ">" if self.above else "<="
        return Statement(self.result, [f"{str(self.value) or '-'} {sign} {self.threshold}"])

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow()
        found = len(statement.arguments) == 1 and _COMPARISON.fullmatch(statement.arguments[0])
        if not found:
            raise Malformed("it takes a register, then >, >=, < or <=, then a whole number.")
        value, sign, number = (each.strip() for each in found.groups())
        threshold = whole_number(number) - (sign in (">=", "<"))
        return cls(statement.result, statement.operand(value), threshold, sign[0] == ">")
