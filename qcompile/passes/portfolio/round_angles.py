"""On `ft`, round an expectation's angles to the fewest bits that the budget allows."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.ir.blocks.phased import rounded_angles
from qcompile.ir.kernel.angles import rounded_distribution
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import Cohort, CountRegister, NodeRegister, PdTable
from qcompile.passes.acceptance import coarsest
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.emission.emit import kernel_of
from qcompile.passes.round_kernel import ALL_SYNTHESISED, BITS_TO_TRY, synthesises_all

Drawn = TypeVar("Drawn", NodeRegister, CountRegister)

_MOST_CARRIED_CLASSES = 4096
"""The most classes for error diffusion, which loops over them in Python. With more, plain rounding
errors average out by themselves.
"""


class _Stage(NamedTuple):
    """A part of the circuit whose angles all get the same number of bits."""

    name: str
    rounded: Callable[[Expectation, int], Expectation]
    skipped: int
    """How many of the smallest sizes to skip where each costs a sample to measure. The factor has
    few angles, so extra bits cost little there.
    """
    keeps_law: bool = False
    """Whether its rounding leaves the law of the loss as it is, so that the law can be reused."""


def round_angles(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate with the angles of each stage rounded to the fewest acceptable bits.

    An angle of b bits is a multiple of pi / 2^b, and costs about b ANDs to add into the phase
    gradient. The stages share the `angles` allowance equally. The pass is idle on `nisq`.
    """
    goal, expectation = candidate.goal, candidate.expectation
    stages = list(_stages(expectation))
    if goal.target != "ft" or not stages:
        yield candidate
        return
    if goal.narrow and synthesises_all(kernel_of(expectation, goal.lowering), goal):
        yield candidate.explained(ALL_SYNTHESISED)
        return
    reasons, part = [], 1 / len(stages)
    for stage in stages:
        sizes = BITS_TO_TRY[stage.skipped :] if candidate.valuation.is_sampled else BITS_TO_TRY
        candidate = coarsest(candidate, sizes, partial(_change, candidate, stage, part), part)
        reasons.append(candidate.trace.reason)
    yield candidate.explained(f"Bits of an angle: {', '.join(reasons)}.")


def with_angle_bits(expectation: Expectation, bits: int) -> Expectation:
    """Return the expectation with its angles marked as `bits` wide, which is enough to price it.

    No angle of a factor or an obligor is rounded.
    """
    return replace(
        expectation,
        draws=tuple(replace(each, angle_bits=bits) for each in expectation.draws),
        counts=tuple(replace(each, angle_bits=bits) for each in expectation.counts),
        cohorts=tuple(replace(each, angle_bits=bits) for each in expectation.cohorts),
        payoff=expectation.payoff.rounded(bits),
    )


def _stages(expectation: Expectation) -> Iterator[_Stage]:
    if any(draw.gates is None and draw.bits for draw in expectation.draws):
        yield _Stage("factor", _rounded_factors, 8)
    if expectation.counts or expectation.cohorts:
        yield _Stage("defaults", _rounded_defaults, 4)
    if expectation.payoff.is_rotated:
        yield _Stage("payoff", lambda x, bits: replace(x, payoff=x.payoff.rounded(bits)), 3, True)


def _change(
    candidate: PortfolioCandidate, stage: _Stage, part: float, bits: int
) -> PortfolioCandidate:
    rounded = stage.rounded(candidate.expectation, bits)
    found = candidate.estimand.value_of(rounded, candidate.valuation if stage.keeps_law else None)
    return candidate.changed("angles", rounded, f"{stage.name} {bits}", found, part)


def _rounded_factors(expectation: Expectation, bits: int) -> Expectation:
    draws = (_rounded(x, bits) if x.gates is None else x for x in expectation.draws)
    return replace(expectation, draws=tuple(draws))


def _rounded_defaults(expectation: Expectation, bits: int) -> Expectation:
    at_risk = _at_risk(expectation)
    cohorts = tuple(_rounded_cohort(c, at_risk[c.classes], bits) for c in expectation.cohorts)
    counts = tuple(_rounded(count, bits) for count in expectation.counts)
    return replace(expectation, counts=counts, cohorts=cohorts)


def _rounded(register: Drawn, bits: int) -> Drawn:
    probabilities = rounded_distribution(register.probabilities, bits)
    return replace(register, probabilities=probabilities, angle_bits=bits)


def _at_risk(expectation: Expectation) -> Floats:
    """Return each class's expected loss per unit of PD, as its weight in error diffusion.

    A threshold that is drawn given another gets 0 and is rounded plainly, since its effect on the
    expected loss depends on the other's probability too.
    """
    at_risk, parents = expectation.obligors.at_risk(), expectation.parents
    return at_risk if parents is None else at_risk * (parents[: len(at_risk)] < 0)


def _rounded_cohort(cohort: Cohort, at_risk: Floats, bits: int) -> Cohort:
    carry = len(cohort.tables) == 1 and len(at_risk) <= _MOST_CARRIED_CLASSES
    tables = tuple(
        PdTable(
            t.address,
            _carried(t.angles, at_risk, bits) if carry else rounded_angles(t.angles, bits),
        )
        for t in cohort.tables
    )
    return replace(cohort, tables=tables, angle_bits=bits)


def _carried(exact: Floats, at_risk: Floats, bits: int) -> Floats:
    """Return the angles rounded by error diffusion, which keeps each node's expected loss.

    Classes are taken from the largest down. Each is rounded up or down, whichever leaves the
    smaller running error in the expected loss.
    """
    step = np.pi / 2**bits
    below = np.floor(exact / step + 1e-9) * step
    options = np.stack([below, np.ceil(exact / step - 1e-9) * step], axis=1)
    gains = at_risk[:, None, None] * (np.sin(options) ** 2 - np.sin(exact[:, None]) ** 2)
    rounded, owed = np.empty_like(exact), np.zeros(exact.shape[1])
    for row in np.argsort(-np.abs(at_risk), kind="stable"):
        down, up = owed + gains[row]
        raised = np.abs(up) < np.abs(down) * (1 - 1e-9)
        rounded[row], owed = np.where(raised, *options[row, ::-1]), np.where(raised, up, down)
    return np.where(at_risk[:, None] == 0, rounded_angles(exact, bits), rounded)
