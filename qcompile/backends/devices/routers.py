"""Qiskit's and pytket's placement and routing, behind one interface.

A router takes ops of the IR and a region of a device, whose qubits it numbers from 0. Given a
`start`, it keeps that placement. Two wires that must `meet` end side by side, marked by a cz.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qcompile.backends.devices.device import Device
from qcompile.backends.devices.native import Gates, from_qiskit
from qcompile.ir.block import Op
from qcompile.ir.gates import Gate

_TRIALS = 8
MOST_MATCHED_QUBITS = 16
"""Subgraph matching takes seconds on larger regions, which are placed in lines."""


class Task(NamedTuple):
    ops: Sequence[Op]
    device: Device
    region: tuple[int, ...]
    start: Sequence[int] | None = None
    meet: tuple[int, ...] = ()
    seed: int = 0

    @property
    def size(self) -> int:
        return len(self.region)

    @property
    def couplers(self) -> list[tuple[int, int]]:
        edges, place = self.device.graph.subgraph(self.region).edges, self.region.index
        return sorted((place(min(edge)), place(max(edge))) for edge in edges)


class Swapped(NamedTuple):
    """One-qubit gates, cx and swap on neighbouring qubits. Wire i begins on qubit `start[i]`."""

    start: Sequence[int]
    gates: Gates

    def end(self, wire: int) -> int:
        qubit = self.start[wire]
        for name, qubits, _ in self.gates:
            if name == "swap" and qubit in qubits:
                qubit = sum(qubits) - qubit
        return qubit


def by_qiskit(task: Task) -> Swapped:
    """SABRE (Li, Ding and Xie)."""
    from qiskit import QuantumCircuit
    from qiskit.transpiler import CouplingMap
    from qiskit.transpiler.passes import SabreLayout, SabreSwap

    from qcompile.backends.qiskit_circuits import qiskit_circuit

    circuit = qiskit_circuit(task.ops, task.size)
    if len(task.meet) == 2:
        circuit.cz(*task.meet)
    if not task.couplers:
        return Swapped([0], from_qiskit(circuit))
    couplers = CouplingMap(task.couplers)
    couplers.make_symmetric()
    if task.start is not None:
        placed = QuantumCircuit(task.size).compose(circuit, task.start)
        swapper = SabreSwap(couplers, "decay", task.seed, trials=_TRIALS)
        return Swapped(task.start, from_qiskit(swapper(placed)))
    placer = SabreLayout(couplers, seed=task.seed, swap_trials=_TRIALS, layout_trials=_TRIALS)
    found: dict[str, dict[object, int]] = {}
    gates = from_qiskit(placer(circuit, found))
    return Swapped([found["layout"][qubit] for qubit in circuit.qubits], gates)


def by_pytket(task: Task) -> Swapped:
    """Placement by subgraph matching and the device's errors, and LexiRoute (Cowtan et al.)."""
    from pytket.architecture import Architecture
    from pytket.circuit import Node, Qubit
    from pytket.passes import NaivePlacementPass, PlacementPass, RoutingPass
    from pytket.predicates import CompilationUnit

    from qcompile.backends.pytket_circuits import pytket_circuit

    circuit, architecture = pytket_circuit(task.ops, task.size), Architecture(task.couplers)
    if len(task.meet) == 2:
        circuit.CZ(*task.meet)
    start = task.start
    if start is None:
        unit = CompilationUnit(circuit)
        PlacementPass(_placement(task, architecture)).apply(unit)
        RoutingPass(architecture).apply(unit)
        NaivePlacementPass(architecture).apply(unit)
        start = [unit.initial_map[Qubit(wire)].index[0] for wire in range(task.size)]
        circuit = unit.circuit
    else:
        circuit.rename_units({Qubit(wire): Node(qubit) for wire, qubit in enumerate(start)})
        RoutingPass(architecture).apply(circuit)
    gates = []
    for command in circuit.get_commands():
        name, qubits = command.op.type.name.lower(), tuple(q.index[0] for q in command.qubits)
        if name == "bridge":
            gates += [Gate("cx", qubits[:2]), Gate("cx", qubits[1:])] * 2
        else:
            gates.append(Gate(name, qubits, *(math.pi * float(p) for p in command.op.params)))
    return Swapped(start, tuple(gates))


def _placement(task: Task, architecture: Any) -> Any:
    """An odd seed ignores the errors, which at times leads to fewer swaps."""
    from pytket.circuit import Node
    from pytket.placement import GraphPlacement, LinePlacement, NoiseAwarePlacement

    if task.size > MOST_MATCHED_QUBITS:
        return LinePlacement(architecture)
    if task.seed % 2:
        return GraphPlacement(architecture)
    errors = task.device.pytket_errors
    local = {Node(qubit): Node(index) for index, qubit in enumerate(task.region)}
    gates, readouts = (
        {local[node]: error for node, error in errors[kind].items() if node in local}
        for kind in ("node_errors", "readout_errors")
    )
    # pytket-qiskit doubles the error of one direction, but ours are turned to the better one.
    edges = errors["edge_errors"]
    links = {
        (local[first], local[second]): min(error, edges.get((second, first), error))
        for (first, second), error in edges.items()
        if first in local and second in local
    }
    return NoiseAwarePlacement(architecture, gates, links, readouts)


ROUTERS: dict[str, Callable[[Task], Swapped]] = {"qiskit": by_qiskit, "pytket": by_pytket}
