"""What `run` asks of a back end, and the emulator, which is the simplest."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from qcompile.accuracy.budget import EMULATOR_SHARE, LEAST_EMULATOR_SHARE
from qcompile.accuracy.estimand import Estimand
from qcompile.estimators import Emulator, Sampler
from qcompile.ir.charges import Error
from qcompile.ir.circuit import Circuit
from qcompile.ir.problem import Pins
from qcompile.passes.compilation import Compilation, CompiledSearch
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_estimand


@dataclass(frozen=True, eq=False)
class Encoded:
    """One amplitude to sample: that of a compilation's own kernel."""

    measure: str
    compiled: Compilation
    epsilon: float
    """About how finely the amplitude will have to be resolved."""

    @cached_property
    def circuit(self) -> Circuit:
        return self.compiled.circuit

    @property
    def value(self) -> float:
        return self.compiled.kernel_value

    @property
    def amplitude(self) -> float:
        """As the compiler has valued it. Only the emulator may draw shots from it."""
        return self.compiled.kernel.amplitude_at(self.value)


@dataclass(frozen=True, eq=False)
class EncodedStep(Encoded):
    """The amplitude of one step of a search, whose value is the CDF at `threshold`."""

    compiled: CompiledSearch
    threshold: float

    @cached_property
    def circuit(self) -> Circuit:
        return self.compiled.circuit_at(self.threshold)

    @cached_property
    def value(self) -> float:
        return self.compiled.cdf(self.threshold)


class Backend(Protocol):
    name: str
    note: str
    """What a reader of the results should know about this back end."""

    def compiled(self, measure: str, estimand: Estimand, pins: Pins, goal: Goal) -> Compilation:
        """Return the estimand as it will be sampled, compiled to be cheap on this back end."""

    def sampler(self, encoded: Encoded) -> Sampler: ...


class EmulatorBackend(Backend):
    name = "emulator"
    note = "No circuit was executed: shots were drawn from the compiled circuit's amplitude."

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def compiled(self, measure: str, estimand: Estimand, pins: Pins, goal: Goal) -> Compilation:
        """Where the value was sampled, it is found more finely, and its half-width is charged."""
        compiled = compile_estimand(estimand, pins, goal)
        budget, valuation = compiled.budget, compiled.valuation
        if compiled.refine:
            least, most = (x * budget.tolerance for x in (LEAST_EMULATOR_SHARE, EMULATOR_SHARE))
            valuation = compiled.refine(min(max(budget.spare, least), most))
        if valuation.half_width:
            budget = budget.charged(Error("emulator", valuation.half_width, "estimated"))
        return replace(compiled, valuation=valuation, budget=budget)

    def sampler(self, encoded: Encoded) -> Sampler:
        return Emulator(encoded.amplitude, self._rng)
