"""Swap the exact loader and rotations for trained ones, where the pins ask for them.

Alcazar et al. bound the error in P(111) by sqrt(2 KL) + 2 (e_v + e_p + e_q), each e being a
rotation's distance from the exact one in operator norm.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from qcompile.ir.kernel.builder import Builder
from qcompile.ir.kernel.draws import Distribution
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.operand import Operand
from qcompile.ir.kernel.trained import Trained
from qcompile.passes.candidate import CvaCandidate
from qcompile.passes.cva.dates import ancilla
from qcompile.passes.factors.loaders import gates_of, store_of
from qcompile.training import KL_GOAL, ROTATION_GOAL, ParameterStore, train_loader, train_rotation


def train(candidate: CvaCandidate) -> Iterator[CvaCandidate]:
    """Yield the candidate with the circuits that the pins name trained.

    Their changes in value are charged to `function` and `loader`, and the paper's bound is
    reported.
    """
    loader, store = candidate.pins.loader, store_of(candidate)
    trained, reasons = candidate, []
    for exact in _tables(candidate.kernel)[2:] if candidate.pins.function == "crca" else ():
        trained = _with_rotation(trained, exact, store)
        reasons.append(trained.trace.reason)
    if loader == "qcbm" or loader == "mps":
        trained = _with_loader(trained, loader, store)
        reasons.append(trained.trace.reason)
    figures = trained.trace.diagnostics
    error = abs(trained.valuation.value - candidate.valuation.value)
    bound = math.sqrt(2 * figures["kl_divergence"]) + 2 * sum(figures["rotation_errors"].values())
    yield trained.reporting(
        circuit_error=error,
        amplitude_error=error / candidate.kernel.scale,
        amplitude_error_bound=bound,
    ).explained(" ".join(reasons))


def _tables(kernel: Kernel) -> list[Distribution]:
    """Return the draws of the date, of the price, and of each ancilla."""
    return [each for each in kernel.draws if isinstance(each, Distribution)]


def _with_rotation(
    candidate: CvaCandidate, exact: Distribution, store: ParameterStore
) -> CvaCandidate:
    """Return the candidate with one ancilla's exact rotation replaced by a trained one."""
    found = train_rotation(exact.probabilities[:, 1], candidate.goal.seed, store)
    swapped = Trained(
        exact.result, exact.given, ancilla(found.probabilities), gates_of(found.ansatz)
    )
    kernel, name = (
        candidate.kernel.mapped(lambda x: swapped if x is exact else x),
        exact.result.name,
    )
    outcome = f"crca rotates the {name} ancilla with an error of {found.error:.3g}"
    errors = {**candidate.trace.diagnostics["rotation_errors"], name: found.error}
    change = candidate.changed("function", kernel, f"{outcome}.").reporting(rotation_errors=errors)
    return change if found.error <= ROTATION_GOAL else _missed(change, outcome, ROTATION_GOAL)


def _with_loader(
    candidate: CvaCandidate, kind: Literal["qcbm", "mps"], store: ParameterStore
) -> CvaCandidate:
    """Return the candidate whose date and price are loaded together by a trained circuit.

    One register, `scenario`, then holds the price in its low qubits and the date above them.
    """
    date, price, *ancillas = _tables(candidate.kernel)
    joint = (date.probabilities.T * price.probabilities).ravel()
    found, builder = train_loader(kind, joint, candidate.goal.seed, store), Builder()
    scenario = builder.sample("scenario", found.probabilities[None], gates=gates_of(found.ansatz))
    builder.stage("payoff")
    objective = Operand.joined(*(_readdressed(builder, each, scenario) for each in ancillas))
    outcome = f"{kind} loads the date and the price with a KL divergence of {found.kl:.3g}"
    kernel = builder.kernel(objective, candidate.kernel.scale)
    change = candidate.changed("loader", kernel, f"{outcome}.").reporting(kl_divergence=found.kl)
    return change if found.kl <= KL_GOAL else _missed(change, outcome, KL_GOAL)


def _readdressed(builder: Builder, draw: Distribution, scenario: Operand) -> Operand:
    """Add the same ancilla, controlled by the top qubits of the scenario."""
    shift, gates = len(scenario) - len(draw.given), None
    if isinstance(draw, Trained):
        gates = tuple(x._replace(qubits=tuple(q + shift for q in x.qubits)) for x in draw.gates)
    probabilities = np.repeat(draw.probabilities, 2**shift, axis=0)
    return builder.sample(draw.result.name, probabilities, scenario, gates=gates)


def _missed(candidate: CvaCandidate, outcome: str, goal: float) -> CvaCandidate:
    warning = f"training missed its goal of {goal:g}: {outcome}. Pin fewer qubits, or use exact."
    return candidate.warning(warning)
