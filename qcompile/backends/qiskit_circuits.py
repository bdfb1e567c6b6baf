"""Qiskit circuits, built from the IR."""

from collections.abc import Iterable, Sequence
from functools import cache

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, IfElseOp, Qubit
from qiskit.circuit.library import DiagonalGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from qcompile.backends.diagonals import Diagonal, with_diagonals
from qcompile.backends.formats.expansion import CORRECTIONS, Expansion, correction
from qcompile.ir.block import Op
from qcompile.ir.gates import ROTATIONS, Gate
from qcompile.ir.walk import native_gates

_FUSED_QUBITS = 4
_STANDARD = get_standard_gate_name_mapping()


def qiskit_circuit(ops: Iterable[Op], width: int) -> QuantumCircuit:
    """The ops as CX and one-qubit gates. Nothing is measured, so every AND is undone by gates."""
    qubits = list(QuantumRegister(width, "q"))
    instructions = (_instruction(gate, qubits) for gate in native_gates(ops, "nisq"))
    return QuantumCircuit.from_instructions(instructions, qubits=qubits)


def qiskit_program(expansion: Expansion, reads: bool) -> QuantumCircuit:
    """A program with the registers of its file. It ends in a measurement if it `reads`."""
    registers = {name: QuantumRegister(len(w), name) for name, w in expansion.registers.items()}
    qubits = expansion.by_wire(lambda name, index: registers[name][index])
    result = ClassicalRegister(len(expansion.read), "result")
    outcome = ClassicalRegister(len(qubits), "outcome")
    bits = [result] * reads + [outcome] * (expansion.gate_set == "ft")
    circuit = QuantumCircuit(*registers.values(), *bits)

    @cache
    def instruction(gate: Gate) -> CircuitInstruction:
        last = gate.qubits[-1]
        if gate.name == "measure":
            return CircuitInstruction(_STANDARD["measure"], [qubits[last]], [outcome[last]])
        if gate.name not in CORRECTIONS:
            return _instruction(gate, qubits)
        inner, bit = _instruction(correction(gate), qubits), outcome[last]
        body = QuantumCircuit.from_instructions([inner], clbits=[bit])
        return CircuitInstruction(IfElseOp((bit, True), body), inner.qubits, [bit])

    for each in expansion.gates(instruction):
        circuit._append(each)  # Qiskit documents this as its fast way, for checked arguments.
    if reads:
        circuit.measure(registers[expansion.program.measured], result)
    return circuit


def _instruction(gate: Gate, qubits: Sequence[Qubit]) -> CircuitInstruction:
    name, wires, angle = gate
    operation = _STANDARD[name].base_class(angle) if name in ROTATIONS else _STANDARD[name]
    return CircuitInstruction(operation, [qubits[wire] for wire in wires])


def narrowed(circuit: QuantumCircuit, wires: Sequence[int], width: int) -> QuantumCircuit:
    """A circuit that touches only `wires`, on those and then idle qubits up to `width`."""
    qubits = [
        *(circuit.qubits[wire] for wire in wires),
        *(Qubit() for _ in range(width - len(wires))),
    ]
    return QuantumCircuit.from_instructions(circuit.data, qubits=qubits)


def fused(ops: Iterable[Op], width: int) -> QuantumCircuit:
    """Multiply out each run of gates on a few qubits, since Aer's time goes by the instruction."""
    result = QuantumCircuit(width)
    wires = list(result.qubits)
    run: list[CircuitInstruction] = []
    qubits: dict[object, None] = {}

    def close() -> None:
        if run:
            matrix = Operator(QuantumCircuit.from_instructions(run, qubits=qubits)).data
            result.append(UnitaryGate(matrix, check_input=False), list(qubits), copy=False)
        run.clear()
        qubits.clear()

    for each in with_diagonals(native_gates(ops, "nisq")):
        if isinstance(each, Diagonal):
            close()
            result.append(DiagonalGate(each.entries().tolist()), each.wires, copy=False)
            continue
        instruction = _instruction(each, wires)
        if len(qubits.keys() | instruction.qubits) > _FUSED_QUBITS:
            close()
        run.append(instruction)
        qubits.update(dict.fromkeys(instruction.qubits))
    close()
    return result
