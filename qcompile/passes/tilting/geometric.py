"""Apply a twist's likelihood ratio by a comparison with a geometric random number.

If P[G >= k] = exp(-theta k), then L <= pivot + G has the probability exp(-theta (L - pivot)), for L
at or above the pivot. The bits of such a number are independent, so each takes one rotation.
"""

import math
from dataclasses import replace

import numpy as np

from qcompile.accuracy.budget import GEOMETRIC_SHARE
from qcompile.ir.blocks.phased import rounded_angles
from qcompile.ir.charges import Error
from qcompile.ir.portfolio.registers import NodeRegister
from qcompile.ir.portfolio.tilts import Geometric
from qcompile.passes.candidate import PortfolioCandidate

_ANGLE_BITS = range(6, 49)
_CUT_OFF_PART, _ROUNDING_PART = 0.25, 0.75
"""How the register's allowance is divided on `ft`. Cutting G off gets less, because one more bit of
G squares the chance of that, while one more bit of an angle only halves its error.
"""


def with_geometric_register(candidate: PortfolioCandidate) -> PortfolioCandidate:
    """Return the twisted candidate with a geometric register of the fewest acceptable bits.

    The error charged to `tilt` is a bound. It comes from the probability that the register differs
    from an ideal one, with no bit cut off and no angle rounded.
    """
    expectation, tilt = candidate.expectation, candidate.expectation.twist
    assert tilt is not None
    thetas, allowed = (
        tilt.thetas,
        GEOMETRIC_SHARE * candidate.relative_allowance("tilt") * candidate.rare_chance / tilt.mass,
    )
    node = expectation.registers[tilt.given[0]] if tilt.given else None
    weights = node.probabilities[0] if isinstance(node, NodeRegister) else np.ones(1)
    is_ft = candidate.goal.target == "ft"
    most = max(int(expectation.largest_units - tilt.pivot).bit_length(), 1)

    def beyond(bits: int) -> np.ndarray:
        return np.exp(-thetas * 2.0**bits)

    def cut_off(bits: int) -> float:
        """Return the chance that G overflows. It then counts as infinite, which pays too much."""
        return float(weights @ (beyond(bits) * (thetas > 0))) * (bits < most)

    bits = next(
        bits
        for bits in range(1, most + 1)
        if cut_off(bits) <= (_CUT_OFF_PART * allowed if is_ft else 1e-12)
    )
    chances = [1 / (1 + beyond(bit)) for bit in range(bits)] + [beyond(bits)]
    angles, angle_bits, error = np.arcsin(np.sqrt(chances)), None, 0.0
    for angle_bits in _ANGLE_BITS if is_ft else ():
        rounded = np.sin(rounded_angles(angles, angle_bits)) ** 2
        if (
            error := float(np.abs(rounded - chances).sum(axis=0) @ weights)
        ) <= _ROUNDING_PART * allowed:
            break
    ones = np.array(chances if angle_bits is None else rounded)
    geometric = Geometric(ones if ones[-1].any() else ones[:-1], bits, angle_bits)
    size = candidate.moved_by(math.fsum([error, cut_off(bits)]) * tilt.mass)
    valuation = replace(candidate.valuation, exact=candidate.valuation.exact and not is_ft)
    discounted = replace(expectation, tilt=replace(tilt, geometric=geometric))
    return candidate.changed_by(
        Error("tilt", size, "bounded"), discounted, candidate.trace.reason, valuation
    )
