"""What Qiskit makes of a file of ours."""

from qiskit import qasm3, transpile
from qiskit_aer import AerSimulator


def probability_of_good(text):
    """The exact chance that every measured qubit reads 1."""
    circuit = qasm3.loads(text)
    measured = [each.qubits[0] for each in circuit.data if each.operation.name == "measure"]
    circuit.remove_final_measurements()
    circuit = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
    circuit.save_probabilities(measured)
    return AerSimulator().run(circuit).result().data()["probabilities"][-1]
