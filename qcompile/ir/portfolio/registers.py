"""The registers and tables of an expectation.

An address is a tuple of register names. Its value is theirs side by side, the first lowest.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.gates import Gate

Address = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class RandomRegister:
    """Holds x with probabilities[g, x], g being the value of what it is drawn given."""

    name: str
    probabilities: Floats

    @property
    def bits(self) -> int:
        return self.probabilities.shape[1].bit_length() - 1

    @cached_property
    def is_distribution(self) -> bool:
        misses = np.abs(self.probabilities.sum(axis=1) - 1)
        return bool(self.probabilities.min() >= 0 and misses.max() < 1e-9)


@dataclass(frozen=True, eq=False)
class NodeRegister(RandomRegister):
    """Picks one of the `nodes` of a quadrature rule. It is drawn given nothing.

    With `gates`, those are a trained circuit that gives these probabilities.
    """

    nodes: Floats
    angle_bits: int | None = None
    gates: tuple[Gate, ...] | None = None


class FactorRegister(NodeRegister):
    """Its nodes are levels of a systematic factor."""


class DateRegister(NodeRegister):
    """Its nodes are the years at which the loss is read."""


@dataclass(frozen=True, eq=False)
class CountRegister(RandomRegister):
    """Counts the defaults among identical obligors, each of which loses `loss` units."""

    given: Address
    loss: float
    angle_bits: int | None = None


@dataclass(frozen=True, eq=False)
class Driver:
    """Holds a combined factor: the sum of table[register] over its `terms`.

    A term reads a factor, or an earlier driver that holds a sum which several share.

    The sum's lowest `dropped` bits are not read. The next `bits` are the value where those above
    them spell `page`. A sum on a lower page has the least value, and on a higher the greatest.
    """

    name: str
    terms: tuple[tuple[str, Ints], ...]
    dropped: int
    nodes: Floats
    page: int = 0

    @property
    def bits(self) -> int:
        return len(self.nodes).bit_length() - 1

    @property
    def sum_bits(self) -> int:
        largest = sum(int(table.max()) for _, table in self.terms)
        return max(largest.bit_length(), self.dropped + self.bits)

    def value(self, registers: Mapping[str, Ints]) -> Ints:
        total = np.sum([table[registers[name]] for name, table in self.terms], axis=0)
        return np.clip((total >> self.dropped) - (self.page << self.bits), 0, len(self.nodes) - 1)


def with_drivers(drivers: Iterable[Driver], draws: Mapping[str, Ints]) -> dict[str, Ints]:
    """Return the values of the draws, and those of the drivers that follow from them."""
    values = dict(draws)
    for driver in drivers:
        values[driver.name] = driver.value(values).astype(np.int16)
    return values


@dataclass(frozen=True, eq=False)
class PdTable:
    """A half-angle for each class of a cohort and each value of an address."""

    address: Address
    angles: Floats


@dataclass(frozen=True, eq=False)
class Cohort:
    """Classes that read the same registers. A PD is sin^2 of the class's angles, summed."""

    classes: Ints
    tables: tuple[PdTable, ...]
    angle_bits: int | None = None
