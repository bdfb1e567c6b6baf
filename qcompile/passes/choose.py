"""Price each construction by lowering it, and keep the cheapest."""

import math
from collections.abc import Sequence
from dataclasses import replace

from qcompile.errors import InputError
from qcompile.ir.blocks.phased import NOMINAL_ANGLE_BITS
from qcompile.ir.counts import Meter
from qcompile.passes.draft import Draft
from qcompile.passes.lowering.angles import with_angle_bits
from qcompile.passes.lowering.lower import circuit_of
from qcompile.passes.ties import steady

_UNITS = {
    "two-qubit": "two-qubit gates",
    "t-count": "T",
    "t-depth": "T layers",
    "width": "qubits",
    "simulation": "amplitude updates",
}
_GATE_OVERHEAD = 2**12
"""A simulator spends about as long on taking in a gate as on this many amplitudes."""


def choose(drafts: Sequence[Draft]) -> Draft:
    """A construction that meets the tolerance beats any that does not."""
    if len(drafts) == 1:
        return replace(drafts[0], reason="There is only one construction to consider.")
    costs, refusals = {}, []
    for draft in drafts:
        try:
            costs[draft] = _cost(draft)
        except InputError as too_large:
            refusals.append(too_large)
    if not costs:
        raise refusals[0]

    def rank(draft: Draft) -> tuple[bool, float, float]:
        cost, work = costs[draft]
        broken = draft.error > draft.question.tolerance
        return broken, cost if draft.goal.aim == "width" else 0.0, steady(work * _iterates(draft))

    ranked = sorted(costs, key=rank)
    unit = "routed cost" if drafts[0].goal.price else _UNITS[drafts[0].goal.aim]
    lines = [
        f"  {_label(draft)}: {costs[draft][0]:,.0f} {unit} an iterate, "
        f"{_iterates(draft) / _iterates(ranked[0]):.2f} x the iterates"
        for draft in ranked
    ]
    return replace(ranked[0], reason="\n".join(["The cheapest in all comes first:", *lines]))


def _cost(draft: Draft) -> tuple[float, float]:
    """The figure that the goal names, and the work of one iterate."""
    goal, expectation = draft.goal, draft.expectation
    if goal.target == "ft":
        expectation = with_angle_bits(expectation, NOMINAL_ANGLE_BITS)
    circuit, meter = circuit_of(expectation, goal), Meter(goal.target)
    counts = meter.gates(circuit.iterate)
    work: float = counts.t_count if goal.target == "ft" else counts.two_qubit_gates
    if goal.price:
        work = goal.price(circuit)
    elif goal.aim == "t-depth":
        work = meter(circuit.iterate, circuit.width).t_depth
    elif goal.aim == "simulation":
        work = counts.gates * (2.0 ** min(circuit.width, 500) + _GATE_OVERHEAD)
    return circuit.width if goal.aim == "width" else work, work


def _iterates(draft: Draft) -> float:
    """A figure in proportion to the iterates that the tolerance needs."""
    expectation = draft.expectation
    if draft.question.level is not None:
        return 1 / draft.sampling_tolerance
    amplitude = (draft.reading.value - expectation.offset) / expectation.scale
    epsilon = draft.sampling_tolerance / abs(expectation.scale)
    return math.sqrt(max(amplitude * (1 - amplitude), epsilon)) / epsilon


def _label(draft: Draft) -> str:
    expectation = draft.expectation
    parts = ["summed factors"] if expectation.drivers else []
    if expectation.tallies:
        parts.append(f"{len(expectation.tallies)} binomial counts")
    unit = "" if expectation.sum == "none" else f" in units of {expectation.unit:.4g}"
    parts += [f"sum {expectation.sum}{unit}", f"{type(expectation.payoff).__name__.lower()} payoff"]
    return ", ".join(parts)
