"""The estimators that `estimator.method` can name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from qcompile.errors import InputError
from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.methods import bayes, canonical, elf, iqae, mlae, unamplified, window
from qcompile.estimators.noise import rounds as noisy
from qcompile.estimators.sampler import Noise, Sampler


@dataclass(frozen=True)
class Method:
    """An estimator's rounds on an ideal machine, and on a noisy one if it can correct for noise.

    Each runs jobs on the sampler, and yields the interval after every job.
    """

    ideal: Callable[[Sampler, StoppingRule, int | None], Iterator[Interval]]
    noisy: Callable[[Sampler, Noise, StoppingRule, int | None], Iterator[Interval]] | None


METHODS = {
    "bayes": Method(bayes.rounds, partial(noisy.rounds, deepen=noisy.climb)),
    "iqae": Method(iqae.rounds, partial(noisy.rounds, deepen=iqae.deepen)),
    "canonical": Method(canonical.rounds, None),
    "mlae": Method(mlae.rounds, noisy.one_batch),
    "elf": Method(elf.rounds, partial(noisy.rounds, deepen=elf.deepen)),
    "sampling": Method(unamplified.rounds, partial(noisy.rounds, deepen=unamplified.deepen)),
    "window": Method(window.rounds, None),
}
DEFAULT_METHOD, WINDOW = "bayes", "window"
"""Where no method is named, `ft` takes the cheaper of these two, and all else takes the first."""


def start(
    name: str | None, sampler: Sampler, goal: StoppingRule, shots: int | None
) -> Iterator[Interval]:
    """Return the rounds of the named method, in the form that suits the sampler."""
    method = METHODS[name or DEFAULT_METHOD]
    if sampler.noise is None:
        return method.ideal(sampler, goal, shots)
    if method.noisy is None:
        others = ", ".join(other for other, each in METHODS.items() if each.noisy)
        raise InputError(
            f"estimator.method: '{name}' cannot correct for a device's noise.\n"
            f"Use one of {others}, or a back end without noise."
        )
    return method.noisy(sampler, sampler.noise, goal, shots)
