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
_FEW_OBLIGORS = 100
_GATE_OVERHEAD = 2**12
"""A simulator spends about as long on taking in a gate as on this many amplitudes."""


class Chooser:
    """Ranks drafts by the cost of the whole answer, and prices each only once."""

    def __init__(self) -> None:
        self._costs: dict[Draft, tuple[float, float]] = {}
        self._by_gates: dict[object, tuple[float, float]] = {}

    def ranked(self, drafts: Sequence[Draft]) -> list[Draft]:
        """A construction that meets the tolerance beats any that does not."""
        if len(drafts) == 1:
            return list(drafts)
        refusals = []
        for draft in drafts:
            try:
                self._costs[draft] = self._costs.get(draft) or self._cost(draft)
            except InputError as too_large:
                refusals.append(too_large)
        if len(refusals) == len(drafts):
            raise refusals[0]
        return sorted((draft for draft in drafts if draft in self._costs), key=self._rank)

    def chosen(self, drafts: Sequence[Draft]) -> Draft:
        ranked = self.ranked(drafts)
        best = ranked[0]
        if len(drafts) == 1:
            return replace(best, reason="There is only one construction to consider.")
        unit = "routed cost" if best.goal.price else _UNITS[best.goal.aim]
        lines = [
            f"  {_label(draft)}: {self._costs[draft][0]:,.0f} {unit} an iterate, "
            f"{iterates_of(draft) / iterates_of(best):.2f} x the iterates"
            for draft in ranked
        ]
        return replace(best, reason="\n".join(["The cheapest in all comes first:", *lines]))

    def _cost(self, draft: Draft) -> tuple[float, float]:
        """In a large circuit, dropping nodes changes too few gates to be worth pricing again."""
        own = draft.expectation
        is_alike = len(own.obligors) > _FEW_OBLIGORS and not (
            own.tilt and own.tilt.thetas is not None
        )
        key = (own.obligors, own.sum, type(own.payoff), own.cohorts) if is_alike else draft
        if key not in self._by_gates:
            self._by_gates[key] = _cost(draft)
        return self._by_gates[key]

    def _rank(self, draft: Draft) -> tuple[bool, float, float]:
        cost, work = self._costs[draft]
        broken = draft.error > draft.question.tolerance
        return broken, cost if draft.goal.aim == "width" else 0.0, steady(work * iterates_of(draft))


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


def amplitude_of(draft: Draft) -> float:
    """For a search, the amplitude at which the CDF meets the level."""
    expectation, level = draft.expectation, draft.question.level
    return (
        (draft.reading.value if level is None else level) - expectation.offset
    ) / expectation.scale


def iterates_of(draft: Draft) -> float:
    """A figure in proportion to the iterates that the tolerance needs."""
    amplitude, epsilon = (
        amplitude_of(draft),
        draft.sampling_tolerance / abs(draft.expectation.scale),
    )
    least = epsilon if draft.question.level is None else 1e-12
    return math.sqrt(max(amplitude * (1 - amplitude), least)) / epsilon


def _label(draft: Draft) -> str:
    expectation = draft.expectation
    parts = ["summed factors"] if expectation.drivers else []
    if expectation.tallies:
        parts.append(f"{len(expectation.tallies)} binomial counts")
    unit = "" if expectation.sum == "none" else f" in units of {expectation.unit:.4g}"
    parts += [f"sum {expectation.sum}{unit}", f"{type(expectation.payoff).__name__.lower()} payoff"]
    if expectation.tilt:
        parts.append("nodes dropped" if expectation.tilt.thetas is None else "twisted")
    return ", ".join(parts)
