"""The portfolio level of the IR: offset + scale * E[payoff(loss)].

It keeps the structure that exact valuation needs: factors, conditional PDs and losses.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from qcompile.ir.amounts import ROUNDING
from qcompile.ir.arrays import NO_WIRES, Floats, Ints
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.ir.portfolio.payoffs import Payoff, Sloped, Step
from qcompile.ir.portfolio.registers import (
    Address,
    Cohort,
    CountRegister,
    DateRegister,
    Driver,
    FactorRegister,
    NodeRegister,
    PdTable,
)
from qcompile.ir.portfolio.tilts import Tilt, Twist

Sum = Literal["none", "ripple", "carry_save"]


class Streaming(NamedTuple):
    """Every random bit is made from one seed, by masks that are drawn from the number `masks`.

    The obligors pass through in batches, which are as large as about `qubits` qubits allow. A
    probability of the payoff is rounded to `payoff_bits`. All others are dyadic already.
    """

    seed_bits: int
    masks: int
    qubits: int
    payoff_bits: int
    error: float = 0.0
    """The bound on how far the seed moves the amplitude."""


@dataclass(frozen=True, eq=False)
class Expectation:
    """What one of a portfolio's circuits encodes. The passes fill it in, and emit it as a kernel.

    Losses are in units of `unit`, and whole numbers once `sum` names an adder.
    """

    payoff: Payoff
    scale: float = 1.0
    offset: float = 0.0
    draws: tuple[NodeRegister, ...] = ()
    drivers: tuple[Driver, ...] = ()
    counts: tuple[CountRegister, ...] = ()
    cohorts: tuple[Cohort, ...] = ()
    obligors: Obligors = field(default_factory=Obligors)
    unit: float = 1.0
    sum: Sum = "none"
    loss_bits: int | None = None
    """The loss register's size, where it is pinned."""
    tilt: Tilt | None = None
    parents: Ints | None = None
    """Once set, a class's table holds the chance of its threshold given that of its parent."""
    streaming: Streaming | None = None

    @cached_property
    def registers(self) -> dict[str, NodeRegister | Driver]:
        """Those that an address can name."""
        registers: list[NodeRegister | Driver] = [*self.draws, *self.drivers]
        return {each.name: each for each in registers}

    @property
    def axes(self) -> list[FactorRegister]:
        return [draw for draw in self.draws if isinstance(draw, FactorRegister)]

    @property
    def date(self) -> DateRegister | None:
        return next((draw for draw in self.draws if isinstance(draw, DateRegister)), None)

    @property
    def twist(self) -> Twist | None:
        return self.tilt if isinstance(self.tilt, Twist) else None

    @property
    def normaliser(self) -> float:
        return self.tilt.mass if self.tilt else 1.0

    @property
    def untilted_scale(self) -> float:
        return self.scale / self.normaliser

    @property
    def has_payoff_table(self) -> bool:
        """Whether the circuit looks its payoff up by the whole loss."""
        return self.sum == "none" or self.payoff.is_table

    @property
    def largest_units(self) -> float:
        counted = sum(count.loss * (2**count.bits - 1) for count in self.counts)
        return float(np.abs(self.obligors.loss) @ self.obligors.count) + counted

    @cached_property
    def origin(self) -> float:
        """The loss in money that a sum of 0 stands for. A gain is summed where it is not made."""
        rows = self.obligors
        return self.unit * (rows.base + float(np.minimum(rows.loss, 0) @ rows.count))

    def possible_sums(self) -> Floats:
        """Return each distinct sum of the losses, in units, however unlikely."""
        rows, sums = self.obligors, np.zeros(1)
        counts = [(count.loss, 2**count.bits - 1) for count in self.counts]
        for loss, count in [*zip(np.abs(rows.loss), rows.count, strict=True), *counts]:
            sums = np.unique(sums[:, None] + loss * np.arange(count + 1))
        return sums

    def upwards(self) -> "Expectation":
        """Return the same value, with the large losses as the good outcome."""
        if not isinstance(self.payoff, Step) or self.payoff.above:
            return self
        payoff = replace(self.payoff, above=True)
        return replace(self, payoff=payoff, offset=self.offset + self.scale, scale=-self.scale)

    def between(self, low: float, high: float) -> "Expectation":
        """Return the expectation with its sloped payoff made flat below `low` and above `high`."""
        assert isinstance(self.payoff, Sloped)
        payoff, start, rise = self.payoff.between(low, high)
        offset = self.offset + self.scale * start
        return replace(self, payoff=payoff, offset=offset, scale=self.scale * rise)

    def chances(self, losses: Floats) -> Floats:
        """Return the chance of the good outcome at losses in money, before a geometric discount."""
        if isinstance(self.payoff, Step):
            # A sum from a distant origin leaves noise, which must not cross the threshold.
            return self.discounted(
                self.payoff.probability(losses - ROUNDING * abs(self.origin)), losses
            )
        return self.discounted(self.payoff.probability(losses), losses)

    def discounted(self, chances: Floats, losses: Floats) -> Floats:
        """Return a table of chances with a twist's discount, unless a geometric number gives it."""
        twist = self.twist
        if twist is None or twist.geometric:
            return chances
        beyond = np.maximum(twist.thetas[0] * (losses / self.unit - twist.pivot), -700)
        return np.minimum(chances * np.exp(-beyond), 1.0)

    def address_bits(self, address: Address) -> int:
        return sum(self.registers[name].bits for name in address)

    def address_value(self, address: Address, values: Mapping[str, Ints], size: int) -> Ints:
        """Return the address in each of `size` scenarios, given the values of its registers."""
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

    def check(self, is_tabulated: bool = True) -> None:
        """Raise ValueError if the parts do not fit together.

        Until the PDs are tabulated, no obligor has a cohort.
        """
        for faults in (self._value_faults, self._register_faults, self._table_faults):
            for fault in faults():
                raise ValueError(f"malformed expectation: {fault}")
        if is_tabulated or self.cohorts:
            for fault in self._class_faults():
                raise ValueError(f"malformed expectation: {fault}")

    def _value_faults(self) -> Iterator[str]:
        if not isinstance(self.payoff, Payoff):
            yield f"{self.payoff!r} is no payoff"
        if not all(map(math.isfinite, (self.scale, self.offset, self.unit))) or not self.scale:
            yield "the scale is 0, or it, the offset or the unit is not finite"
        loss = self.obligors.loss
        if (loss == 0).any() or (self.sum != "none" and (loss != np.rint(loss)).any()):
            yield "a loss is zero, or not whole where it is to be added"

    def _register_faults(self) -> Iterator[str]:
        reads: list[tuple[str | None, Address]] = [(draw.name, ()) for draw in self.draws]
        reads += [(each.name, tuple(name for name, _ in each.terms)) for each in self.drivers]
        reads += [(count.name, count.given) for count in self.counts]
        reads += [(None, table.address) for cohort in self.cohorts for table in cohort.tables]
        reads += [(None, self.twist.given)] if self.twist else []
        defined: set[str | None] = set()
        for name, address in reads:
            for other in address:
                if other not in self.registers:
                    yield f"{other} is read, and is no factor, date or driver"
                elif other not in defined:
                    yield f"{other} is read before it is defined"
            if name is not None and name in defined:
                yield f"{name} is defined twice"
            defined.add(name)

    def _table_faults(self) -> Iterator[str]:
        drawn = [(draw, 0) for draw in self.draws]
        for each, bits in [*drawn, *((x, self.address_bits(x.given)) for x in self.counts)]:
            if each.probabilities.shape != (2**bits, 2**each.bits):
                yield f"{each.name} has a table of the wrong shape"
            if not each.is_distribution:
                yield f"{each.name} is not a distribution"
        for cohort in self.cohorts:
            for table in cohort.tables:
                shape = len(cohort.classes), 2 ** self.address_bits(table.address)
                if table.angles.shape != shape or not np.isfinite(table.angles).all():
                    yield f"the angles read from {table.address} are of the wrong shape or infinite"

    def _class_faults(self) -> Iterator[str]:
        kinds = self.obligors.kind
        classes = np.concatenate([NO_WIRES, *(cohort.classes for cohort in self.cohorts)])
        cohorts_of = np.bincount(classes, minlength=kinds.max(initial=0) + 1)
        if (wrong := kinds[cohorts_of[kinds] != 1]).size:
            yield f"the obligors of class {wrong[0]} are in no cohort, or in several"

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        yield f"value = {self.offset:.8g} + {self.scale:.8g} * P(good)"
        for draw in self.draws:
            trained = f", trained ({len(draw.gates)} gates)" if draw.gates is not None else ""
            yield f"draw {draw.name}[{draw.bits}]{trained}{_precision(draw)}"
        for driver in self.drivers:
            yield f"combine {driver.name}[{driver.bits}] from {len(driver.terms)} factors"
        for count in self.counts:
            given = f" given {', '.join(count.given)}" if count.given else ""
            loss = f", each losing {count.loss:g}"
            yield f"draw {count.name}[{count.bits}]{given}{loss}{_precision(count)}"
        for cohort in self.cohorts:
            reads = " + ".join(f"table({', '.join(table.address)})" for table in cohort.tables)
            yield f"rotate {len(cohort.classes):,} classes by {reads}{_precision(cohort)}"
        rows = self.obligors
        if len(rows):
            yield f"obligors {len(rows):,} in {len(rows.loss):,} rows"
        if tables := int((rows.lengths > 1).sum()):
            yield f"{tables:,} outcome tables take {(~rows.is_alone).sum():,} rows"
        if self.origin:
            yield f"the sum starts from {self.origin:.8g}"
        if rows.group_loss:
            yield "pay the group loss, from {:.6g} to {:.6g} units".format(*rows.group_loss)
        if self.sum != "none":
            yield f"sum {self.sum} to at most {self.largest_units:,.0f} units of {self.unit:.8g}"
        if self.streaming:
            yield f"stream from a seed of {self.streaming.seed_bits} bits"
        if self.tilt:
            yield str(self.tilt)
        yield f"payoff {self.payoff}"


def _precision(part: NodeRegister | CountRegister | Cohort) -> str:
    return "" if part.angle_bits is None else f", {part.angle_bits}-bit angles"
