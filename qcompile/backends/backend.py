"""What `run` asks of a back end, and the emulator, which is the simplest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from qcompile.backends.valued import valued
from qcompile.estimators import Emulator, Sampler
from qcompile.ir.circuit import Circuit
from qcompile.passes.candidate import Candidate, Goal
from qcompile.passes.lowering.lower import search_step


@dataclass(frozen=True, eq=False)
class Encoded:
    """One amplitude to sample: a compiled estimand, at one `threshold` if it is a search."""

    measure: str
    candidate: Candidate
    epsilon: float
    """About how finely the amplitude will have to be resolved."""
    threshold: float | None = None

    @cached_property
    def circuit(self) -> Circuit:
        if self.threshold is not None:
            return search_step(self.candidate, self.threshold)
        return self.candidate.lowered

    @property
    def value(self) -> float:
        """What the circuit encodes: for a search, the CDF at its threshold."""
        valuation = self.candidate.valuation
        if self.candidate.estimand.level is None or valuation.law is None:
            return valuation.value
        return valuation.law.cdf(valuation.value if self.threshold is None else self.threshold)

    @property
    def amplitude(self) -> float:
        """Worked out from the compiled expectation. Only the emulator may draw shots from it."""
        expectation = self.candidate.expectation
        return min(max((self.value - expectation.offset) / expectation.scale, 0.0), 1.0)


class Backend(Protocol):
    name: str
    note: str
    """What a reader of the results should know about this back end."""

    def goal(self, asked: Goal) -> Goal:
        """What circuits for this back end should be cheap in."""

    def adopted(self, measure: str, candidate: Candidate) -> Candidate:
        """The candidate as it will be sampled, which differs where shots of another are in hand."""
        return candidate

    def sampler(self, encoded: Encoded) -> Sampler: ...


class EmulatorBackend(Backend):
    name = "emulator"
    note = "No circuit was executed: shots were drawn from the compiled circuit's amplitude."

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def goal(self, asked: Goal) -> Goal:
        return asked

    def adopted(self, measure: str, candidate: Candidate) -> Candidate:
        return valued(candidate)

    def sampler(self, encoded: Encoded) -> Sampler:
        return Emulator(encoded.amplitude, self._rng)
