"""Price each construction by lowering it, and keep the cheapest."""

import math
from collections.abc import Sequence
from dataclasses import replace

from qcompile.errors import InputError
from qcompile.ir.blocks.phased import NOMINAL_ANGLE_BITS
from qcompile.ir.counts import Meter
from qcompile.passes.candidate import Candidate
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
    """Ranks candidates by the cost of the whole answer, and prices each only once."""

    def __init__(self) -> None:
        self._costs: dict[Candidate, tuple[float, float]] = {}
        self._by_gates: dict[object, tuple[float, float]] = {}

    def ranked(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """A construction that meets the tolerance beats any that does not."""
        if len(candidates) == 1:
            return list(candidates)
        refusals = []
        for candidate in candidates:
            try:
                self._costs[candidate] = self._costs.get(candidate) or self._cost(candidate)
            except InputError as too_large:
                refusals.append(too_large)
        if len(refusals) == len(candidates):
            raise refusals[0]
        return sorted(
            (candidate for candidate in candidates if candidate in self._costs), key=self._rank
        )

    def chosen(self, candidates: Sequence[Candidate]) -> Candidate:
        ranked = self.ranked(candidates)
        best = ranked[0]
        if len(candidates) == 1:
            return replace(best, reason="There is only one construction to consider.")
        unit = "routed cost" if best.goal.price else _UNITS[best.goal.aim]
        lines = [
            f"  {_label(candidate)}: {self._costs[candidate][0]:,.0f} {unit} an iterate, "
            f"{iterates_of(candidate) / iterates_of(best):.2f} x the iterates"
            for candidate in ranked
        ]
        return replace(best, reason="\n".join(["The cheapest in all comes first:", *lines]))

    def _cost(self, candidate: Candidate) -> tuple[float, float]:
        """In a large circuit, dropping nodes changes too few gates to be worth pricing again."""
        own = candidate.expectation
        is_alike = len(own.obligors) > _FEW_OBLIGORS and not (
            own.tilt and own.tilt.thetas is not None
        )
        key = (own.obligors, own.sum, type(own.payoff), own.cohorts) if is_alike else candidate
        if key not in self._by_gates:
            self._by_gates[key] = _cost(candidate)
        return self._by_gates[key]

    def _rank(self, candidate: Candidate) -> tuple[bool, float, float]:
        cost, work = self._costs[candidate]
        broken = candidate.error > candidate.estimand.tolerance
        return (
            broken,
            cost if candidate.goal.aim == "width" else 0.0,
            steady(work * iterates_of(candidate)),
        )


def _cost(candidate: Candidate) -> tuple[float, float]:
    """The figure that the goal names, and the work of one iterate."""
    goal, expectation = candidate.goal, candidate.expectation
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


def amplitude_of(candidate: Candidate) -> float:
    """For a search, the amplitude at which the CDF meets the level."""
    expectation, level = candidate.expectation, candidate.estimand.level
    return (
        (candidate.valuation.value if level is None else level) - expectation.offset
    ) / expectation.scale


def iterates_of(candidate: Candidate) -> float:
    """A figure in proportion to the iterates that the tolerance needs."""
    amplitude, epsilon = (
        amplitude_of(candidate),
        candidate.sampling_tolerance / abs(candidate.expectation.scale),
    )
    least = epsilon if candidate.estimand.level is None else 1e-12
    return math.sqrt(max(amplitude * (1 - amplitude), least)) / epsilon


def _label(candidate: Candidate) -> str:
    expectation = candidate.expectation
    parts = ["summed factors"] if expectation.drivers else []
    if expectation.tallies:
        parts.append(f"{len(expectation.tallies)} binomial counts")
    unit = "" if expectation.sum == "none" else f" in units of {expectation.unit:.4g}"
    parts += [f"sum {expectation.sum}{unit}", f"{type(expectation.payoff).__name__.lower()} payoff"]
    if expectation.tilt:
        parts.append("nodes dropped" if expectation.tilt.thetas is None else "twisted")
    return ", ".join(parts)
