"""Swap exact loading for a trained circuit, where a pin asks for one."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from qcompile.ir.gates import Gate
from qcompile.ir.portfolio.registers import FactorRegister, NodeRegister
from qcompile.passes.candidate import Candidate, PortfolioCandidate

if TYPE_CHECKING:
    from qcompile.training import Ansatz, ParameterStore


def loaders(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate with each factor loaded by a trained circuit, if `loader` pins one.

    A trained circuit only approximates the nodes' probabilities. The change in value is charged to
    `loader`, and a warning says if the training missed its goal.
    """
    kind = candidate.pins.loader
    if kind is None or kind == "exact":
        yield candidate
        return
    from qcompile.training import KL_GOAL, train_loader

    store, divergence = store_of(candidate), 0.0
    draws: list[NodeRegister] = []
    for draw in candidate.expectation.draws:
        if not isinstance(draw, FactorRegister) or not draw.bits:
            draws.append(draw)
            continue
        trained = train_loader(kind, draw.probabilities[0], candidate.goal.seed, store)
        gates = gates_of(trained.ansatz)
        draws.append(replace(draw, probabilities=trained.probabilities[None], gates=gates))
        divergence += trained.kl
    change = candidate.changed(
        "loader",
        replace(candidate.expectation, draws=tuple(draws)),
        f"A trained {kind} circuit does the loading, as pinned: KL divergence {divergence:.3g}.",
    )
    if divergence > KL_GOAL * len(draws):
        missed = f"the {kind} loader stopped at a KL divergence of {divergence:.3g}."
        change = change.warning(missed)
    yield change.reporting(kl_divergence=divergence)


def store_of(candidate: Candidate) -> "ParameterStore":
    """Return the store of trained parameters, in the file that the pin `trained` names, if any."""
    from qcompile.training import ParameterStore

    return ParameterStore(Path(candidate.pins.trained) if candidate.pins.trained else None)


def gates_of(ansatz: "Ansatz") -> tuple[Gate, ...]:
    return tuple(Gate(step.name, step.qubits, step.angle) for step in ansatz.gates)
