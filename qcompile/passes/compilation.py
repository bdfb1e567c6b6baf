"""What the passes deliver for one estimand: its kernel, with the value and the errors of that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from qcompile.accuracy.budget import SYNTHESIS_SHARE, ErrorBudget
from qcompile.accuracy.estimand import Certain, Estimand
from qcompile.accuracy.kernel_value import ROUGH_BITS, kernel_valuation
from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.accuracy.valuation import CONFIDENCE, Valuation
from qcompile.classical.exact.sharpening import PROBABILITY_ERROR
from qcompile.ir.charges import Error
from qcompile.ir.circuit import Circuit
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.search import SearchKernels
from qcompile.lowering.lower import MOST_SYNTHESIS_ERROR, lower
from qcompile.passes.goal import Goal
from qcompile.passes.trace import Trace

_LEAST_SYNTHESIS_ERROR = 1e-13
"""Angles are doubles, so no synthesis can be truer to them."""
_SEARCH_SYNTHESIS_SHARE = 1e-5
"""Of a quantile's tail: a thousandth of the margin that a search at 1% must resolve."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Compilation:
    """A kernel whose value is the estimand. Back ends, costs and `verify` start from here."""

    estimand: Estimand
    goal: Goal
    kernel: Kernel
    valuation: Valuation
    budget: ErrorBudget
    trace: Trace
    loss_bits: int = 0
    refine: Callable[[float], Valuation] | None = None
    """Where the value was only sampled, gives it again to about this half-width."""
    revalue: Callable[[], Valuation] | None = None
    """Where the value is exact, gives its valuation again from the finished expectation."""
    seed_error: float = 0.0
    """How far the seed of a streamed kernel may move its value."""

    @property
    def is_certain(self) -> bool:
        return isinstance(self.estimand, Certain)

    @cached_property
    def circuit(self) -> Circuit:
        return lower(self.kernel, self.goal.lowering, self._synthesis_allowance)

    @property
    def widest_circuit(self) -> Circuit:
        return self.circuit

    @property
    def kernel_value(self) -> float:
        return self.valuation.value

    @property
    def kernel_value_error(self) -> float:
        """How far `kernel_value` may be from the kernel's true one."""
        if self.valuation.exact:
            return self.seed_error
        return self.budget.spent + 2 * self.valuation.half_width

    @property
    def kernel_tolerance(self) -> float:
        """How finely the kernel's value has to be sampled."""
        return self.budget.sampling_tolerance

    @property
    def threshold(self) -> float | None:
        """The loss that the kernel compares with, if that is all that it does with the loss."""
        return None

    def with_synthesis_error(self) -> Self:
        if self.goal.target != "ft" or self.is_certain:
            return self
        return replace(self, budget=self.budget.charged(self._synthesis_error))

    @property
    def _synthesis_allowance(self) -> float:
        """In probability."""
        allowance = SYNTHESIS_SHARE * self.budget.tolerance / abs(self.kernel.scale)
        return min(max(allowance, _LEAST_SYNTHESIS_ERROR), MOST_SYNTHESIS_ERROR)

    @property
    def _synthesis_error(self) -> Error:
        return Error("synthesis", self._synthesis_allowance * abs(self.kernel.scale), "bounded")


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledProbability(Compilation):
    """The chance that the loss is on one side of `amount`."""

    amount: float

    @property
    def threshold(self) -> float:
        return self.amount


class SearchRange(NamedTuple):
    """The thresholds that a search may try, and where it starts."""

    thresholds: Sequence[float]
    first: int
    """The index nearest to the moment proxy's quantile."""
    slope: float | None
    """How fast the logarithm of the moment proxy's nearer tail changes with the loss there."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledSearch(Compilation):
    """Each of `steps` gives the CDF at a threshold. `kernel` is the one at the compiled
    quantile."""

    estimand: LossQuantile
    steps: SearchKernels
    search_range: Callable[[], SearchRange]

    @cached_property
    def widest_circuit(self) -> Circuit:
        """No step needs more qubits than this one."""
        return lower(self.steps.widest, self.goal.lowering, self._synthesis_allowance)

    @property
    def kernel_value(self) -> float:
        return self.cdf(self.valuation.value)

    @property
    def kernel_value_error(self) -> float:
        """A sampled law has few points here, and is good only to a share of the tail.

        An error that leaves a lumpy quantile in place may still take a quarter of its margin.
        """
        valuation, at, reach = self.valuation, self.valuation.value, self.budget.spent
        if valuation.exact or valuation.is_sampled:
            return self.estimand.tail / 2 * valuation.is_sampled + self.seed_error
        unseen = valuation.margin / 4 + PROBABILITY_ERROR * self.estimand.tail
        return self.cdf(at + reach) - self.cdf(at - reach) + unseen + self.seed_error

    @property
    def kernel_tolerance(self) -> float:
        """Where the CDF touches the level there is no margin, and 1% of the tail stands in."""
        return self.valuation.margin or self.estimand.tail / 100

    @property
    def threshold(self) -> float:
        return self.steps.floored(self.valuation.value)

    def cdf(self, threshold: float) -> float:
        """Return the value of a step. One recalled from a journal has only its kernel to go by."""
        if (law := self.valuation.law) is not None:
            return law.cdf(threshold)
        kernel, wanted = self.steps.at(threshold), self.kernel_tolerance
        return kernel_valuation(kernel, lambda _: wanted, CONFIDENCE, ROUGH_BITS).value

    def circuit_at(self, threshold: float) -> Circuit:
        return lower(self.steps.at(threshold), self.goal.lowering, self._synthesis_allowance)

    @property
    def _synthesis_allowance(self) -> float:
        allowance = _SEARCH_SYNTHESIS_SHARE * self.estimand.tail / abs(self.kernel.scale)
        return min(MOST_SYNTHESIS_ERROR, allowance)

    @property
    def _synthesis_error(self) -> Error:
        """The quantile is taken to move in proportion, by the tolerance for the whole margin."""
        margin = self.valuation.margin / abs(self.kernel.scale)
        size = self.budget.tolerance * self._synthesis_allowance / margin if margin else 0.0
        return Error("synthesis", size, "estimated")
