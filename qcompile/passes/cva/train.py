"""Swap the exact loader and rotations for trained ones, where the pins ask for them.

Alcazar et al. bound the error in P(111) by sqrt(2 KL) + 2 (e_v + e_p + e_q), each e being a
rotation's distance from the exact one in operator norm.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from qcompile.ir.expectation import Draw
from qcompile.passes.candidate import Candidate
from qcompile.passes.cva.dates import ancilla
from qcompile.passes.portfolio.loaders import gates_of, store_of
from qcompile.training import KL_GOAL, ROTATION_GOAL, ParameterStore, train_loader, train_rotation


def train(candidate: Candidate) -> Iterator[Candidate]:
    loader, is_crca = candidate.pins.loader, candidate.pins.function == "crca"
    store, trained, reasons = store_of(candidate), candidate, []
    if is_crca:
        for draw in candidate.expectation.draws:
            if draw.stage == "payoff":
                trained = _with_rotation(trained, draw, store)
                reasons.append(trained.reason)
    if loader == "qcbm" or loader == "mps":
        trained = _with_loader(trained, loader, store)
        reasons.append(trained.reason)
    figures = trained.diagnostics
    error = abs(trained.valuation.value - candidate.valuation.value)
    bound = math.sqrt(2 * figures["kl_divergence"]) + 2 * sum(figures["rotation_errors"].values())
    report = {
        "circuit_error": error,
        "amplitude_error": error / candidate.expectation.scale,
        "amplitude_error_bound": bound,
    }
    yield replace(
        trained, diagnostics={**figures, **report}, reason=" ".join(reasons) or candidate.reason
    )


def _with_rotation(candidate: Candidate, exact: Draw, store: ParameterStore) -> Candidate:
    found = train_rotation(exact.probabilities[:, 1], candidate.goal.seed, store)
    swapped = replace(
        ancilla(exact.name, found.probabilities, exact.given), gates=gates_of(found.ansatz)
    )
    draws = tuple(swapped if draw is exact else draw for draw in candidate.expectation.draws)
    outcome = f"crca rotates the {exact.name} ancilla with an error of {found.error:.3g}"
    change = candidate.changed(
        "function", replace(candidate.expectation, draws=draws), f"{outcome}."
    )
    errors = {**candidate.diagnostics["rotation_errors"], exact.name: found.error}
    change = replace(change, diagnostics={**candidate.diagnostics, "rotation_errors": errors})
    return change if found.error <= ROTATION_GOAL else _missed(change, outcome, ROTATION_GOAL)


def _with_loader(
    candidate: Candidate, kind: Literal["qcbm", "mps"], store: ParameterStore
) -> Candidate:
    """One register, `scenario`, takes the place of the price and, above it, the date."""
    date, price, *ancillas = candidate.expectation.draws
    joint = (date.probabilities.T * price.probabilities).ravel()
    found = train_loader(kind, joint, candidate.goal.seed, store)
    scenario = Draw("scenario", found.probabilities[None], gates=gates_of(found.ansatz))
    draws = scenario, *(_readdressed(draw, scenario.bits) for draw in ancillas)
    outcome = f"{kind} loads the date and the price with a KL divergence of {found.kl:.3g}"
    change = candidate.changed("loader", replace(candidate.expectation, draws=draws), f"{outcome}.")
    change = replace(change, diagnostics={**candidate.diagnostics, "kl_divergence": found.kl})
    return change if found.kl <= KL_GOAL else _missed(change, outcome, KL_GOAL)


def _readdressed(draw: Draw, scenario_bits: int) -> Draw:
    """The same ancilla, controlled by the top qubits of the scenario."""
    copies = 2**scenario_bits // len(draw.probabilities)
    shift = copies.bit_length() - 1
    gates = draw.gates and tuple(
        gate._replace(qubits=tuple(qubit + shift for qubit in gate.qubits)) for gate in draw.gates
    )
    probabilities = np.repeat(draw.probabilities, copies, axis=0)
    return replace(draw, probabilities=probabilities, given=("scenario",), gates=gates)


def _missed(candidate: Candidate, outcome: str, goal: float) -> Candidate:
    warning = f"training missed its goal of {goal:g}: {outcome}. Pin fewer qubits, or use exact."
    return replace(candidate, warnings=(*candidate.warnings, warning))
