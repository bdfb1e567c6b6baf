"""What the expectation says of each random qubit, on paths whose earlier bits are known."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Bits, Floats, Ints
from qcompile.ir.circuit import Circuit
from qcompile.ir.expectation import Address, Draw, Expectation, driver_values
from qcompile.ir.payoffs import AllOnes, Dithered, Step, whole_units
from qcompile.verification.faults import require


def folded(angles: Floats) -> Floats:
    """The half-angles in [0, pi/2] that give the same probabilities."""
    return np.abs((angles + np.pi / 2) % np.pi - np.pi / 2)


class Model:
    """The circuit serves only to say which wire holds what."""

    def __init__(self, expectation: Expectation, circuit: Circuit, size: int) -> None:
        self.expectation, self.size = expectation, size
        self.units: Floats = np.zeros(size)
        """The loss so far, of counts and plain defaults."""
        self._held: dict[int, Bits] = {}
        self._circuit = circuit
        registers = circuit.registers
        self._objective = circuit.objective.tolist()
        self.dither_wires = registers.get("dither", NO_WIRES).tolist()
        self._group_loss_wires = registers.get("portion_dither", NO_WIRES).tolist()
        self._dither = np.zeros(size, dtype=np.int64)
        self._values = {draw.name: np.zeros(size, dtype=np.int64) for draw in expectation.draws}
        self._bits = {
            wire: (draw, bit)
            for draw in expectation.draws
            for bit, wire in enumerate(registers[draw.name].tolist())
        }
        rows, obligors = circuit.obligor_rows, expectation.obligors
        self._rows = dict(zip(registers["obligors"].tolist(), rows.tolist(), strict=True))
        is_whole = np.array_equal(np.bincount(rows, minlength=len(obligors.count)), obligors.count)
        require(is_whole, "rotations", "the obligors do not have one qubit each")
        self._latest_class: tuple[int, Floats] = -1, np.zeros(0)

    @property
    def wires(self) -> set[int]:
        """The wires that the model makes random, whatever the payoff."""
        return {*self._bits, *self._rows, *self.dither_wires, *self._group_loss_wires}

    def describe(self, wire: int) -> str:
        if wire in self._bits:
            return f"bit {self._bits[wire][1]} of {self._bits[wire][0].name}"
        if wire in self._rows:
            return f"the obligor on qubit {wire}"
        return "the dither" if wire in self.dither_wires else "the objective"

    def loss_of(self, wire: int) -> float:
        """What a wire adds to the loss where it is set, in units."""
        if wire in self._bits:
            draw, bit = self._bits[wire]
            return draw.loss * 2**bit
        rows, row = self.expectation.obligors, self._rows.get(wire)
        return float(rows.loss[row]) if row is not None and rows.is_plain[row] else 0.0

    def is_threshold(self, wire: int) -> bool:
        return wire in self._rows and not self.loss_of(wire)

    def angle(self, wire: int) -> Floats:
        """The wire is set with probability sin^2 of this, on each path."""
        if wire in self._rows:
            return self._class_angle(int(self.expectation.obligors.kind[self._rows[wire]]))
        if wire in self._bits:
            return self._bit_angle(*self._bits[wire])
        if wire in self.dither_wires or wire in self._group_loss_wires:
            return np.full(self.size, np.pi / 4)
        require([wire] == self._objective, "rotations", f"the model has no draw on qubit {wire}")
        return np.arcsin(np.sqrt(self.chance_of_good()))

    def record(self, wire: int, bits: Bits) -> None:
        self.units += self.loss_of(wire) * bits
        is_marked = wire in self._rows and self.expectation.obligors.marks[self._rows[wire]]
        if is_marked or self.is_threshold(wire) or wire in self._group_loss_wires:
            self._held[wire] = bits
        if wire in self._bits:
            draw, bit = self._bits[wire]
            self._values[draw.name] |= bits.astype(np.int64) << bit
        elif wire in self.dither_wires:
            self._dither |= bits.astype(np.int64) << self.dither_wires.index(wire)

    @cached_property
    def drivers(self) -> Mapping[str, Ints]:
        """Not to be read until every factor is drawn."""
        return driver_values(self.expectation.drivers, self._values)

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        """The signed loss of all thresholds and of the marked ones, once all are drawn."""
        rows, wires = self.expectation.obligors, self._circuit.registers["obligors"]
        reached = {wire: self._held[wire] for wire in wires.tolist() if wire in self._held}
        for now, before in rows.links(self._circuit.obligor_rows):
            for wire, parent in zip(wires[now].tolist(), wires[before].tolist(), strict=True):
                reached[wire] = reached[wire] & reached[parent]
        total, marked = self.units.copy(), np.zeros(self.size)
        for wire, bits in reached.items():
            total += rows.loss[self._rows[wire]] * bits * self.is_threshold(wire)
            marked += rows.loss[self._rows[wire]] * bits * rows.marks[self._rows[wire]]
        return total, marked

    @property
    def losses(self) -> Floats:
        """In money."""
        return (self._totals[0] + self.expectation.obligors.base) * self.expectation.unit

    def _is_in_group_loss(self) -> Bits:
        group_loss = self.expectation.obligors.group_loss
        if group_loss is None:
            return np.ones(self.size, dtype=bool)
        dither = sum(self._held[wire] * 2**bit for bit, wire in enumerate(self._group_loss_wires))
        return self._totals[1] + dither >= group_loss[1]

    def drivers_read(self, wire: int) -> set[str]:
        """The combined factors that a wire's angle depends on."""
        read = set(self._bits[wire][0].given) if wire in self._bits else set()
        if wire in self._rows:
            index, _ = self._places[int(self.expectation.obligors.kind[self._rows[wire]])]
            read = {
                name for table in self.expectation.cohorts[index].tables for name in table.address
            }
        return read - self._values.keys()

    def chance_of_good(self) -> Floats:
        """Given every draw but a rotated objective's own."""
        payoff = self.expectation.payoff
        if isinstance(payoff, AllOnes):
            return 1.0 * np.prod([self._values[name] for name in payoff.draws], axis=0)
        chance = self.expectation.chances(self.losses)
        if isinstance(payoff, Dithered) and self.dither_wires:
            chance = 1.0 * (self._dither >= 2**payoff.bits - np.rint(chance * 2**payoff.bits))
        return (np.rint(chance) if isinstance(payoff, Dithered) else chance) * (
            self._is_within_geometric() & self._is_in_group_loss()
        )

    def _is_within_geometric(self) -> Bits:
        tilt = self.expectation.tilt
        if tilt is None or not tilt.geometric:
            return np.ones(self.size, dtype=bool)
        geometric = sum((1 - self._values[name]) << bit for bit, name in enumerate(tilt.geometric))
        is_free = np.any([self._values[name] for name in tilt.free], axis=0)
        return (self.units <= tilt.pivot + geometric) | is_free

    def is_sum(self, total: Ints) -> Bits:
        """Whether the loss register is right. It includes any dither, and may saturate a step."""
        payoff, unit = self.expectation.payoff, self.expectation.unit
        origin = self.expectation.origin
        units = np.rint((self.losses - origin) / unit).astype(np.int64)
        if isinstance(payoff, Dithered):
            return total == units * round(unit / payoff.step) + self._dither
        if isinstance(payoff, Step):
            beyond = total > whole_units(payoff.threshold, unit, origin)
            return (total == units) | (beyond & (total < units))
        return total == units

    def _address(self, address: Address) -> Ints:
        values = self._values if set(address) <= set(self._values) else self._with_drivers
        return self.expectation.address_value(address, values, self.size)

    @property
    def _with_drivers(self) -> Mapping[str, Ints]:
        return {**self._values, **self.drivers}

    def _bit_angle(self, draw: Draw, bit: int) -> Floats:
        masses = draw.probabilities.reshape(len(draw.probabilities), -1, 2, 2**bit).sum(axis=3)
        zero, one = masses[self._address(draw.given), self._values[draw.name] >> bit + 1].T
        return np.arctan2(np.sqrt(one), np.sqrt(zero))

    @cached_property
    def _places(self) -> dict[int, tuple[int, int]]:
        """Each class's cohort, and its row in that cohort's tables."""
        return {
            kind: (index, row)
            for index, cohort in enumerate(self.expectation.cohorts)
            for row, kind in enumerate(cohort.classes.tolist())
        }

    def _class_angle(self, kind: int) -> Floats:
        if kind != self._latest_class[0]:
            index, row = self._places[kind]
            tables = self.expectation.cohorts[index].tables
            angles = [table.angles[row, self._address(table.address)] for table in tables]
            self._latest_class = kind, np.sum(angles, axis=0)
        return self._latest_class[1]
