"""Answer one compiled question on a back end: by amplitude estimation, or by a search."""

from typing import NamedTuple

from qcompile.backends.backend import Backend, Encoded
from qcompile.estimators import DEFAULT_METHOD, Usage, estimate_amplitude, search_quantile
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures.plan import Plan
from qcompile.passes.draft import Draft
from qcompile.pricing.errors import amplitude_epsilon
from qcompile.pricing.search_range import search_range


class Sampled(NamedTuple):
    """`low` and `high` are the sampling interval, before any compile-time error is added."""

    value: float
    low: float
    high: float
    usage: Usage = Usage()


def failure_chance(plan: Plan) -> float:
    """The chance with which each of a measure's circuits may miss."""
    return (1 - plan.measure.accuracy.confidence) / plan.circuits


class Asker:
    """Holds what a question needs for sampling, so that it can be asked more than once."""

    def __init__(self, draft: Draft, name: str, alpha: float, settings: EstimatorSettings) -> None:
        self.draft, self.alpha, self.method = draft, alpha, settings.method or DEFAULT_METHOD
        self._name, self._settings = name, settings

    @property
    def encoded(self) -> Encoded:
        """The amplitude to sample; for a search, the one at the compiled quantile."""
        level = self.draft.question.level
        if level is None:
            return Encoded(self._name, self.draft, amplitude_epsilon(self.draft, self._settings))
        margin = self.draft.reading.margin or min(level, 1 - level) / 100
        return Encoded(self._name, self.draft, margin / abs(self.draft.expectation.scale))

    def ask(self, backend: Backend) -> Sampled:
        question = self.draft.question
        if question.certain:
            value = question.truth.value
            return Sampled(value, value, value)
        return (
            self._mean(backend) if question.level is None else self._search(backend, question.level)
        )

    def _mean(self, backend: Backend) -> Sampled:
        settings, expectation, encoded = self._settings, self.draft.expectation, self.encoded
        found = estimate_amplitude(
            backend.sampler(encoded), encoded.epsilon, self.alpha, self.method, settings.shots
        )
        value, *ends = (
            expectation.offset + expectation.scale * amplitude
            for amplitude in (found.value, found.low, found.high)
        )
        return Sampled(value, min(ends), max(ends), found)

    def _search(self, backend: Backend, level: float) -> Sampled:
        epsilon, (thresholds, first, slope) = self.encoded.epsilon, search_range(self.draft)
        found = search_quantile(
            lambda index: backend.sampler(
                Encoded(self._name, self.draft, epsilon, thresholds[index])
            ),
            thresholds,
            level,
            self.draft.sampling_tolerance,
            self.alpha,
            first,
            self.method,
            self._settings.shots,
            offset=self.draft.expectation.offset,
            scale=self.draft.expectation.scale,
            slope=slope,
        )
        return Sampled(found.value, found.low, found.high, found)
