"""The loss in a portfolio's kernel, and the conditions on it that hold whatever the payoff."""

import math

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Floats, Ints
from qcompile.ir.kernel.builder import Builder
from qcompile.ir.kernel.operand import NOTHING, Operand
from qcompile.ir.kernel.operation import Table
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.tilts import Geometric, Twist
from qcompile.passes.emission.scenario import Scenario

LOSS, DITHERED_LOSS = "loss", "dithered_loss"
"""The names of the loss register, and of one that has a uniform number added in."""


def place_values(number: Operand) -> Ints:
    return 2 ** np.arange(len(number))


class Loss:
    """Emits the stage `sum` up to the loss register, which a payoff asks for in the form it needs.

    The loss is the expectation's origin, plus the `units` of each bit of `terms` that is 1. The
    outcome is good only where all the `conditions` hold too.
    """

    def __init__(self, builder: Builder, expectation: Expectation, scenario: Scenario) -> None:
        self.builder, self.expectation = builder, expectation
        self.conditions: list[Operand] = []
        self._total: Operand | None = None
        builder.stage("sum")
        rows, counts = expectation.obligors, expectation.counts
        own, losses = self._reached(scenario), rows.loss[scenario.rows]
        if (gains := np.flatnonzero(losses < 0)).size:
            own = _with(own, gains, builder.not_("forgone_gains", own[gains]))
        if rows.group_loss:
            marked = rows.marks[scenario.rows]
            self._compare_group_loss(rows.group_loss, own[marked], losses[marked])
        self.terms = Operand.joined(own, scenario.address(tuple(each.name for each in counts)))
        counted = [count.loss * 2.0 ** np.arange(count.bits) for count in counts]
        self.units: Floats = np.concatenate([np.abs(losses), *counted])
        if (twist := expectation.twist) and twist.geometric:
            self._discount(twist, twist.geometric, scenario.address(twist.given))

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

    def _reached(self, scenario: Scenario) -> Operand:
        """A threshold is passed only where its own bit is 1 and the one before it is passed."""
        own = scenario.defaults
        for depth, (now, before) in enumerate(self.expectation.obligors.links(scenario.rows), 1):
            own = _with(own, now, self.builder.and_(f"passed{depth}", own[before], own[now]))
        return own

    def _compare_group_loss(self, ends: tuple[float, float], own: Operand, losses: Floats) -> None:
        """Require that the group's loss exceed its low end plus a uniform number."""
        builder, bits = self.builder, round(math.log2(ends[1] - ends[0]))
        dither = builder.uniform("group_dither", bits)
        weights = np.append(np.rint(np.abs(losses)), place_values(dither)).astype(np.int64)
        total = builder.weighted_sum("group_loss", Operand.joined(own, dither), weights)
        start = round(ends[0] - np.minimum(losses, 0).sum())
        self.conditions.append(builder.compare("group_paid", total, start + 2**bits - 1))

    def _discount(self, twist: Twist, geometric: Geometric, given: Operand = NOTHING) -> None:
        """Require that L <= pivot + G. What is added to L is 2^bits - 1 - G."""
        builder, total, bits = self.builder, self.total(), geometric.bits
        angles = np.arctan2(np.sqrt(geometric.chances), np.sqrt(1 - geometric.chances))
        members = np.ones(len(angles), dtype=np.int64)
        drawn = builder.bernoulli(
            "geometric", [Table(given, angles)], geometric.angle_bits, members
        )
        weights = np.concatenate([NO_WIRES, place_values(total), 2 ** np.arange(bits)])
        both = builder.weighted_sum("shifted_loss", Operand.joined(total, drawn[:bits]), weights)
        beyond = builder.compare("beyond", both, round(twist.pivot) + 2**bits - 1)
        if len(drawn) > bits:
            beyond = builder.xor("discounted", beyond, builder.and_("spared", beyond, drawn[bits:]))
        self.conditions.insert(0, builder.not_("undiscounted", beyond))


def _with(operand: Operand, places: Ints, new: Operand) -> Operand:
    """Return the operand with new bits in some of its places."""
    picks = np.arange(len(operand))
    picks[places] = len(operand) + np.arange(len(new))
    return Operand.joined(operand, new)[picks]
