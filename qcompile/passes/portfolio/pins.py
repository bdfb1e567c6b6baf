"""Refuse a pin whose published construction cannot hold what the book or the measure needs."""

from qcompile.errors import InputError
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import PiecewiseLinear
from qcompile.ir.problem import Pins


def check_pins(start: Expectation, pins: Pins) -> None:
    """Raise InputError if a pin names a construction that cannot hold this expectation."""
    rows = start.obligors
    has_gains = rows.base or (rows.loss < 0).any()
    is_linear = pins.payoff == "linear"
    has_thresholds = rows.depth.any() or (rows.shares < 1).any()
    clashes = {
        f"rotation: {pins.rotation} gives one angle an obligor, so it cannot draw a migration, a "
        "random LGD or a borrower's groups": pins.taylor_order and has_thresholds,
        "payoff: linear reads a loss of 0 or more, and so no short or upgrade": is_linear
        and has_gains,
        "payoff: linear builds a single ramp, and so no expected_payoff": is_linear
        and isinstance(start.payoff, PiecewiseLinear),
        "sum: none has no adder, and contributions need one": pins.sum == "none"
        and rows.group_loss,
    }
    for message, clashes_here in clashes.items():
        if clashes_here:
            raise InputError(f"circuit.{message}.\nRemove the pin.")
