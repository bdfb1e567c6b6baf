"""The random part of a portfolio's kernel: the factors, their weighted sums, and the defaults."""

from contextlib import nullcontext

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Floats, Ints
from qcompile.ir.kernel.builder import Builder
from qcompile.ir.kernel.operand import Operand
from qcompile.ir.kernel.operation import Table
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import Address, Cohort, CountRegister, Driver
from qcompile.passes.emission.loss import Terms

_FEW_KEPT = 4
"""Undoing a combined factor doubles its gates, which a few do not repay in qubits."""


def clamped(builder: Builder, name: str, total: Operand, bits: int, page: int) -> Operand:
    """Return the low `bits` of a number whose others spell `page`, or else the nearer end."""
    value, pages = total[:bits], total[bits:]
    if not len(pages):
        return value
    above = builder.compare(f"{name}_above", pages, page)
    reached = builder.compare(f"{name}_reached", pages, page - 1)
    inside = builder.xor(f"{name}_inside", reached, above)
    return builder.xor(name, builder.and_(f"{name}_masked", inside, value), above)


def forgone(builder: Builder, name: str, reached: Operand, losses: Floats) -> Operand:
    """Return the bits with those of gains flipped, since a gain is summed where it is not made."""
    gains = np.flatnonzero(losses < 0)
    return _with(reached, gains, builder.not_(name, reached[gains])) if gains.size else reached


def _with(operand: Operand, places: Ints, new: Operand) -> Operand:
    """Return the operand with new bits in some of its places."""
    picks = np.arange(len(operand))
    picks[places] = len(operand) + np.arange(len(new))
    return Operand.joined(operand, new)[picks]


class Scenario:
    """Emits the stages `factor` and `defaults`, and holds what they define.

    `defaults` has a bit for each obligor, or for each of its thresholds, and `rows` says which row
    of the expectation's obligors that belongs to. With `undoes_drivers`, each of many combined
    factors is made, used and undone, so that the next takes its qubits.
    """

    def __init__(self, builder: Builder, expectation: Expectation, undoes_drivers: bool) -> None:
        self._builder, self._expectation = builder, expectation
        self._registers: dict[str, Operand] = {}
        self._drawn: list[tuple[Operand, Ints]] = []
        shared = {name for each in expectation.drivers for name, _ in each.terms}
        own = {each.name: each for each in expectation.drivers if each.name not in shared}
        undone = own if undoes_drivers and len(own) > _FEW_KEPT else {}
        builder.stage("factor")
        for draw in expectation.draws:
            self._registers[draw.name] = builder.sample(
                draw.name, draw.probabilities, angle_bits=draw.angle_bits, gates=draw.gates
            )
        for driver in expectation.drivers:
            if driver.name not in undone:
                self._driver(driver)
        builder.stage("defaults")
        self._defaults(undone)
        self.defaults = Operand.joined(*(bits for bits, _ in self._drawn))
        self.rows = np.concatenate([NO_WIRES, *(rows for _, rows in self._drawn)])

    def address(self, names: Address) -> Operand:
        return Operand.joined(*(self._registers[name] for name in names))

    def terms(self) -> Terms:
        """Begin the stage `sum`, and return the bits that it adds."""
        self._builder.stage("sum")
        expectation = self._expectation
        rows, counts, twist = expectation.obligors, expectation.counts, expectation.twist
        own, losses, marked = self._reached(), rows.loss[self.rows], rows.marks[self.rows]
        own = forgone(self._builder, "forgone_gains", own, losses)
        counted = [count.loss * 2.0 ** np.arange(count.bits) for count in counts]
        return Terms(
            bits=Operand.joined(own, self.address(tuple(each.name for each in counts))),
            units=np.concatenate([np.abs(losses), *counted]),
            group=(own[marked], np.abs(losses[marked])),
            given=lambda: self.address(twist.given if twist else ()),
            labels={"obligors": self.defaults},
        )

    def _reached(self) -> Operand:
        """A threshold is passed only where its own bit is 1 and the one before it is passed."""
        own = self.defaults
        for depth, (now, before) in enumerate(self._expectation.obligors.links(self.rows), 1):
            own = _with(own, now, self._builder.and_(f"passed{depth}", own[before], own[now]))
        return own

    def _driver(self, driver: Driver) -> None:
        tables = [Table(self._registers[name], table) for name, table in driver.terms]
        total = self._builder.lookup(f"{driver.name}_sum", tables, driver.sum_bits)
        self._registers[driver.name] = clamped(
            self._builder, driver.name, total[driver.dropped :], driver.bits, driver.page
        )

    def _defaults(self, undone: dict[str, Driver]) -> None:
        readers: dict[str | None, list[CountRegister | Cohort]] = {}
        parts: list[CountRegister | Cohort] = [
            *self._expectation.counts,
            *self._expectation.cohorts,
        ]
        for part in parts:
            address = part.given if isinstance(part, CountRegister) else part.tables[0].address
            readers.setdefault(next((x for x in address if x in undone), None), []).append(part)
        for name, parts in readers.items():
            with self._builder.scope() if name else nullcontext():
                if name:
                    self._driver(undone[name])
                    self._builder.use()
                for part in parts:
                    self._count(part) if isinstance(part, CountRegister) else self._cohort(part)

    def _count(self, count: CountRegister) -> None:
        self._registers[count.name] = self._builder.sample(
            count.name, count.probabilities, self.address(count.given), count.angle_bits
        )

    def _cohort(self, cohort: Cohort) -> None:
        obligors = self._expectation.obligors
        own = np.flatnonzero(np.isin(obligors.kind, cohort.classes))
        own = own[np.argsort(obligors.kind[own], kind="stable")]
        place = np.searchsorted(cohort.classes, obligors.kind[own])
        members = np.bincount(place, obligors.count[own]).astype(np.int64)
        tables = [Table(self.address(table.address), table.angles) for table in cohort.tables]
        name = f"defaults{len(self._drawn) or ''}"
        bits = self._builder.bernoulli(name, tables, cohort.angle_bits, members)
        self._drawn.append((bits, np.repeat(own, obligors.count[own])))
