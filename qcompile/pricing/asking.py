"""Answer one compiled question on a back end: by amplitude estimation, or by a search."""

from typing import NamedTuple

from qcompile.accuracy.question import Question
from qcompile.backends.backend import Backend, Encoded
from qcompile.estimators import DEFAULT_METHOD, WINDOW, Usage, estimate_amplitude, search_quantile
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures.plan import Plan
from qcompile.passes.draft import Draft
from qcompile.pricing.errors import amplitude_epsilon
from qcompile.pricing.search_range import search_range

_ROUGH = 0.25


class Sampled(NamedTuple):
    """`low` and `high` are the sampling interval, before any compile-time error is added."""

    value: float
    low: float
    high: float
    usage: Usage = Usage()


def failure_chance(plan: Plan, question: Question, method: str) -> float:
    """The chance with which one of a measure's circuits may miss.

    A search that only places the next circuit's threshold cannot make the measure miss, since that
    circuit is charged the error of the threshold that it got. Under the window such a search is
    rough, and leaves it all the confidence. Other methods run on devices, whose journals rest on
    an even split.
    """
    alpha = 1 - plan.measure.accuracy.confidence
    if method == WINDOW and question.is_rough:
        return _ROUGH
    is_placed = method == WINDOW and any(each.source == "threshold" for each in question.inherited)
    return alpha / max(plan.circuits - is_placed, 1)


class Asker:
    """Holds what a question needs for sampling, so that it can be asked more than once."""

    def __init__(self, plan: Plan, draft: Draft, settings: EstimatorSettings) -> None:
        self.draft, self.method = draft, settings.method or DEFAULT_METHOD
        self.alpha = failure_chance(plan, draft.question, self.method)
        self._name, self._settings = plan.measure.name, settings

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
