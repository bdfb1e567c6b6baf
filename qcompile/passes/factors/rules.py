"""Quadrature rules for a factor: where its 2^n nodes lie, and their weights."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import DateRegister, FactorRegister, NodeRegister
from qcompile.models.copulas.gaussian import Gaussian
from qcompile.models.copulas.law import Law
from qcompile.models.gauss_rules import gauss_rule
from qcompile.models.score_tables import normal_density
from qcompile.passes.candidate import PortfolioCandidate


class Rule(NamedTuple):
    """A factor's nodes and their probabilities. `name` describes them in `explain`."""

    name: str
    nodes: Floats
    weights: Floats
    is_window: bool = False
    """Whether its nodes were placed for one axis, and so suit no other."""


def gauss(law: Law, size: int) -> Rule:
    """Return the law's own Gauss rule, which is exact for polynomials of degree below 2 size."""
    return Rule("Gauss nodes", *gauss_rule(law, size))


def hermite_scores(law: Law, size: int) -> Rule:
    """Return the Gauss-Hermite rule in normal score, mapped to the law's values."""
    scores, weights = gauss_rule(Gaussian(), size)
    return Rule("Gauss-Hermite nodes in normal score", law.value(scores), weights)


def even(law: Law, size: int, reach: float) -> Rule:
    """Return the papers' rule: equally spaced nodes on [-reach, reach], weighted by density."""
    nodes = np.linspace(-reach, reach, size)
    density = law.pdf(nodes)
    if not 0 < density.sum() < math.inf:
        raise InputError(
            f"circuit.factor_range: {size} nodes on ±{reach:g} miss the factor's density.\n"
            "Use a smaller range, or more factor_qubits."
        )
    return Rule(f"equally spaced nodes on ±{reach:.3g}", nodes, density / density.sum())


def usual_reach(size: int) -> float:
    """Return the reach of an `even` rule at which its cut tails and spacing err about equally."""
    return min(1.125 * math.sqrt(size), 7.0)


def even_scores(law: Law, size: int) -> Rule:
    """Return a rule with equal steps in normal score, which follow a heavy tail far out."""
    name, scores, weights, _ = even(Gaussian(), size, usual_reach(size))
    return Rule(name if law.stable else f"{name} in normal score", law.value(scores), weights)


def window(law: Law, size: int, low: float, high: float) -> Rule:
    """Return the midpoint rule on scores from `low` to `high`, with one node beyond each end.

    An outer node takes all the mass that the grid would hold there, and lies at that mass's mean.
    """
    step = (high - low) / (size - 2)
    inner = low + step * (np.arange(size - 2) + 0.5)
    (left, left_mass), (right, right_mass) = _beyond(-low, step), _beyond(high, step)
    weights = np.array([left_mass, *(step * normal_density(inner)), right_mass])
    nodes = law.value(np.array([-left, *inner, right]))
    name = f"nodes between the scores {low:.3g} and {high:.3g}, and one on either side"
    return Rule(name, nodes, weights / weights.sum(), is_window=True)


def _beyond(edge: float, step: float) -> tuple[float, float]:
    """Return the mean and the mass of a midpoint grid from `edge` upwards."""
    if step < 1e-2:
        mass = float(ndtr(-edge))
        return float(normal_density(np.array(edge))) / mass, mass
    scores = np.arange(edge + step / 2, max(edge, 0) + 9 + step, step)
    masses = step * normal_density(scores)
    return float(scores @ masses / masses.sum()), float(masses.sum())


def with_nodes(candidate: PortfolioCandidate, rules: Sequence[Rule]) -> Expectation:
    """Return the expectation with a register for each axis's rule, after one for any dates."""
    draws: list[NodeRegister] = [
        FactorRegister(f"factor{axis}", rule.weights[None], rule.nodes)
        for axis, rule in enumerate(rules)
    ]
    if candidate.estimand.dates is not None:
        times, weights = candidate.estimand.dates
        padding = 0, 2 ** (len(times) - 1).bit_length() - len(times)
        draws.insert(
            0, DateRegister("date", np.pad(weights, padding)[None], np.pad(times, padding, "edge"))
        )
    return replace(candidate.expectation, draws=tuple(draws))
