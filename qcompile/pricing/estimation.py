"""Answer one compiled estimand on a back end: by amplitude estimation, or by a search."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial, reduce
from typing import NamedTuple

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.backends.backend import Backend, Encoded, EncodedStep
from qcompile.estimators import (
    DEFAULT_METHOD,
    NO_LIMIT,
    WINDOW,
    QuantileEstimate,
    ShotLimit,
    Usage,
    estimate_amplitude,
    search_quantile,
)
from qcompile.ir.circuit import Circuit
from qcompile.ir.problem import EstimatorSettings, Pins
from qcompile.measures.plan import Plan
from qcompile.passes.compilation import Compilation, CompiledSearch
from qcompile.passes.goal import Goal
from qcompile.pricing.caps import ShotSizer, check_shortest, is_capped
from qcompile.pricing.errors import amplitude_epsilon

_ROUGH = 0.25

Compiler = Callable[[Estimand, Pins, Goal], Compilation]


class SampledAnswer(NamedTuple):
    """`low` and `high` are the sampling interval, before any compile-time error is added.

    Those errors are in `compiled`, the last that was sampled. `uses` has what each one took.
    """

    value: float
    low: float
    high: float
    uses: tuple[tuple[Compilation, Usage], ...]

    @property
    def compiled(self) -> Compilation:
        return self.uses[-1][0]

    @property
    def usage(self) -> Usage:
        return reduce(Usage.then, (usage for _, usage in self.uses))


def failure_chance(plan: Plan, estimand: Estimand, method: str) -> float:
    """The chance with which one of a measure's circuits may miss.

    A search that only places the next circuit's threshold cannot make the measure miss, since that
    circuit is charged the error of the threshold that it got. Under the window such a search is
    rough, and leaves it all the confidence. Other methods run on devices, whose journals rest on
    an even split.
    """
    alpha = 1 - plan.measure.accuracy.confidence
    if method == WINDOW and isinstance(estimand, LossQuantile) and estimand.is_rough:
        return _ROUGH
    is_placed = method == WINDOW and any(each.source == "threshold" for each in estimand.inherited)
    return alpha / max(plan.circuits - is_placed, 1)


def aimed_lower(search: CompiledSearch, pins: Pins, compiler: Compiler) -> CompiledSearch:
    """Return the search compiled again, for a quantile that is at or below its floor.

    Only a twist can be aimed lower. Any other tilt is cut to the model's own quantile, which has
    just been shown not to hold, so no tilt is better than that. Each has a name of its own, under
    which a device's journal keeps its kernel and its shots.
    """

    def compiled(suffix: str, pins: Pins) -> CompiledSearch:
        estimand = replace(search.estimand, name=f"{search.estimand.name}.{suffix}")
        found = compiler(estimand, pins, replace(search.goal, search_ceiling=search.steps.floor))
        assert isinstance(found, CompiledSearch)
        return found

    lower = compiled("lower", pins)
    is_truncated = lower.steps.floor is None and abs(lower.kernel.scale) < 1
    return compiled("untilted", replace(pins, tilt="none")) if is_truncated else lower


class Estimation:
    """Holds what an estimand needs for sampling, so that it can be asked more than once."""

    def __init__(self, plan: Plan, compiled: Compilation, settings: EstimatorSettings) -> None:
        self.compiled, self.method = compiled, settings.method or DEFAULT_METHOD
        self.alpha = failure_chance(plan, compiled.estimand, self.method)
        self.plan, self.settings, self._name = plan, settings, plan.measure.name
        self._lower: Estimation | None = None

    @property
    def encoded(self) -> Encoded:
        """The amplitude to sample; for a search, the one at the compiled quantile."""
        return Encoded(self._name, self.compiled, amplitude_epsilon(self.compiled, self.settings))

    @cached_property
    def sizers(self) -> list[ShotSizer]:
        """One for the circuit and for a search's widest step, or none if there is no cap."""
        if not is_capped(self.plan.pins):
            return []
        circuits = dict.fromkeys([self.compiled.circuit, self.compiled.widest_circuit])
        return list(map(self._sizer, circuits))

    @cached_property
    def limit(self) -> ShotLimit:
        """The longest shots that fit the caps. Raises DoesNotFit if not even the shortest does."""
        return self._limit_of(self.sizers)

    def ask(self, backend: Backend, is_rehearsal: bool = False) -> SampledAnswer:
        """A rehearsal executes nothing, and so does not size each step of a search anew."""
        compiled = self.compiled
        if compiled.is_certain:
            value = compiled.valuation.value
            return SampledAnswer(value, value, value, ((compiled, Usage()),))
        if isinstance(compiled, CompiledSearch):
            return self._quantile(backend, self.alpha, is_rehearsal)
        return self._mean(backend)

    def _sizer(self, circuit: Circuit) -> ShotSizer:
        return ShotSizer(circuit, self.plan.pins, self.method)

    def _limit_of(self, sizers: list[ShotSizer]) -> ShotLimit:
        check_shortest(self.plan.pins, self._name, [each.shortest for each in sizers])
        return reduce(operator.and_, (each.limit for each in sizers), NO_LIMIT)

    def _mean(self, backend: Backend) -> SampledAnswer:
        encoded, shots, limit = self.encoded, self.settings.shots, self.limit
        found = estimate_amplitude(
            backend.sampler(encoded), encoded.epsilon, self.alpha, self.method, shots, limit
        )
        value, *ends = map(self.compiled.kernel.value_at, (found.value, found.low, found.high))
        return SampledAnswer(value, min(ends), max(ends), ((self.compiled, found),))

    def _quantile(self, backend: Backend, alpha: float, is_rehearsal: bool) -> SampledAnswer:
        """A search that ends at its floor is followed by one that is aimed lower."""
        search = self.compiled
        assert isinstance(search, CompiledSearch)
        found = self._search(backend, search, alpha, is_rehearsal)
        if not found.is_floored:
            return SampledAnswer(found.value, found.low, found.high, ((search, found),))
        if self._lower is None or not is_rehearsal:
            lower = aimed_lower(search, self.plan.pins, partial(backend.compiled, self._name))
            self._lower = Estimation(self.plan, lower, self.settings)
        again = self._lower._quantile(backend, found.unspent, is_rehearsal)
        return again._replace(uses=((search, found), *again.uses))

    def _search(
        self, backend: Backend, search: CompiledSearch, alpha: float, is_rehearsal: bool
    ) -> QuantileEstimate:
        epsilon, (thresholds, first, slope) = self.encoded.epsilon, search.search_range()

        @cache
        def limit_at(index: int) -> ShotLimit:
            if is_rehearsal or not self.sizers:
                return self.limit
            return self._limit_of([*self.sizers, self._sizer(search.circuit_at(thresholds[index]))])

        return search_quantile(
            lambda index: backend.sampler(
                EncodedStep(self._name, search, epsilon, thresholds[index])
            ),
            thresholds,
            search.estimand.level,
            search.budget.sampling_tolerance,
            alpha,
            first,
            self.method,
            self.settings.shots,
            offset=search.kernel.offset,
            scale=search.kernel.scale,
            slope=slope,
            floor=search.steps.floor,
            limit_at=limit_at,
        )
