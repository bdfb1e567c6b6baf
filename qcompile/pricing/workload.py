"""A measure's cost as a job for a fault-tolerant machine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qcompile.ir import surgery
from qcompile.ir.counts import Counts
from qcompile.machines import MODELS, Machine, Projection, Workload, project
from qcompile.passes.compilation import Compilation
from qcompile.results import CircuitCost, MeasureCost

_FETCHES_A_GATE = 5
"""For circuits too large to walk. Those of `examples/cases` take up to 5 a Toffoli or T gate."""


@dataclass(frozen=True)
class MachineJob:
    """Every shot of every circuit. `compilations` are those of the cost's `circuits`."""

    cost: MeasureCost
    compilations: Sequence[Compilation]

    def on(self, machine: Machine) -> Projection:
        return project(self.workload(machine), machine, self.longest_shot)

    def workload(self, machine: Machine) -> Workload:
        cost, active = self.cost, MODELS[machine.model].active_qubits
        workload = _workload(cost.qubits, cost.total, cost.shots)
        if active is None:
            return workload
        pairs = zip(cost.circuits, self.compilations, strict=True)
        return replace(workload, fetches=sum(_fetches(*pair, active) for pair in pairs))

    @property
    def longest_shot(self) -> Workload | None:
        """Phase estimation's one circuit, or else A and then Q to the deepest power."""
        shots = (_workload(c.qubits, c._longest_shot, 1) for c in self.cost.circuits if c.shots)
        return max(shots, key=lambda shot: shot.logical_gates, default=None)


def _workload(qubits: int, counts: Counts, shots: int) -> Workload:
    return Workload(
        qubits=qubits,
        t_gates=counts.t_count - 4 * counts.toffolis,
        toffolis=counts.toffolis,
        reaction_depth=counts.t_depth,
        circuits=shots,
        measurements=counts.measurements,
        surgery_depth=counts.surgery_depth,
    )


def _fetches(cost: CircuitCost, compiled: Compilation, active: int) -> int:
    """Those of one iterate, which is nearly all that a job repeats, scaled by gates."""
    if cost.qubits <= active or not cost.iterate.gates:
        return 0
    if cost.iterate.gates > surgery.MOST_GATES:
        return _FETCHES_A_GATE * _workload(cost.qubits, cost.total, 0).logical_gates
    circuit = compiled.circuit
    each = surgery.fetches(circuit.iterate, circuit.width, active)
    return each * cost.total.gates // cost.iterate.gates
