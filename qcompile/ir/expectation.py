"""The one form that every measure reduces to: offset + scale * E[payoff(scenario, loss)].

An address is a tuple of register names. Its value is theirs side by side, the first lowest.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.gates import Gate
from qcompile.ir.obligors import Obligors
from qcompile.ir.payoffs import ROUNDING, AllOnes, Payoff, Step

Address = tuple[str, ...]
Stage = Literal["factor", "defaults", "sum", "payoff"]
Sum = Literal["none", "ripple", "carry_save"]


@dataclass(frozen=True, eq=False)
class Draw:
    """A register that holds x with probabilities[g, x], g being the value of `given`."""

    name: str
    probabilities: Floats
    given: Address = ()
    stage: Stage = "factor"
    nodes: Floats | None = None
    """What each value stands for: a factor's level, a date, a price."""
    loss: float = 0.0
    """Where the register counts defaults, the loss on each, in units."""
    angle_bits: int | None = None
    gates: tuple[Gate, ...] | None = None
    """A trained circuit, on `given` and then the register, which gives these probabilities."""

    @property
    def bits(self) -> int:
        return self.probabilities.shape[1].bit_length() - 1

    @cached_property
    def is_distribution(self) -> bool:
        misses = np.abs(self.probabilities.sum(axis=1) - 1)
        return bool(self.probabilities.min() >= 0 and misses.max() < 1e-9)

    def angles(self) -> Iterator[Floats]:
        """The half-angle of each bit from the top down, as [g, the value of the higher bits]."""
        for level in range(self.bits):
            halves = self.probabilities.reshape(len(self.probabilities), 2**level, 2, -1).sum(3)
            yield np.arctan2(np.sqrt(halves[..., 1]), np.sqrt(halves[..., 0]))


@dataclass(frozen=True, eq=False)
class Driver:
    """A register that holds a combined factor: the sum of table[register] over its `terms`.

    A term reads a draw, or an earlier driver that holds a sum which several share.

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


def driver_values(drivers: Iterable[Driver], draws: Mapping[str, Ints]) -> dict[str, Ints]:
    values = dict(draws)
    for driver in drivers:
        values[driver.name] = driver.value(values).astype(np.int16)
    return {name: value for name, value in values.items() if name not in draws}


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


@dataclass(frozen=True, eq=False)
class Tilt:
    """Importance sampling: the draws lean towards large losses, and `scale` has `mass` in it.

    With `thetas`, one for each value of `given`, the PDs are twisted by exp(theta loss), and the
    payoff is discounted by exp(-theta (L - pivot)), all in units. A table holds that discount
    itself. After an adder, L must be at most pivot + G instead, for a geometric G: the draws
    `geometric` are the complements of its bits, and the draw `free` is set where there is no
    discount. No loss below `floor` is paid, whatever the threshold of a search.
    """

    mass: float
    given: Address = ()
    thetas: Floats | None = None
    pivot: float = 0.0
    floor: float = 0.0
    geometric: tuple[str, ...] = ()
    free: tuple[str, ...] = ()

    def __str__(self) -> str:
        twist = "" if self.thetas is None else f", twisted by up to {self.thetas.max():.4g} a unit"
        geometric = f", with {len(self.geometric)} geometric bits" if self.geometric else ""
        return f"tilt with the normaliser {self.mass:.6g}{twist}{geometric}"


@dataclass(frozen=True, eq=False)
class Expectation:
    """What one circuit encodes. The passes fill it in, and lowering reads nothing else.

    Losses are in units of `unit`, and whole numbers once `sum` names an adder.
    """

    payoff: Payoff
    scale: float = 1.0
    offset: float = 0.0
    draws: tuple[Draw, ...] = ()
    drivers: tuple[Driver, ...] = ()
    cohorts: tuple[Cohort, ...] = ()
    obligors: Obligors = field(default_factory=Obligors)
    unit: float = 1.0
    sum: Sum = "none"
    loss_bits: int | None = None
    """The loss register's size, where it is pinned."""
    tilt: Tilt | None = None
    parents: Ints | None = None
    """Once set, a class's table holds the chance of its threshold given that of its parent, if any.
    """

    @cached_property
    def registers(self) -> dict[str, Draw | Driver]:
        registers: list[Draw | Driver] = [*self.draws, *self.drivers]
        return {each.name: each for each in registers}

    @property
    def axes(self) -> list[Draw]:
        """The registers that hold a portfolio's factors."""
        return [draw for draw in self.draws if draw.name.startswith("factor")]

    @property
    def tallies(self) -> list[Draw]:
        """The registers that count defaults."""
        return [draw for draw in self.draws if draw.loss]

    @property
    def largest_units(self) -> float:
        counted = sum(draw.loss * (2**draw.bits - 1) for draw in self.tallies)
        return float(np.abs(self.obligors.loss) @ self.obligors.count) + counted

    @cached_property
    def origin(self) -> float:
        """The loss in money that a sum of 0 stands for. A gain is summed where it is not made."""
        rows = self.obligors
        return self.unit * (rows.base + float(np.minimum(rows.loss, 0) @ rows.count))

    def upwards(self) -> "Expectation":
        """The same value, with the large losses as the good outcome."""
        if not isinstance(self.payoff, Step) or self.payoff.above:
            return self
        payoff = replace(self.payoff, above=True)
        return replace(self, payoff=payoff, offset=self.offset + self.scale, scale=-self.scale)

    def chances(self, losses: Floats) -> Floats:
        """The chance of the good outcome at these losses in money, before a geometric discount."""
        assert not isinstance(self.payoff, AllOnes)
        chances, tilt = self.payoff.probability(self._snapped(losses)), self.tilt
        if tilt is None or tilt.thetas is None or tilt.geometric:
            return chances
        beyond = np.maximum(tilt.thetas[0] * (losses / self.unit - tilt.pivot), -700)
        return np.minimum(chances * np.exp(-beyond), 1.0)

    def _snapped(self, losses: Floats) -> Floats:
        """Without the noise that a sum from a distant origin leaves near a threshold."""
        if not self.origin or not isinstance(self.payoff, Step):
            return losses
        return losses - ROUNDING * abs(self.origin)

    def address_bits(self, address: Address) -> int:
        return sum(self.registers[name].bits for name in address)

    def address_value(self, address: Address, values: Mapping[str, Ints], size: int) -> Ints:
        """The address in each of `size` scenarios, given the values of its registers there."""
        total = np.zeros(size, dtype=np.int64)
        for name in reversed(address):
            total = total << self.registers[name].bits | values[name]
        return total

    def with_obligors(self, obligors: Obligors) -> "Expectation":
        """Swap the obligors, and forget the classes that none of them is in."""
        cohorts = []
        for cohort in self.cohorts:
            used = np.isin(cohort.classes, obligors.kind)
            if used.any():
                tables = tuple(PdTable(t.address, t.angles[used]) for t in cohort.tables)
                cohorts.append(replace(cohort, classes=cohort.classes[used], tables=tables))
        return replace(self, obligors=obligors, cohorts=tuple(cohorts))

    def check(self) -> None:
        """Raise ValueError if the parts do not fit together."""
        for fault in self._faults():
            raise ValueError(f"malformed expectation: {fault}")

    def _faults(self) -> Iterator[str]:
        for draw in self.draws:
            if draw.probabilities.shape != (2 ** self.address_bits(draw.given), 2**draw.bits):
                yield f"{draw.name} has a table of the wrong shape"
            if not draw.is_distribution:
                yield f"{draw.name} is not a distribution"
        for cohort in self.cohorts:
            for table in cohort.tables:
                shape = len(cohort.classes), 2 ** self.address_bits(table.address)
                if table.angles.shape != shape or not np.isfinite(table.angles).all():
                    yield f"the angles read from {table.address} are of the wrong shape or infinite"
        loss = self.obligors.loss
        if (loss == 0).any() or (self.sum != "none" and (loss != np.rint(loss)).any()):
            yield "a loss is zero, or not whole where it is to be added"
        if isinstance(self.payoff, AllOnes) and any(
            self.registers[name].bits != 1 for name in self.payoff.draws
        ):
            yield "an objective is not one qubit"

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        yield f"value = {self.offset:.8g} + {self.scale:.8g} * P(good)"
        for draw in self.draws:
            given = f" given {', '.join(draw.given)}" if draw.given else ""
            loss = f", each losing {draw.loss:g}" if draw.loss else ""
            trained = f", trained ({len(draw.gates)} gates)" if draw.gates is not None else ""
            yield f"draw {draw.name}[{draw.bits}]{given}{loss}{trained}{_precision(draw)}"
        for driver in self.drivers:
            yield f"combine {driver.name}[{driver.bits}] from {len(driver.terms)} factors"
        for cohort in self.cohorts:
            reads = " + ".join(f"table({', '.join(table.address)})" for table in cohort.tables)
            yield f"rotate {len(cohort.classes):,} classes by {reads}{_precision(cohort)}"
        if len(self.obligors):
            yield f"obligors {len(self.obligors):,} in {len(self.obligors.loss):,} rows"
        if outcome_tables := int((self.obligors.lengths > 1).sum()):
            yield f"{outcome_tables:,} outcome tables take {(~self.obligors.is_alone).sum():,} rows"
        if self.origin:
            yield f"the sum starts from {self.origin:.8g}"
        if self.obligors.group_loss:
            yield "pay the group loss, from {:.6g} to {:.6g} units".format(
                *self.obligors.group_loss
            )
        if self.sum != "none":
            yield f"sum {self.sum} to at most {self.largest_units:,.0f} units of {self.unit:.8g}"
        if self.tilt:
            yield str(self.tilt)
        yield f"payoff {self.payoff}"


def _precision(part: Draw | Cohort) -> str:
    return "" if part.angle_bits is None else f", {part.angle_bits}-bit angles"


def constant(value: float) -> Expectation:
    """A value that is certain: the objective stays 0."""
    never = Draw("objective", np.array([[1.0, 0.0]]), stage="payoff", gates=())
    return Expectation(AllOnes(("objective",)), offset=value, draws=(never,))
