"""Qiskit circuits, built from the IR."""

from collections.abc import Iterable, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from qcompile.ir.block import Op
from qcompile.ir.gates import ROTATIONS
from qcompile.ir.walk import native_gates

_FUSED_QUBITS = 4


def qiskit_circuit(ops: Iterable[Op], width: int) -> QuantumCircuit:
    """The ops as CX and one-qubit gates. Nothing is measured, so every AND is undone by gates."""
    standard = get_standard_gate_name_mapping()
    circuit = QuantumCircuit(width)
    qubits: Sequence[object] = list(circuit.qubits)
    instructions = (
        CircuitInstruction(
            standard[name].base_class(angle) if name in ROTATIONS else standard[name],
            [qubits[wire] for wire in wires],
        )
        for name, wires, angle in native_gates(ops, "nisq")
    )
    return QuantumCircuit.from_instructions(instructions, qubits=circuit.qubits)


def narrowed(circuit: QuantumCircuit, wires: Sequence[int], width: int) -> QuantumCircuit:
    """A circuit that touches only `wires`, on those and then idle qubits up to `width`."""
    qubits = [
        *(circuit.qubits[wire] for wire in wires),
        *(Qubit() for _ in range(width - len(wires))),
    ]
    return QuantumCircuit.from_instructions(circuit.data, qubits=qubits)


def fused(circuit: QuantumCircuit) -> QuantumCircuit:
    """Multiply out each run of gates on a few qubits, since Aer's time goes by the instruction."""
    result = circuit.copy_empty_like()
    run: list[CircuitInstruction] = []
    qubits: dict[object, None] = {}

    def close() -> None:
        matrix = Operator(QuantumCircuit.from_instructions(run, qubits=qubits)).data
        result.append(UnitaryGate(matrix, check_input=False), list(qubits), copy=False)
        run.clear()
        qubits.clear()

    for instruction in circuit.data:
        if len(qubits.keys() | instruction.qubits) > _FUSED_QUBITS:
            close()
        run.append(instruction)
        qubits.update(dict.fromkeys(instruction.qubits))
    if run:
        close()
    return result
