"""Where closed forms put a quantile. That places a first threshold or a tilt, and nothing else."""

from collections.abc import Callable

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.gamma_proxy import proxy_of
from qcompile.classical.sampled.design_points import guessed_quantile


def threshold_guesser(estimand: Estimand) -> Callable[[float], float]:
    """From a probability to the loss that is guessed to be exceeded with it."""
    if not estimand.subject.is_sampled:
        return proxy_of(estimand.subject, None).threshold
    sampling_plan = estimand.subject.sampled.sampling_plan(estimand.focus, None)
    scores, weights, _ = sampling_plan.points(0, 0, 0, 1024)
    moments = sampling_plan.proxy.at(scores)
    return lambda tail: guessed_quantile(sampling_plan.proxy, moments, weights / len(weights), tail)
