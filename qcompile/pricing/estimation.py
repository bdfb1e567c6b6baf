"""Answer one compiled estimand on a back end: by amplitude estimation, or by a search."""

from typing import NamedTuple

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.backends.backend import Backend, Encoded, EncodedStep
from qcompile.estimators import DEFAULT_METHOD, WINDOW, Usage, estimate_amplitude, search_quantile
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures.plan import Plan
from qcompile.passes.compilation import Compilation, CompiledSearch
from qcompile.pricing.errors import amplitude_epsilon

_ROUGH = 0.25


class SampledAnswer(NamedTuple):
    """`low` and `high` are the sampling interval, before any compile-time error is added."""

    value: float
    low: float
    high: float
    usage: Usage = Usage()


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


class Estimation:
    """Holds what an estimand needs for sampling, so that it can be asked more than once."""

    def __init__(self, plan: Plan, compiled: Compilation, settings: EstimatorSettings) -> None:
        self.compiled, self.method = compiled, settings.method or DEFAULT_METHOD
        self.alpha = failure_chance(plan, compiled.estimand, self.method)
        self._name, self._settings = plan.measure.name, settings

    @property
    def encoded(self) -> Encoded:
        """The amplitude to sample; for a search, the one at the compiled quantile."""
        return Encoded(self._name, self.compiled, amplitude_epsilon(self.compiled, self._settings))

    def ask(self, backend: Backend) -> SampledAnswer:
        compiled = self.compiled
        if compiled.is_certain:
            value = compiled.valuation.value
            return SampledAnswer(value, value, value)
        if isinstance(compiled, CompiledSearch):
            return self._search(backend, compiled)
        return self._mean(backend)

    def _mean(self, backend: Backend) -> SampledAnswer:
        settings, encoded = self._settings, self.encoded
        found = estimate_amplitude(
            backend.sampler(encoded), encoded.epsilon, self.alpha, self.method, settings.shots
        )
        value, *ends = map(self.compiled.kernel.value_at, (found.value, found.low, found.high))
        return SampledAnswer(value, min(ends), max(ends), found)

    def _search(self, backend: Backend, search: CompiledSearch) -> SampledAnswer:
        epsilon, (thresholds, first, slope) = self.encoded.epsilon, search.search_range()
        found = search_quantile(
            lambda index: backend.sampler(
                EncodedStep(self._name, search, epsilon, thresholds[index])
            ),
            thresholds,
            search.estimand.level,
            self.compiled.budget.sampling_tolerance,
            self.alpha,
            first,
            self.method,
            self._settings.shots,
            offset=self.compiled.kernel.offset,
            scale=self.compiled.kernel.scale,
            slope=slope,
        )
        return SampledAnswer(found.value, found.low, found.high, found)
