"""Importance sampling inside a circuit, as an expectation records it."""

from dataclasses import dataclass

from qcompile.ir.arrays import Floats
from qcompile.ir.portfolio.registers import Address


@dataclass(frozen=True, eq=False)
class Tilt:
    """The draws favour large losses, and the expectation's `scale` has the normaliser `mass` in it.

    By itself this records a truncated factor, whose remaining nodes have that probability.
    """

    mass: float

    def __str__(self) -> str:
        return f"tilt with the normaliser {self.mass:.6g}"


@dataclass(frozen=True, eq=False)
class Geometric:
    """A geometric number G, whose bits are independent.

    Row i of `chances` is the chance that bit i is 0, at each value of the twist's address. A last
    row beyond `bits` is the chance that G is too large for them, and counts as endless.
    """

    chances: Floats
    bits: int
    angle_bits: int | None = None


@dataclass(frozen=True, eq=False)
class Twist(Tilt):
    """The PDs are twisted by exp(theta loss), with one of `thetas` for each value of `given`.

    The payoff is discounted by exp(-theta (L - pivot)), all in units. A table holds that discount
    itself. After an adder, L must be at most pivot + G instead, for the `geometric` number G. No
    loss below `floor` is paid, whatever the threshold of a search.
    """

    given: Address
    thetas: Floats
    pivot: float
    floor: float = 0.0
    geometric: Geometric | None = None

    def __str__(self) -> str:
        bits = f", with {self.geometric.bits} geometric bits" if self.geometric else ""
        return f"{super().__str__()}, twisted by up to {self.thetas.max():.4g} a unit{bits}"
