"""The baseline: the usual construction, from Qiskit Finance and Qiskit's circuit library."""

import numpy as np
from qiskit import AncillaRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit.library import (
    IntegerComparator,
    LinearAmplitudeFunction,
    WeightedAdder,
    grover_operator,
)
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import EstimationProblem, IterativeAmplitudeEstimation
from qiskit_finance.circuit.library import GaussianConditionalIndependenceModel


def prepare(portfolio, factor_qubits, factor_range, payoff_on):
    """A: the model, the adder, the payoff that `payoff_on(sum qubits)` gives, the inverse adder."""
    model = GaussianConditionalIndependenceModel(
        factor_qubits, factor_range, portfolio.pd.tolist(), portfolio.rho.tolist()
    )
    weights = [0] * factor_qubits + portfolio.loss.astype(int).tolist()
    adder = WeightedAdder(model.num_qubits, weights)
    payoff = payoff_on(adder.num_sum_qubits)
    state, objective = QuantumRegister(model.num_qubits), QuantumRegister(1)
    total = AncillaRegister(adder.num_sum_qubits)
    adder_work = adder.num_qubits - len(state) - len(total)
    work = AncillaRegister(max(adder_work, payoff.num_ancillas))
    circuit = QuantumCircuit(state, objective, total, work)
    circuit.append(model.to_gate(), state)
    circuit.append(adder.to_gate(), [*state, *total, *work[:adder_work]])
    circuit.append(payoff.to_gate(), [*total, *objective, *work[: payoff.num_ancillas]])
    circuit.append(adder.to_gate().inverse(), [*state, *total, *work[:adder_work]])
    return circuit, payoff


def tail_circuit(portfolio, threshold):
    return prepare(portfolio, 5, 4, lambda bits: IntegerComparator(bits, int(threshold) + 1))[0]


def transpiled_tail_circuit(portfolio, threshold):
    return _transpiled(tail_circuit(portfolio, threshold))


def _transpiled(circuit):
    return transpile(circuit, basis_gates=["cx", "u"], optimization_level=3, seed_transpiler=1)


def iterate_counts(circuit):
    """Q's qubits, CX gates, T gates and other rotations. It reflects about no work qubit."""
    oracle = circuit.copy_empty_like()
    oracle.z(circuit.qregs[1])
    drawn = list(range(circuit.num_qubits - circuit.num_ancillas))
    iterate = grover_operator(oracle, circuit, reflection_qubits=drawn)
    cliffords = ["cx", "h", "x", "z", "s", "sdg"]
    flat = transpile(iterate, basis_gates=[*cliffords, "t", "tdg", "rz"], optimization_level=0)
    eighths = np.array([x.params[0] for x in flat.data if x.name == "rz"]) / (np.pi / 4)
    is_whole, counts = np.abs(eighths - np.rint(eighths)) < 1e-9, flat.count_ops()
    t_gates = (
        counts.get("t", 0) + counts.get("tdg", 0) + int((np.rint(eighths[is_whole]) % 2).sum())
    )
    cx = _transpiled(iterate).count_ops()["cx"]
    return iterate.num_qubits, cx, t_gates, int((~is_whole).sum())


class _TranspilingSampler(SamplerV2):
    def run(self, pubs, *, shots=None):
        circuits = [pub[0] if isinstance(pub, tuple) else pub for pub in pubs]
        flat = transpile(circuits, basis_gates=["cx", "ccx", "u"], optimization_level=1)
        return super().run(flat, shots=shots)


def tranche_circuit(portfolio, attach, detach):
    def ramp(bits):
        top = 2**bits - 1
        pieces = {0: (0, 0), attach: (1, 0), detach: (0, detach - attach)}
        points = [point for point in pieces if point < top]
        slopes, offsets = np.array([pieces[point] for point in points]).T.tolist()
        return LinearAmplitudeFunction(
            bits, slopes, offsets, (0, top), (0, detach - attach), 0.1, points
        )

    return prepare(portfolio, 4, 3, ramp)


def tranche_interval(portfolio, attach, detach):
    """A tranche's expected loss by Qiskit's IQAE on Aer, at epsilon 0.002 and 95%."""
    circuit, payoff = tranche_circuit(portfolio, attach, detach)
    objective = 4 + len(portfolio.pd)
    problem = EstimationProblem(circuit, [objective], post_processing=payoff.post_processing)
    sampler = _TranspilingSampler(default_shots=1024, seed=1)
    result = IterativeAmplitudeEstimation(0.002, 0.05, sampler=sampler).estimate(problem)
    return result.confidence_interval_processed
