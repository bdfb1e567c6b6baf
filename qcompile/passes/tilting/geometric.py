"""The discount exp(-theta (L - pivot)) as the chance that a geometric number reaches L - pivot.

The bits of a geometric number are independent, so each is one rotation.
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


def with_geometric_register(candidate: PortfolioCandidate) -> PortfolioCandidate:
    """The error charged bounds how often a draw would differ, were no bit cut off or rounded."""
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
        """A number too long for the bits is taken as endless, which pays too much."""
        return float(weights @ (beyond(bits) * (thetas > 0))) * (bits < most)

    bits = next(
        bits for bits in range(1, most + 1) if cut_off(bits) <= (allowed / 4 if is_ft else 1e-12)
    )
    chances = [1 / (1 + beyond(bit)) for bit in range(bits)] + [beyond(bits)]
    angles, angle_bits, error = np.arcsin(np.sqrt(chances)), None, 0.0
    for angle_bits in _ANGLE_BITS if is_ft else ():
        rounded = np.sin(rounded_angles(angles, angle_bits)) ** 2
        if (error := float(np.abs(rounded - chances).sum(axis=0) @ weights)) <= 0.75 * allowed:
            break
    ones = np.array(chances if angle_bits is None else rounded)
    geometric = Geometric(ones if ones[-1].any() else ones[:-1], bits, angle_bits)
    size = candidate.moved_by(math.fsum([error, cut_off(bits)]) * tilt.mass)
    valuation = replace(candidate.valuation, exact=candidate.valuation.exact and not is_ft)
    discounted = replace(expectation, tilt=replace(tilt, geometric=geometric))
    return candidate.changed_by(
        Error("tilt", size, "bounded"), discounted, candidate.trace.reason, valuation
    )
