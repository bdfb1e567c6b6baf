"""pytket circuits, built from the IR."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from pytket.circuit import Circuit, OpType

from qcompile.backends.formats.expansion import CORRECTIONS, Expansion, correction
from qcompile.ir.block import Op
from qcompile.ir.gates import ROTATIONS, Gate
from qcompile.ir.walk import native_gates

_TYPES = {
    "x": OpType.X,
    "z": OpType.Z,
    "h": OpType.H,
    "s": OpType.S,
    "sdg": OpType.Sdg,
    "t": OpType.T,
    "tdg": OpType.Tdg,
    "ry": OpType.Ry,
    "rz": OpType.Rz,
    "cx": OpType.CX,
    "cz": OpType.CZ,
}


def pytket_circuit(ops: Iterable[Op], width: int) -> Circuit:
    """The ops as CX and one-qubit gates."""
    circuit = Circuit(width)
    for gate in native_gates(ops, "nisq"):
        _add(circuit, gate, range(width))
    return circuit


def pytket_program(expansion: Expansion, reads: bool) -> Circuit:
    """A program with the registers of its file. It ends in a measurement if it `reads`."""
    circuit = Circuit()
    registers = {
        name: circuit.add_q_register(name, len(w)) for name, w in expansion.registers.items()
    }
    qubits = expansion.by_wire(lambda name, index: registers[name][index])
    if expansion.gate_set == "ft":
        outcome = circuit.add_c_register("outcome", len(qubits))
    for gate in expansion.gates(lambda gate: gate):
        last = gate.qubits[-1]
        if gate.name == "measure":
            circuit.Measure(qubits[last], outcome[last])
        elif gate.name in CORRECTIONS:
            _add(circuit, correction(gate), qubits, condition=outcome[last])
        else:
            _add(circuit, gate, qubits)
    if reads:
        circuit.measure_register(registers[expansion.program.measured], "result")
    return circuit


def _add(circuit: Circuit, gate: Gate, qubits: Sequence[Any], **condition: Any) -> None:
    """pytket counts angles in half-turns."""
    name, wires, angle = gate
    angles = [angle / math.pi] if name in ROTATIONS else []
    circuit.add_gate(_TYPES[name], angles, [qubits[wire] for wire in wires], **condition)
