"""Netting sets to test on, and the checks that every test of a circuit makes."""

import math

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Statevector

import qcompile


def spec_of(trades, dates=4, volatility=0.25, **keys):
    return {
        "version": 1,
        "netting_set": [
            dict(zip(("type", "strike", "maturity", "quantity"), trade, strict=True))
            for trade in trades
        ],
        "market": {"spot": 100, "volatility": volatility, "rate": 0.03},
        "counterparty": {"recovery": 0.4, "hazard_rate": 0.02},
        "measures": [{"type": "cva", "dates": dates}],
    } | keys


def random_spec(seed):
    """One long option that outlives the rest keeps the CVA above 0."""
    rng = np.random.default_rng(seed)
    trades = [(str(rng.choice(["call", "put"])), rng.uniform(70, 140), 3.0, 1.0)] + [
        (
            str(rng.choice(["call", "put", "forward"])),
            rng.uniform(60, 160),
            float(rng.choice([0.5, 1.0, 1.5, 2.2])),
            rng.normal(0, 3),
        )
        for _ in range(rng.integers(1, 6))
    ]
    return spec_of(trades, int(rng.integers(1, 13)), rng.uniform(0.1, 0.6))


def pinned(**pins):
    return {f"circuit.{name}": value for name, value in pins.items()}


def estimated(spec, overrides=None, **options):
    """The measure's cost and the warnings. The paper's bound is checked on the way."""
    result = qcompile.estimate(spec, overrides=overrides, optimizers=False, **options)
    (cost,) = result.measures
    report = cost.diagnostics
    bound = math.sqrt(2 * report["kl_divergence"]) + 2 * sum(report["rotation_errors"].values())
    assert report["amplitude_error_bound"] == pytest.approx(bound, rel=1e-12, abs=0)
    assert report["amplitude_error"] <= bound
    return cost, result.warnings


def reference(spec, overrides=None):
    return qcompile.reference(spec, overrides=overrides).measures[0].value


def simulated(compiled):
    """P(good), from the QASM as Qiskit reads and simulates it."""
    circuit = qasm3.loads(compiled.qasm)
    (objective,) = (register for register in circuit.qregs if register.name == "objective")
    wires = [circuit.find_bit(qubit).index for qubit in objective]
    circuit.remove_final_measurements()
    return Statevector(circuit).probabilities(wires)[-1]


def close(expected, relative):
    return pytest.approx(expected, rel=relative, abs=0)
