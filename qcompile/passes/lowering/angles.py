"""On `ft`, round angles to the fewest bits that the budget allows."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.ir.blocks.phased import rounded_angles
from qcompile.ir.expectation import Cohort, Draw, Expectation, PdTable, Stage
from qcompile.ir.payoffs import Linear, Ramp
from qcompile.passes.candidate import Candidate
from qcompile.passes.lowering.lower import rotations_to_synthesise

_BITS = range(4, 49)
_STAGES: tuple[Stage, ...] = ("factor", "defaults", "payoff")
_SAMPLED_FROM = {"factor": 8, "defaults": 4, "payoff": 3}
"""Levels to skip where each takes a sample to judge. A factor's bits are few in any case."""
_FEW_ROTATIONS = 400
_MOST_CARRIED_CLASSES = 4096


def angles(candidate: Candidate) -> Iterator[Candidate]:
    if candidate.goal.target != "ft":
        yield candidate
        return
    if candidate.goal.narrow and rotations_to_synthesise(candidate.expectation) <= _FEW_ROTATIONS:
        yield replace(candidate, reason="Each rotation is synthesised, which needs no work qubit.")
        return
    stages = [stage for stage in _STAGES if _has_angles(candidate.expectation, stage)]
    reasons = []
    for stage in stages:
        part = 1 / len(stages)
        candidate = candidate.coarsest(
            _BITS[_SAMPLED_FROM[stage] :] if candidate.valuation.sample else _BITS,
            partial(_change, candidate, stage, part),
            part,
        )
        reasons.append(candidate.reason)
    yield (
        replace(candidate, reason=f"Bits of an angle: {', '.join(reasons)}.")
        if stages
        else candidate
    )


def with_angle_bits(expectation: Expectation, bits: int) -> Expectation:
    """Mark every angle with a size without rounding it, which is enough to price a circuit."""
    draws = [
        d if d.gates is not None else replace(d, angle_bits=d.angle_bits or bits)
        for d in expectation.draws
    ]
    cohorts = [replace(cohort, angle_bits=bits) for cohort in expectation.cohorts]
    return _with_payoff_bits(replace(expectation, draws=tuple(draws), cohorts=tuple(cohorts)), bits)


def _change(candidate: Candidate, stage: Stage, part: float, bits: int) -> Candidate:
    expectation = candidate.expectation
    draws = tuple(
        _rounded_draw(draw, bits) if draw.stage == stage and draw.gates is None else draw
        for draw in expectation.draws
    )
    rounded = replace(expectation, draws=draws)
    like = None
    if stage == "defaults":
        at_risk = _at_risk(expectation)
        cohorts = tuple(_rounded_cohort(c, at_risk[c.classes], bits) for c in expectation.cohorts)
        rounded = replace(rounded, cohorts=cohorts)
    elif stage == "payoff":
        rounded, like = _with_payoff_bits(rounded, bits), candidate.valuation
    return candidate.changed(
        "angles", rounded, f"{stage} {bits}", candidate.estimand.read(rounded, like), part
    )


def _at_risk(expectation: Expectation) -> Floats:
    """A chained threshold's angle weighs on no other's rounding, as its effect depends on
    theirs."""
    at_risk, parents = expectation.obligors.at_risk(), expectation.parents
    return at_risk if parents is None else at_risk * (parents[: len(at_risk)] < 0)


def _has_angles(expectation: Expectation, stage: Stage) -> bool:
    if any(d.stage == stage and d.gates is None and d.bits for d in expectation.draws):
        return True
    if stage == "defaults":
        return bool(expectation.cohorts)
    return stage == "payoff" and isinstance(expectation.payoff, Ramp | Linear)


def _with_payoff_bits(expectation: Expectation, bits: int) -> Expectation:
    if isinstance(expectation.payoff, Ramp | Linear):
        return replace(expectation, payoff=replace(expectation.payoff, angle_bits=bits))
    return expectation


def _rounded_draw(draw: Draw, bits: int) -> Draw:
    probabilities = np.ones((len(draw.probabilities), 1))
    for level in draw.angles():
        ones = np.sin(rounded_angles(level, bits)) ** 2
        split = np.stack([probabilities * (1 - ones), probabilities * ones], axis=2)
        probabilities = split.reshape(len(split), -1)
    return replace(draw, probabilities=probabilities, angle_bits=bits)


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
    """Round each angle up or down, largest class first, to keep each node's expected loss."""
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
