"""The operations that draw random bits from a table."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from qcompile.ir.arrays import Floats, Ints, chunks
from qcompile.ir.blocks.phased import rounded_angles
from qcompile.ir.kernel.angles import (
    ANGLE_BITS,
    angle_of,
    bit_angles,
    rounded_distribution,
    rounding_error,
)
from qcompile.ir.kernel.operand import NOTHING, Operand
from qcompile.ir.kernel.operation import (
    Draw,
    Table,
    Values,
    integer_of,
    number_faults,
    table_size,
)
from qcompile.ir.kernel.statement import Malformed, Row, Statement, whole_number

_SUM_TOLERANCE = 1e-6
"""How far a distribution's sum may be from 1: room for numbers typed to seven digits."""
_SAME_ANGLE = 1e-9
"""An angle that is read this near a rounded one is that one, written as a probability."""
_ROUNDED_ERROR = 3e-8
"""A probability next to 1 gives its angle back only to the root of a double's precision."""


@dataclass(frozen=True, eq=False)
class Uniform(Draw):
    """Draws an integer with every value equally likely."""

    word, result_type = "uniform", "uint"

    @property
    def operands(self) -> Sequence[Operand]:
        return ()

    def faults(self) -> Iterator[str]:
        return number_faults(self.result.width)

    def groups(self, most: int) -> Iterator[slice]:
        return chunks(self.result.width, 1, most)

    def angles(self, values: Values, bits: slice) -> Floats:
        return np.full((bits.stop - bits.start, values.size), np.pi / 4)

    def statement(self) -> Statement:
        return Statement(self.result)

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow()
        statement.operands(0, 0)
        return cls(statement.result)


class Rotated(Draw):
    """A draw by rotations whose angles are looked up.

    With `angle_bits`, the angles are multiples of pi / 2^angle_bits. On `ft` they are then added
    into a phase gradient, and are not synthesised one by one.
    """

    angle_bits: int | None

    @property
    @abstractmethod
    def rotations(self) -> int:
        """At most how many rotations it takes without a gradient."""

    @abstractmethod
    def rounded(self, bits: int) -> Self:
        """Return the draw with its angles rounded to this many bits."""

    @abstractmethod
    def squared_rounding_error(self, bits: int) -> float:
        """Return the sum over its bits of the square of the most that rounding moves an angle."""

    @property
    def needs_rounding(self) -> bool:
        """Whether it has angles that are not yet multiples of a gradient's step."""
        if self.angle_bits is None:
            return self.result.width > 0
        return self.squared_rounding_error(self.angle_bits) > _ROUNDED_ERROR**2 * self.result.width

    def _precision_faults(self) -> Iterator[str]:
        if self.angle_bits is not None and self.angle_bits not in ANGLE_BITS:
            yield f"angle_bits must be from {ANGLE_BITS[0]} to {ANGLE_BITS[-1]}."

    @property
    def _options(self) -> dict[str, str]:
        return {} if self.angle_bits is None else {"angle_bits": str(self.angle_bits)}


def _angle_bits(statement: Statement) -> int | None:
    text = statement.options.get("angle_bits")
    return None if text is None else whole_number(text)


@dataclass(frozen=True, eq=False)
class Distribution(Draw):
    """A draw of the integer x with probabilities[g, x], g being the number on `given`."""

    given: Operand
    probabilities: Floats

    result_type = "uint"

    @property
    def operands(self) -> Sequence[Operand]:
        return (self.given,)

    def faults(self) -> Iterator[str]:
        if self.probabilities.shape != (2 ** len(self.given), 2**self.result.width):
            yield "its table is of the wrong shape."
        elif not self.probabilities.min() >= 0:
            yield "a probability is below 0, or is no number."
        elif np.abs(self.probabilities.sum(axis=1) - 1).max() > _SUM_TOLERANCE:
            yield "a row of its probabilities does not sum to 1."

    @cached_property
    def levels(self) -> list[Floats]:
        """The angles of each bit from the top down, as [g, the value of the higher bits]."""
        return list(bit_angles(self.probabilities))

    @cached_property
    def _chances(self) -> list[Floats]:
        return [np.sin(level) ** 2 for level in self.levels]

    def groups(self, most: int) -> Iterator[slice]:
        return (slice(bit, bit + 1) for bit in reversed(range(self.result.width)))

    def angles(self, values: Values, bits: slice) -> Floats:
        return self._read(self.levels, values, bits.start)

    def chances(self, values: Values, bits: slice) -> Floats:
        return self._read(self._chances, values, bits.start)

    def _read(self, levels: list[Floats], values: Values, bit: int) -> Floats:
        higher = integer_of(values.registers[self.result.name][bit + 1 :])
        return levels[-1 - bit][values.integer(self.given), higher][None]

    def likelihood(self, values: Values) -> Floats:
        exact = self.probabilities / self.probabilities.sum(axis=1, keepdims=True)
        return exact[values.integer(self.given), values.integer(self.bits)]

    @property
    def _arguments(self) -> list[str]:
        return [str(self.given)] if len(self.given) else []


@dataclass(frozen=True, eq=False)
class Sample(Distribution, Rotated):
    """Draws an integer from a table of probabilities, one bit at a time from the top."""

    angle_bits: int | None = None

    word = "sample"

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        yield from self._precision_faults()

    @property
    def rotations(self) -> int:
        return self.probabilities.size

    def rounded(self, bits: int) -> Self:
        rounded = rounded_distribution(self.probabilities, bits)
        return replace(self, probabilities=rounded, angle_bits=bits)

    def squared_rounding_error(self, bits: int) -> float:
        return sum(float(rounding_error(level.ravel(), bits)) ** 2 for level in self.levels)

    def statement(self) -> Statement:
        rows = [Row.of("p", row) for row in self.probabilities.tolist()]
        return Statement(self.result, self._arguments, self._options, rows)

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow(["p"], ["angle_bits"])
        (given,), width = statement.operands(0, 1) or [NOTHING], statement.result.width
        each = f", one for each value of {given}" * bool(len(given))
        table = []
        for row in statement.rows_of(["p"], table_size(given, width), each):
            table.append(row.probabilities(2**width, f"value of {statement.result.name}"))
            if abs(table[-1].sum() - 1) > _SUM_TOLERANCE:
                raise Malformed(
                    f"these probabilities sum to {table[-1].sum():.9g}, not 1.", row.line
                )
        return cls(statement.result, given, np.array(table), _angle_bits(statement))


@dataclass(frozen=True, eq=False)
class Bernoulli(Rotated):
    """Draws independent bits: members[c] of class c, one class after another.

    Each table holds a half-angle for each class and each value of its address. A bit is 1 with the
    probability sin^2 of the sum of its class's angles.
    """

    tables: tuple[Table, ...]
    members: Ints
    angle_bits: int | None = None

    word, result_type = "bernoulli", "bit"

    @property
    def operands(self) -> Sequence[Operand]:
        return [table.address for table in self.tables]

    def faults(self) -> Iterator[str]:
        if not len(self.members) or not 1 <= self.members.min() <= self.members.max() < 2**32:
            yield "it needs a class, and each class needs a member."
        elif self.members.sum() != self.result.width:
            yield f"its classes have {self.members.sum():,} members, not {self.result.width:,}."
        if not self.tables:
            yield "it has no table."
        for address, angles in self.tables:
            if angles.shape != (len(self.members), 2 ** len(address)):
                yield "a table is of the wrong shape."
            elif not np.abs(angles).max(initial=0.0) < 1e6:
                yield "an angle is no number, or is above the limit of a million radians."
        yield from self._precision_faults()

    def groups(self, most: int) -> Iterator[slice]:
        return chunks(self.result.width, 1, most)

    @cached_property
    def _classes(self) -> Ints:
        return np.repeat(np.arange(len(self.members)), self.members)

    @cached_property
    def _chances(self) -> Floats:
        return np.sin(self.tables[0].entries) ** 2

    def _read(self, values: Values, bits: slice, address: Operand, entries: Floats) -> Floats:
        classes = self._classes[bits]
        own = entries[classes[0] : classes[-1] + 1].take(values.integer(address), axis=1)
        return own if len(own) == len(classes) else own[classes - classes[0]]

    def angles(self, values: Values, bits: slice) -> Floats:
        return np.sum([self._read(values, bits, *table) for table in self.tables], axis=0)

    def chances(self, values: Values, bits: slice) -> Floats:
        if len(self.tables) > 1:
            return super().chances(values, bits)
        return self._read(values, bits, self.tables[0].address, self._chances)

    @property
    def is_certain(self) -> bool:
        """Whether each bit is a function of the addresses."""
        return all(np.isin(table.entries, (0, np.pi / 2)).all() for table in self.tables)

    @property
    def needs_rounding(self) -> bool:
        return not self.is_certain and super().needs_rounding

    @property
    def rotations(self) -> int:
        return self.result.width * sum(table.entries.shape[1] for table in self.tables)

    def rounded(self, bits: int) -> Self:
        tables = (Table(address, rounded_angles(angles, bits)) for address, angles in self.tables)
        return replace(self, tables=tuple(tables), angle_bits=bits)

    def squared_rounding_error(self, bits: int) -> float:
        moves = np.sum([rounding_error(table.entries, bits) for table in self.tables], axis=0)
        return float(moves**2 @ self.members)

    def statement(self) -> Statement:
        """Rows hold probabilities wherever those give the same angles back."""
        is_plain = len(self.members) in (1, self.result.width)
        rows = [] if is_plain else [Row.of("members", self.members.tolist())]
        for angles in (row for table in self.tables for row in table.entries):
            chances = _chances_of(angles, self.angle_bits) if len(self.tables) == 1 else None
            rows.append(Row.of("p", chances) if chances else Row.of("angle", angles.tolist()))
        arguments = [str(address) or "-" for address in self.operands]
        return Statement(self.result, [] if arguments == ["-"] else arguments, self._options, rows)

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow(["p", "angle", "members"], ["angle_bits"])
        addresses, bits = statement.operands(0, None) or [NOTHING], _angle_bits(statement)
        rows = statement.rows_of(["p", "angle"])
        if len(addresses) > 1 and (stray := [row for row in rows if row.word == "p"]):
            raise Malformed(
                "with several arguments, each has a table of angles, and those are added. For "
                "probabilities that depend on several registers, join the registers with ++.",
                stray[0].line,
            )
        members = _members(statement, len(rows) // len(addresses))
        each = ", one for each class" + " and argument" * (len(addresses) > 1)
        ordered = iter(statement.rows_of(["p", "angle"], len(members) * len(addresses), each))
        tables = (
            Table(address, np.array([_angles(next(ordered), address, bits) for _ in members]))
            for address in addresses
        )
        return cls(statement.result, tuple(tables), members, bits)


def _members(statement: Statement, classes: int) -> Ints:
    """Without a row of members, all bits are of one class, or else each is of its own."""
    if any(row.word == "members" for row in statement.rows):
        return statement.rows_of(["members"], 1)[0].integers()
    width = statement.result.width
    return np.array([width]) if classes <= 1 else np.ones(width, dtype=np.int64)


def _angles(row: Row, address: Operand, bits: int | None) -> Floats:
    size, each = table_size(address), f"value of {address}" if len(address) else "class"
    if row.word == "angle":
        return row.floats(size, each)
    return _decoded(row.probabilities(size, each), bits)


def _decoded(chances: Floats, bits: int | None) -> Floats:
    angles = angle_of(chances)
    if bits is None or bits not in ANGLE_BITS:
        return angles
    rounded = rounded_angles(angles, bits)
    return np.where(np.abs(rounded - angles) < _SAME_ANGLE, rounded, angles)


def _chances_of(angles: Floats, bits: int | None) -> list[float] | None:
    """Return short probabilities that decode to exactly these angles, if there are any."""
    exact, wanted = np.sin(angles) ** 2, angles
    if bits is not None:
        rounded = rounded_angles(angles, bits)
        wanted = np.where(np.abs(rounded - angles) < _SAME_ANGLE, rounded, angles)
    found = np.array([float(f"{chance:.12g}") for chance in exact.tolist()])
    for units in (0, 1, -1, 2, -2, 3, -3, 4, -4):
        if not (missed := _decoded(found, bits) != wanted).any():
            return found.tolist()
        found[missed] = np.clip(exact + units * np.spacing(exact), 0, 1)[missed]
    return None
