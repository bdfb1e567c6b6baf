"""Answer one compiled estimand on a back end: by amplitude estimation, or by a search."""

from typing import NamedTuple

from qcompile.accuracy.estimand import Estimand
from qcompile.backends.backend import Backend, Encoded
from qcompile.estimators import DEFAULT_METHOD, WINDOW, Usage, estimate_amplitude, search_quantile
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures.plan import Plan
from qcompile.passes.candidate import Candidate
from qcompile.pricing.errors import amplitude_epsilon
from qcompile.pricing.search_range import search_range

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
    if method == WINDOW and estimand.is_rough:
        return _ROUGH
    is_placed = method == WINDOW and any(each.source == "threshold" for each in estimand.inherited)
    return alpha / max(plan.circuits - is_placed, 1)


class Estimation:
    """Holds what an estimand needs for sampling, so that it can be asked more than once."""

    def __init__(self, plan: Plan, candidate: Candidate, settings: EstimatorSettings) -> None:
        self.candidate, self.method = candidate, settings.method or DEFAULT_METHOD
        self.alpha = failure_chance(plan, candidate.estimand, self.method)
        self._name, self._settings = plan.measure.name, settings

    @property
    def encoded(self) -> Encoded:
        """The amplitude to sample; for a search, the one at the compiled quantile."""
        level = self.candidate.estimand.level
        if level is None:
            return Encoded(
                self._name, self.candidate, amplitude_epsilon(self.candidate, self._settings)
            )
        margin = self.candidate.valuation.margin or min(level, 1 - level) / 100
        return Encoded(self._name, self.candidate, margin / abs(self.candidate.expectation.scale))

    def ask(self, backend: Backend) -> SampledAnswer:
        estimand = self.candidate.estimand
        if estimand.certain:
            value = estimand.reference.value
            return SampledAnswer(value, value, value)
        return (
            self._mean(backend) if estimand.level is None else self._search(backend, estimand.level)
        )

    def _mean(self, backend: Backend) -> SampledAnswer:
        settings, expectation, encoded = self._settings, self.candidate.expectation, self.encoded
        found = estimate_amplitude(
            backend.sampler(encoded), encoded.epsilon, self.alpha, self.method, settings.shots
        )
        value, *ends = (
            expectation.offset + expectation.scale * amplitude
            for amplitude in (found.value, found.low, found.high)
        )
        return SampledAnswer(value, min(ends), max(ends), found)

    def _search(self, backend: Backend, level: float) -> SampledAnswer:
        epsilon, (thresholds, first, slope) = self.encoded.epsilon, search_range(self.candidate)
        found = search_quantile(
            lambda index: backend.sampler(
                Encoded(self._name, self.candidate, epsilon, thresholds[index])
            ),
            thresholds,
            level,
            self.candidate.sampling_tolerance,
            self.alpha,
            first,
            self.method,
            self._settings.shots,
            offset=self.candidate.expectation.offset,
            scale=self.candidate.expectation.scale,
            slope=slope,
        )
        return SampledAnswer(found.value, found.low, found.high, found)
