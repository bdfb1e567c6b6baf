"""Answer one compiled question on a back end: by amplitude estimation, or by a search."""

from typing import NamedTuple

from qcompile.backends.backend import Backend, Encoded
from qcompile.estimators import estimate_amplitude, search_quantile
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures.plan import Plan
from qcompile.passes.draft import Draft
from qcompile.pricing.errors import amplitude_epsilon
from qcompile.pricing.search_range import first_guess, thresholds_of


class Sampled(NamedTuple):
    """`low` and `high` are the sampling interval, before any compile-time error is added."""

    value: float
    low: float
    high: float
    iterates: int = 0
    shots: int = 0
    deepest: int = 0


def failure_chance(plan: Plan) -> float:
    """The chance with which each of a measure's circuits may miss."""
    return (1 - plan.measure.accuracy.confidence) / plan.circuits


class Asker:
    """Holds what a question needs for sampling, so that it can be asked more than once."""

    def __init__(self, plan: Plan, draft: Draft, settings: EstimatorSettings) -> None:
        self._name, self._alpha = plan.measure.name, failure_chance(plan)
        self._draft, self._settings = draft, settings
        if draft.question.level is not None:
            self._thresholds = thresholds_of(draft.expectation)
            self._first = first_guess(draft.question, self._thresholds)

    @property
    def encoded(self) -> Encoded:
        """The amplitude to sample; for a search, the one at the compiled quantile."""
        level = self._draft.question.level
        if level is None:
            return Encoded(self._name, self._draft, amplitude_epsilon(self._draft, self._settings))
        margin = self._draft.reading.margin or min(level, 1 - level) / 100
        return Encoded(self._name, self._draft, margin / abs(self._draft.expectation.scale))

    def ask(self, backend: Backend) -> Sampled:
        question = self._draft.question
        if question.certain:
            value = question.truth.value
            return Sampled(value, value, value)
        return (
            self._mean(backend) if question.level is None else self._search(backend, question.level)
        )

    def _mean(self, backend: Backend) -> Sampled:
        settings, expectation, encoded = self._settings, self._draft.expectation, self.encoded
        found = estimate_amplitude(
            backend.sampler(encoded), encoded.epsilon, self._alpha, settings.method, settings.shots
        )
        value, *ends = (
            expectation.offset + expectation.scale * amplitude
            for amplitude in (found.value, found.low, found.high)
        )
        return Sampled(value, min(ends), max(ends), found.iterates, found.shots, found.deepest)

    def _search(self, backend: Backend, level: float) -> Sampled:
        epsilon = self.encoded.epsilon
        found = search_quantile(
            lambda index: backend.sampler(
                Encoded(self._name, self._draft, epsilon, self._thresholds[index])
            ),
            self._thresholds,
            level,
            self._draft.sampling_tolerance,
            self._alpha,
            self._first,
            self._settings.method,
            self._settings.shots,
            offset=self._draft.expectation.offset,
            scale=self._draft.expectation.scale,
        )
        return Sampled(
            found.value, found.low, found.high, found.iterates, found.shots, found.deepest
        )
