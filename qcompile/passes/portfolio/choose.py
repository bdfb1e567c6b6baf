"""Price each construction by lowering it, and keep the cheapest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.errors import InputError
from qcompile.ir.blocks.phased import NOMINAL_ANGLE_BITS
from qcompile.ir.circuit import Circuit
from qcompile.ir.counts import Meter
from qcompile.lowering.lower import lower
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.emission.emit import kernel_of
from qcompile.passes.goal import Goal
from qcompile.passes.portfolio.round_angles import with_angle_bits
from qcompile.passes.ties import steady

_UNITS = {
    "two-qubit": "two-qubit gates",
    "t-count": "T",
    "t-depth": "T layers",
    "width": "qubits",
    "simulation": "amplitude updates",
}
_FEW_OBLIGORS = 100
"""Up to this many obligors, every candidate is lowered and priced by itself."""
_GATE_OVERHEAD = 2**12
"""A simulator spends about as long on taking in a gate as on this many amplitudes."""
_PHASE_ESTIMATION_QUBITS = 12
"""What the windowed estimator adds to a circuit's width, at the tolerances that are usual."""
_WITHOUT_PHASE_ESTIMATION = 2.0
"""About how many times the iterates an estimator takes that adds no qubit."""


class Price(NamedTuple):
    """A circuit's width, and the work of one iterate in the unit of the goal."""

    qubits: int
    work: float


class Chooser:
    """Ranks candidates by the cost of the whole answer, and prices each only once."""

    def __init__(self) -> None:
        self._costs: dict[PortfolioCandidate, Price] = {}
        self._by_gates: dict[object, Price] = {}

    def ranked(self, candidates: Sequence[PortfolioCandidate]) -> list[PortfolioCandidate]:
        """Return the candidates by the cost of a whole answer, the cheapest first.

        That cost is one iterate's times the iterates needed. A candidate whose errors exceed the
        tolerance comes after all others. One that is too large to build is left out, and if all
        are, the first one's InputError is raised.
        """
        if len(candidates) == 1:
            return list(candidates)
        refusals = []
        for candidate in candidates:
            try:
                self.price(candidate)
            except InputError as too_large:
                refusals.append(too_large)
        if len(refusals) == len(candidates):
            raise refusals[0]
        return sorted(
            (candidate for candidate in candidates if candidate in self._costs), key=self._rank
        )

    def chosen(self, candidates: Sequence[PortfolioCandidate]) -> PortfolioCandidate:
        """Return the cheapest candidate, with the whole ranking as the reason that it gives."""
        ranked = self.ranked(candidates)
        best = ranked[0]
        if len(candidates) == 1:
            return best
        unit = "routed cost" if best.goal.price else _UNITS[best.goal.aim]
        shown = 0 if best.goal.aim == "width" else 1
        lines = [
            f"  {_label(candidate)}: {self._costs[candidate][shown]:,.0f} {unit} an iterate, "
            f"{iterates_of(candidate) / iterates_of(best):.2f} x the iterates"
            for candidate in ranked
        ]
        return best.explained("\n".join(["The cheapest in all comes first:", *lines]))

    def price(self, candidate: PortfolioCandidate) -> Price:
        """Return the candidate's price, or that of one with nearly the same gates.

        In a large circuit, truncating a factor changes too few gates to be worth lowering again.
        """
        own = candidate.expectation
        is_alike = len(own.obligors) > _FEW_OBLIGORS and not own.twist
        key = (own.obligors, own.sum, type(own.payoff), own.cohorts) if is_alike else candidate
        if key not in self._by_gates:
            self._by_gates[key] = price_of(_nominal_circuit(candidate), candidate.goal)
        return self._costs.setdefault(candidate, self._by_gates[key])

    def _rank(self, candidate: PortfolioCandidate) -> tuple[float, ...]:
        return rank(candidate, self._costs[candidate])


def rank(candidate: PortfolioCandidate, price: Price) -> tuple[float, ...]:
    """Return what orders constructions: fitting a cap, the tolerance, the width, the whole cost."""
    cap, budget = candidate.qubit_cap, candidate.budget
    over = 0 if cap is None else max(price.qubits - cap, 0)
    is_tight = cap is not None and not over and price.qubits > cap - reserved_qubits(candidate)
    work = price.work * iterates_of(candidate) * (_WITHOUT_PHASE_ESTIMATION if is_tight else 1)
    misses = budget.spent > budget.tolerance, budget.spare < 0
    return bool(cap and over), *misses, over, steady(work)


def reserved_qubits(candidate: PortfolioCandidate) -> int:
    return _PHASE_ESTIMATION_QUBITS * (candidate.goal.target == "ft")


def _nominal_circuit(candidate: PortfolioCandidate) -> Circuit:
    goal, expectation = candidate.goal, candidate.expectation
    if goal.target == "ft":
        expectation = with_angle_bits(expectation, NOMINAL_ANGLE_BITS)
    return lower(kernel_of(expectation, goal.lowering), goal.lowering)


def price_of(circuit: Circuit, goal: Goal) -> Price:
    meter = Meter(goal.target)
    counts = meter.gates(circuit.iterate)
    work: float = counts.t_count if goal.target == "ft" else counts.two_qubit_gates
    if goal.price:
        work = goal.price(circuit)
    elif goal.aim == "t-depth":
        work = meter(circuit.iterate, circuit.width).t_depth
    elif goal.aim == "simulation":
        work = counts.gates * (2.0 ** min(circuit.width, 500) + _GATE_OVERHEAD)
    return Price(circuit.width, work)


def iterates_of(candidate: PortfolioCandidate) -> float:
    """Return a figure in proportion to the iterates that the tolerance needs.

    It is sqrt(a (1 - a)) / epsilon, where a is the amplitude and epsilon is what the errors leave
    of the tolerance, in units of amplitude.
    """
    amplitude = candidate.amplitude
    epsilon = candidate.budget.sampling_tolerance / abs(candidate.expectation.scale)
    least = 1e-12 if isinstance(candidate.estimand, LossQuantile) else epsilon
    return math.sqrt(max(amplitude * (1 - amplitude), least)) / epsilon


def _label(candidate: PortfolioCandidate) -> str:
    expectation = candidate.expectation
    parts = ["summed factors"] if expectation.drivers else []
    if expectation.counts:
        parts.append(f"{len(expectation.counts)} binomial counts")
    unit = "" if expectation.sum == "none" else f" in units of {expectation.unit:.4g}"
    parts += [f"sum {expectation.sum}{unit}", f"{type(expectation.payoff).__name__.lower()} payoff"]
    if expectation.tilt:
        parts.append("twisted" if expectation.twist else "factor truncated")
    return ", ".join(parts)
