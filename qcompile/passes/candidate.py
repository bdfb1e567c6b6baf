"""What passes hand on: one construction of a circuit, its value, and its errors so far."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from qcompile.accuracy.budget import ErrorBudget
from qcompile.accuracy.estimand import CvaMean, Estimand
from qcompile.accuracy.loss_estimands import LossEstimand
from qcompile.accuracy.valuation import (
    Difference,
    SampledFigures,
    SampledValuation,
    Valuation,
    difference,
)
from qcompile.classical.sampled.sampling_plan import CHOOSING
from qcompile.ir.charges import Error, ErrorKind
from qcompile.ir.kernel.evaluator import enumerated_amplitude
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.problem import Pins
from qcompile.models.factors import FactorModel
from qcompile.passes.goal import Goal
from qcompile.passes.trace import Trace

_CHOOSING_WORK = 0.5
"""About the seconds for measuring one choice on a sample. The holdout check spends more."""


@dataclass(frozen=True, eq=False)
class Candidate(ABC):
    """A pass yields one candidate for each construction worth pricing, or the same if it is
    idle."""

    estimand: Estimand
    pins: Pins
    goal: Goal
    valuation: Valuation
    budget: ErrorBudget
    trace: Trace = field(default=Trace(), kw_only=True)

    @abstractmethod
    def checked_ir(self) -> Expectation | Kernel:
        """Return its IR, having raised ValueError if that is malformed."""

    def charged(self, *errors: Error) -> Self:
        return replace(self, budget=self.budget.charged(*errors))

    def explained(self, reason: str) -> Self:
        return replace(self, trace=replace(self.trace, reason=reason))

    def reporting(self, **figures: Any) -> Self:
        diagnostics = {**self.trace.diagnostics, **figures}
        return replace(self, trace=replace(self.trace, diagnostics=diagnostics))

    def warning(self, text: str) -> Self:
        return replace(self, trace=replace(self.trace, warnings=(*self.trace.warnings, text)))


Own = TypeVar("Own", bound=Candidate)
Pass = Callable[[Own], Iterator[Own]]


@dataclass(frozen=True, eq=False)
class KernelCandidate(Candidate):
    kernel: Kernel

    def checked_ir(self) -> Kernel:
        self.kernel.check()
        return self.kernel

    def valued(self, kernel: Kernel) -> Self:
        """Swap in a kernel whose paths can be listed, with its exact value."""
        valuation = Valuation(kernel.value_at(enumerated_amplitude(kernel)))
        return replace(self, kernel=kernel, valuation=valuation)

    def changed(self, source: str, kernel: Kernel, reason: str) -> Self:
        """Swap in such a kernel, and charge `source` with the change in value."""
        change = self.valued(kernel).explained(reason)
        size = abs(change.valuation.value - self.valuation.value)
        return change.charged(Error(source, size, "measured"))


@dataclass(frozen=True, eq=False)
class CvaCandidate(KernelCandidate):
    estimand: CvaMean


@dataclass(frozen=True, eq=False)
class PortfolioCandidate(Candidate):
    estimand: LossEstimand
    expectation: Expectation
    unconfirmed: "PortfolioCandidate | None" = None
    """The candidate from which on every choice was made on one sample of points."""

    def checked_ir(self) -> Expectation:
        self.expectation.check(is_tabulated=False)
        return self.expectation

    @property
    def factors(self) -> FactorModel:
        return self.estimand.model.factors

    @property
    def may_tilt(self) -> bool:
        return self.pins.may_tilt and not self.goal.is_first_edition

    @property
    def qubit_cap(self) -> int | None:
        """The least width is what comes nearest to a cap of none at all."""
        return 0 if self.goal.aim == "width" else self.pins.max_qubits

    @property
    def amplitude(self) -> float:
        return self.estimand.amplitude(self.expectation, self.valuation)

    @property
    def rare_chance(self) -> float:
        return self.estimand.rare_chance(self.expectation, self.valuation)

    def relative_allowance(self, source: str) -> float:
        """Return the share by which `rare_chance` may be off within a source's allowance."""
        allowed = self.budget.allowances[source]
        return self.estimand.relative_allowance(allowed, self.expectation, self.valuation)

    def moved_by(self, chance: float) -> float:
        return self.estimand.moved_by(chance, self.expectation, self.valuation)

    def rewritten(self, expectation: Expectation, reason: str) -> Self:
        """Swap in an expectation that encodes the same value."""
        return replace(self, expectation=expectation).explained(reason)

    def changed(
        self,
        source: str,
        expectation: Expectation,
        reason: str,
        found: Valuation | SampledFigures | None = None,
        part: float = 1.0,
    ) -> Self:
        """Swap in an expectation, and charge `source` with the change in value.

        A change that has to be sampled is measured as finely as `part` of its allowance needs.
        """
        found = found or self.estimand.value_of(expectation)
        valuation: Valuation
        if isinstance(found, SampledFigures):
            allowed = part * self.budget.allowances[source]
            moved = self.distance_to(found, allowed, CHOOSING, _CHOOSING_WORK)
            valuation, size = self.valuation.moved(moved.shift).on(found), moved.size
        else:
            valuation, size = found, abs(found.value - self.valuation.value)
        kind: ErrorKind = "measured" if valuation.exact and self.valuation.exact else "estimated"
        return self.changed_by(Error(source, size, kind), expectation, reason, valuation)

    def changed_by(
        self, error: Error, expectation: Expectation, reason: str, valuation: Valuation
    ) -> Self:
        """Swap in an expectation whose value and error are known."""
        change = replace(self, expectation=expectation, valuation=valuation)
        return change.charged(error).explained(reason)

    def distance_to(
        self, other: SampledFigures, allowed: float, stream: int, work: float
    ) -> Difference:
        own = self.valuation
        assert isinstance(own, SampledValuation), "only samples on the same points can be compared"
        return difference(own, other, allowed, self.budget.tolerance, stream, work)
