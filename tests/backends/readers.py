"""The law of a file's result, lowest bit first, as each outside tool finds it."""

import os
import re
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit_aer import AerSimulator

from tests.backends.simulator import Sparse

os.environ["QDK_PYTHON_TELEMETRY"] = "none"


def law_of(outcomes):
    """Each outcome is a list of bits."""
    values = np.array(outcomes, dtype=int) @ 2 ** np.arange(len(outcomes[0]))
    return np.bincount(values, minlength=2 ** len(outcomes[0])) / len(outcomes)


def marginal(state, axes):
    """`state` has its first qubit highest, and `axes` are the result's qubits."""
    chances = np.abs(np.reshape(state, (2,) * (len(state).bit_length() - 1))) ** 2
    return np.moveaxis(chances, axes[::-1], range(len(axes))).reshape(2 ** len(axes), -1).sum(1)


def on_aer(circuit):
    """One shot is enough, since no outcome of an AND's measurement changes the law."""
    (result,) = (register for register in circuit.cregs if register.name == "result")
    final = {item.clbits[0]: item.qubits[0] for item in circuit.data[-len(result) :]}
    body = circuit.data[: -len(result)]
    unread = QuantumCircuit.from_instructions(body, qubits=circuit.qubits, clbits=circuit.clbits)
    simulator = AerSimulator(method="statevector")
    unread = transpile(unread, basis_gates=["u", "cx", "if_else"], optimization_level=0)
    unread.save_probabilities([final[bit] for bit in result])
    return simulator.run(unread, shots=1, seed_simulator=1).result().data()["probabilities"]


def qasm2_in_qiskit(text):
    return on_aer(qasm2.loads(text, strict=True))


def qasm3_in_qdk(text):
    qdk = pytest.importorskip("qdk")
    from qdk import openqasm, qsharp

    body, measured = re.fullmatch(r"(.*)result = measure (\w+);\n", text, re.DOTALL).groups()
    qdk.init()
    openqasm.import_openqasm(body, program_type=openqasm.ProgramType.Fragments)
    registers = re.findall(r"qubit\[(\d+)\] (\w+);", text)
    names = [name for size, name in registers for _ in range(int(size))]
    axes = [place for place, name in enumerate(names) if name == measured]
    return marginal(qsharp.dump_machine().as_dense_state(), axes)


def qasm2_in_cirq(text):
    cirq = pytest.importorskip("cirq")
    from cirq.contrib.qasm_import import circuit_from_qasm

    gates, read = [], {}
    for op in circuit_from_qasm(text).all_operations():
        if cirq.is_measurement(op) and cirq.measurement_key_name(op).startswith("result_"):
            read[int(cirq.measurement_key_name(op).removeprefix("result_"))] = op.qubits[0]
        else:
            gates.append(op)
    circuit = cirq.Circuit(gates)
    first = [read[bit] for bit in range(len(read))]
    order = [*first, *sorted(circuit.all_qubits() - set(first))]
    found = cirq.Simulator(dtype=np.complex128, seed=1).simulate(circuit, qubit_order=order)
    return marginal(found.final_state_vector, list(range(len(first))))


def on_braket(text, shots):
    simulators = pytest.importorskip("braket.default_simulator")
    from braket.ir.openqasm import Program

    return simulators.StateVectorSimulator().run(Program(source=text), shots=shots)


@cache
def braket_on_braket(text):
    """The simulator gives exact chances only where they are asked for in place of measurements."""
    measurement = r"result\[\d+\] = measure (q\[\d+\]);\n"
    asked = f"#pragma braket result probability {', '.join(re.findall(measurement, text)[::-1])}\n"
    return on_braket(re.sub(measurement, "", text) + asked, 0).resultTypes[0].value


@cache
def qir_in_pyqir(text):
    """LLVM parses the file, and a plain simulator follows its branches."""
    pyqir = pytest.importorskip("pyqir")
    module = pyqir.Module.from_ir(pyqir.Context(), text)
    assert module.verify() is None
    (main,) = filter(pyqir.is_entry_point, module.functions)
    state, block = Sparse(pyqir.required_num_qubits(main)), main.basic_blocks[0]
    measured, pending, recorded = {}, None, []
    while True:
        for call in block.instructions[:-1]:
            name = call.callee.name.split("__", 3)[3].removesuffix("__body").replace("__adj", "dg")
            if name in ("initialize", "array_record_output"):
                continue
            if name == "result_record_output":
                recorded.append(measured[pyqir.ptr_id(call.args[0])])
                continue
            angles = [each.value for each in call.args if isinstance(each, pyqir.FloatConstant)]
            ids = [pyqir.ptr_id(each) for each in call.args[len(angles) :]]
            if name == "mz":
                assert ids[1] < pyqir.required_num_results(main)
                measured[ids[1]] = ids[0]
            elif name == "read_result":
                pending = measured[ids[0]]
                state.run([("measure", [pending], 0)])
            else:
                state.run([(name, ids, sum(angles))])
        if not (following := block.terminator.successors):
            return state.law(recorded)
        # LLVM lists the way that is taken on a 1 last.
        block = following[-1] if len(following) == 1 or state.outcomes[pending] else following[0]


def in_pytket(circuit):
    """Its commands, on the plain simulator."""
    wires = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    state, outcomes, read = Sparse(len(wires)), {}, {}
    for command in circuit.get_commands():
        op, own = command.op, [wires[qubit] for qubit in command.qubits]
        if op.type.name == "Conditional":
            if outcomes[command.args[0]] != op.value:
                continue
            op = op.op
        if op.type.name == "Measure" and command.bits[0].reg_name == "result":
            read[command.bits[0].index[0]] = own[0]
            continue
        state.run([(op.type.name.lower(), own, np.pi * sum(op.params))])
        if op.type.name == "Measure":
            outcomes[command.bits[0]] = state.outcomes[own[0]]
    return state.law([read[bit] for bit in range(len(read))])


def shots_in_qdk(text, shots):
    simulation = pytest.importorskip("qdk.simulation")
    found = simulation.run_qir(text, shots=shots, seed=1, type="cpu")
    return law_of([[str(bit) == "One" for bit in shot] for shot in found])
