"""Where closed forms put a quantile. That places a first threshold or a tilt, and nothing else."""

from collections.abc import Callable

from qcompile.accuracy.gamma_sketch import sketch_of
from qcompile.accuracy.question import Question
from qcompile.classical.sampled.ways import guessed_quantile


def threshold_guesser(question: Question) -> Callable[[float], float]:
    """From a probability to the loss that is guessed to be exceeded with it."""
    if not question.subject.is_sampled:
        return sketch_of(question.subject, None).threshold
    design = question.subject.sampled.design(question.focus, None)
    scores, weights, _ = design.points(0, 0, 0, 1024)
    moments = design.sketch.at(scores)
    return lambda tail: guessed_quantile(design.sketch, moments, weights / len(weights), tail)
