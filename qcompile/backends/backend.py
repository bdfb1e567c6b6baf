"""What `run` asks of a back end, and the emulator, which is the simplest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from qcompile.backends.valued import valued
from qcompile.estimators import Emulator, Sampler
from qcompile.ir.circuit import Circuit
from qcompile.passes.draft import Draft, Goal
from qcompile.passes.lowering.lower import search_step


@dataclass(frozen=True, eq=False)
class Encoded:
    """One amplitude to sample: a compiled question, at one `threshold` if it is a search."""

    measure: str
    draft: Draft
    epsilon: float
    """About how finely the amplitude will have to be resolved."""
    threshold: float | None = None

    @cached_property
    def circuit(self) -> Circuit:
        if self.threshold is not None:
            return search_step(self.draft, self.threshold)
        return self.draft.lowered

    @property
    def value(self) -> float:
        """What the circuit encodes: for a search, the CDF at its threshold."""
        reading = self.draft.reading
        if self.draft.question.level is None or reading.law is None:
            return reading.value
        return reading.law.cdf(reading.value if self.threshold is None else self.threshold)

    @property
    def amplitude(self) -> float:
        """Worked out from the compiled expectation. Only the emulator may draw shots from it."""
        expectation = self.draft.expectation
        return min(max((self.value - expectation.offset) / expectation.scale, 0.0), 1.0)


class Backend(Protocol):
    name: str
    note: str
    """What a reader of the results should know about this back end."""

    def goal(self, asked: Goal) -> Goal:
        """What circuits for this back end should be cheap in."""

    def adopted(self, measure: str, draft: Draft) -> Draft:
        """The draft as it will be sampled, which differs where shots of another are in hand."""
        return draft

    def sampler(self, encoded: Encoded) -> Sampler: ...


class EmulatorBackend(Backend):
    name = "emulator"
    note = "No circuit was executed: shots were drawn from the compiled circuit's amplitude."

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def goal(self, asked: Goal) -> Goal:
        return asked

    def adopted(self, measure: str, draft: Draft) -> Draft:
        return valued(draft)

    def sampler(self, encoded: Encoded) -> Sampler:
        return Emulator(encoded.amplitude, self._rng)
