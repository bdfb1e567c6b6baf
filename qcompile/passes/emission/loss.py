"""The loss in a portfolio's kernel, and the conditions on it that hold whatever the payoff."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Floats, Ints
from qcompile.ir.kernel.builder import Builder
from qcompile.ir.kernel.operand import Operand
from qcompile.ir.kernel.operation import Table
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.tilts import Geometric, Twist

LOSS, DITHERED_LOSS = "loss", "dithered_loss"
"""The names of the loss register, and of one that has a uniform number added in."""


def place_values(number: Operand) -> Ints:
    return 2 ** np.arange(len(number))


class Terms(NamedTuple):
    """What the stages `factor` and `defaults` leave: `bits`, each of which adds its `units`."""

    bits: Operand
    units: Floats
    group: tuple[Operand, Floats]
    """The same for the group of a risk contribution."""
    given: Callable[[], Operand]
    """Returns the address of a twist."""
    labels: dict[str, Operand]


class Loss:
    """Emits the stage `sum` up to the loss register, which a payoff asks for in the form it needs.

    The loss is the expectation's origin, plus the `units` of each bit of `terms` that is 1. The
    outcome is good only where all the `conditions` hold too.
    """

    def __init__(self, builder: Builder, expectation: Expectation, terms: Terms) -> None:
        self.builder, self.expectation = builder, expectation
        self.terms, self.units, self.labels = terms.bits, terms.units, terms.labels
        self.conditions: list[Operand] = []
        self._total = terms.bits if expectation.streaming else None
        if ends := expectation.obligors.group_loss:
            paid = builder.tidied("group", lambda: self._group_paid(ends, *terms.group))
            self.conditions.append(paid)
        if (twist := expectation.twist) and (geometric := twist.geometric):
            kept = builder.tidied("kept", lambda: self._undiscounted(twist, geometric, terms.given))
            self.conditions.insert(0, kept)

    def total(self) -> Operand:
        """Return the loss in units, counted from the origin."""
        if self._total is None:
            self._total = self._added(LOSS, self.terms, np.rint(self.units).astype(np.int64))
        return self._total

    @property
    def is_added(self) -> bool:
        """Whether a condition has read the loss register already."""
        return self._total is not None

    def dithered(
        self, extra: Operand, weights: Ints, fraction_bits: int = 0, least_bits: int = 0
    ) -> Operand:
        """Return the loss in units times 2^fraction_bits, plus the weights of some `extra` bits."""
        terms, units = self.terms, np.rint(self.units).astype(np.int64)
        if self._total is not None:
            terms, units = self._total, place_values(self._total)
        weights = np.concatenate([units << fraction_bits, weights])
        both = Operand.joined(terms, extra)
        return self._added(DITHERED_LOSS, both, weights, fraction_bits, least_bits)

    def _added(
        self, name: str, terms: Operand, weights: Ints, fraction_bits: int = 0, least_bits: int = 0
    ) -> Operand:
        adder = self.expectation.sum
        assert adder != "none"
        if adder == "ripple" and len(terms):
            least_bits = max(least_bits, (self.expectation.loss_bits or 0) + fraction_bits)
        return self.builder.weighted_sum(name, terms, weights, adder, least_bits)

    def _group_paid(self, ends: tuple[float, float], own: Operand, units: Floats) -> Operand:
        """Return whether the group's loss exceeds its low end plus a uniform number."""
        builder, bits = self.builder, round(math.log2(ends[1] - ends[0]))
        dither = builder.uniform("group_dither", bits)
        weights = np.append(np.rint(units), place_values(dither)).astype(np.int64)
        total = builder.weighted_sum("group_loss", Operand.joined(own, dither), weights)
        rows = self.expectation.obligors
        start = round(ends[0] - np.minimum(rows.loss, 0) @ (rows.count * rows.marks))
        return builder.compare("group_paid", total, start + 2**bits - 1)

    def _undiscounted(
        self, twist: Twist, geometric: Geometric, given: Callable[[], Operand]
    ) -> Operand:
        """Return whether L <= pivot + G. What is added to L is 2^bits - 1 - G."""
        builder, total, bits = self.builder, self.total(), geometric.bits
        angles = np.arctan2(np.sqrt(geometric.chances), np.sqrt(1 - geometric.chances))
        members = np.ones(len(angles), dtype=np.int64)
        drawn = builder.bernoulli(
            "geometric", [Table(given(), angles)], geometric.angle_bits, members
        )
        weights = np.concatenate([NO_WIRES, place_values(total), 2 ** np.arange(bits)])
        both = builder.weighted_sum("shifted_loss", Operand.joined(total, drawn[:bits]), weights)
        beyond = builder.compare("beyond", both, round(twist.pivot) + 2**bits - 1)
        if len(drawn) > bits:
            beyond = builder.xor("discounted", beyond, builder.and_("spared", beyond, drawn[bits:]))
        return builder.not_("undiscounted", beyond)
