"""A sample of a circuit's scenarios, where they are too many to list."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qcompile.accuracy.scenarios import Pds, Scenarios, book_of, paid, untwisted
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.sampled.replicates import Replicates
from qcompile.classical.sampled.sampling_plan import SamplingPlan
from qcompile.classical.terms import LossSpan
from qcompile.deferred import ndtri
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import Driver, NodeRegister, with_drivers


def node_of(probabilities: Floats, scores: Floats) -> Ints:
    """Return the node for each normal score, by inverting the nodes' cumulative distribution."""
    below, above = np.cumsum(probabilities)[:-1], np.cumsum(probabilities[::-1])[::-1][1:]
    edges = np.where(below < above, ndtri(np.minimum(below, 1)), -ndtri(np.minimum(above, 1)))
    return np.searchsorted(edges, scores)


@dataclass(frozen=True, eq=False)
class NodeSample:
    """Samples a circuit's scenarios by moving each point of a plan to the nodes of `draws`.

    The points stay on those nodes whatever later passes do, which gives common random numbers. A
    change to a register's probabilities changes only the weights, and so adds little noise.
    """

    sampling_plan: SamplingPlan
    draws: tuple[NodeRegister, ...]

    def scenarios(
        self, expectation: Expectation, stream: int, replicate: int, start: int, stop: int
    ) -> Scenarios:
        """Return the points from `start` to `stop` as scenarios, weighted by likelihood ratios."""
        values, weights = _placed(self, expectation.drivers, stream, replicate, start, stop)
        for draw in self.draws:
            now, nodes = expectation.registers.get(draw.name), values[draw.name]
            if isinstance(now, NodeRegister) and now is not draw:
                weights = weights * now.probabilities[0, nodes] / draw.probabilities[0, nodes]
        return Scenarios(expectation, values, weights)

    def replicates(self, expectation: Expectation, pds: Pds, stream: int) -> Replicates:
        """Return the replicates that estimate the law of the expectation's loss on a stream."""
        book, unit = book_of(expectation.obligors), expectation.unit

        def law_of(replicate: int, start: int, stop: int) -> LossLaw:
            scenarios = self.scenarios(expectation, stream, replicate, start, stop)
            weights, p, tallies = untwisted(scenarios, pds(scenarios))
            low, high, fineness = self.sampling_plan.span
            span = LossSpan(low / unit, high / unit, fineness)
            law = self.sampling_plan.weighted(
                weights, lambda shares: book.law(p, shares, tallies, span=span)
            )
            return paid(law, expectation)

        counts = sum(2e-5 + 3e-8 * 2**count.bits for count in expectation.counts)
        return Replicates(law_of, book.work_at(self.sampling_plan.fineness) + counts)


@lru_cache(maxsize=48)
def _placed(
    sample: NodeSample,
    drivers: tuple[Driver, ...],
    stream: int,
    replicate: int,
    start: int,
    stop: int,
) -> tuple[dict[str, Ints], Floats]:
    """Return each register's value at each point, and the points' weights."""
    scores, weights, uniforms = sample.sampling_plan.points(stream, replicate, start, stop)
    columns = [ndtri(uniforms), *scores.T][-len(sample.draws) :]
    pairs = zip(sample.draws, columns, strict=True)
    values = {draw.name: node_of(draw.probabilities[0], column) for draw, column in pairs}
    return with_drivers(drivers, values), weights
