"""A device as we see it: its instructions, their errors and durations, and its limits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx

from qcompile.backends.devices import native
from qcompile.errors import InputError
from qcompile.ir.gates import Gate

ONE_QUBIT_GATES = ("rz", "sx", "x")
TWO_QUBIT_GATES = ("cz", "ecr", "cx")
OUT_OF_ORDER = 0.3
"""An instruction that errs this often is not used. IBM marks a broken one with an error of 1."""

JOB_SHOTS = 10_000_000
JOB_SECONDS = 3 * 3600
JOB_OVERHEAD_S = 2.0
"""Our allowance for loading a job onto the control electronics."""
CIRCUIT_GATES = 200_000
"""Our own limit, far past the depth at which any signal is left."""

Instruction = tuple[str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Device:
    name: str
    target: Any
    """Qiskit's `Target`."""
    most_shots: int
    most_circuits: int
    repetition_delay_s: float
    description: tuple[Any, Any]
    """The configuration and the properties, as the device published them."""

    @classmethod
    def of(cls, name: str, backend: Any) -> "Device":
        target, limits = backend.target, backend.configuration()
        if not {*ONE_QUBIT_GATES, "measure"} <= set(target.operation_names):
            raise InputError(
                f"{name}: this device lacks the gates {', '.join(ONE_QUBIT_GATES)}.\n"
                "Use a newer one, such as fake_fez."
            )
        return cls(
            name,
            target,
            getattr(limits, "max_shots", None) or 100_000,
            getattr(limits, "max_experiments", None) or 300,
            getattr(limits, "default_rep_delay", None) or 250e-6,
            (limits, backend.properties()),
        )

    @cached_property
    def _instructions(self) -> dict[Instruction, Any]:
        return {
            (name, qubits): properties
            for name in (*ONE_QUBIT_GATES, *TWO_QUBIT_GATES, "measure")
            if name in self.target
            for qubits, properties in self.target[name].items()
            if properties is not None
        }

    @cached_property
    def errors(self) -> dict[Instruction, float]:
        """The error of each instruction that is calibrated and in working order."""
        errors = {
            key: 0.0 if key[0] == "rz" else each.error for key, each in self._instructions.items()
        }
        return {key: e for key, e in errors.items() if e is not None and e < OUT_OF_ORDER}

    @cached_property
    def graph(self) -> "nx.Graph[int]":
        """The working qubits and couplers, each coupler with its `error`."""
        graph: nx.Graph[int] = nx.Graph()
        graph.add_nodes_from(
            qubit
            for qubit in range(self.target.num_qubits)
            if all((name, (qubit,)) in self.errors for name in (*ONE_QUBIT_GATES, "measure"))
        )
        for (_, qubits), error in self.errors.items():
            if len(qubits) == 2 and all(qubit in graph for qubit in qubits):
                graph.add_edge(*qubits, error=error)
        return graph

    @cached_property
    def width(self) -> int:
        """The most working qubits that are connected."""
        return max(map(len, nx.connected_components(self.graph)), default=0)

    @cached_property
    def pytket_errors(self) -> dict[str, dict[Any, float]]:
        """pytket-qiskit's reading of the description: each node's, edge's and readout's error."""
        from pytket.extensions.qiskit import qiskit_convert

        read = qiskit_convert.process_characterisation_from_config(*self.description)
        # It gives None for a readout with no published error, and then cannot average it.
        read["ReadoutErrors"] = {node: e for node, e in read["ReadoutErrors"].items() if e}
        return qiskit_convert.get_avg_characterisation(read)

    def fidelity(self, gates: Iterable[Gate]) -> float:
        return math.prod(1 - self.errors.get((name, qubits), 1.0) for name, qubits, _ in gates)

    def duration_s(self, gates: Iterable[Gate]) -> float:
        def taken(gate: Gate) -> float:
            known = self._instructions.get((gate.name, gate.qubits))
            return getattr(known, "duration", None) or 0.0

        return native.span(gates, taken)

    def fault(self, gates: Sequence[Gate]) -> str | None:
        """Why the device cannot run these gates and measurements, if it cannot."""
        if len(gates) > CIRCUIT_GATES:
            return f"a circuit has {len(gates):,} gates, and the limit is {CIRCUIT_GATES:,}"
        for name, qubits, angle in gates:
            if (name, qubits) not in self.errors:
                return f"{self.name} has no working {name} on qubits {list(qubits)}"
            if not math.isfinite(angle):
                return f"{name} on qubits {list(qubits)} has the angle {angle}"
        return None

    def part(self, qubits: Sequence[int]) -> Any:
        """A `Target` of the working gates on these qubits alone, numbered in their order."""
        from qiskit.transpiler import Target

        place = {qubit: index for index, qubit in enumerate(qubits)}
        known = self.target.qubit_properties
        part = Target(num_qubits=len(qubits), qubit_properties=known and [known[q] for q in qubits])
        for gate in (*ONE_QUBIT_GATES, *TWO_QUBIT_GATES):
            own = {
                tuple(place[q] for q in on): self._instructions[name, on]
                for name, on in self.errors
                if name == gate and all(q in place for q in on)
            }
            if own:
                part.add_instruction(self.target.operation_from_name(gate), own)
        return part
