"""A measure that is the mean of one payoff of the loss, and so takes one circuit."""

from abc import abstractmethod
from collections.abc import Iterator

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.integrated import law_error, stated
from qcompile.accuracy.scenarios import mean_of
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import LossRegion, region_of
from qcompile.classical.monte_carlo.statistics import Mean, PathSample
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.measures.engines.simulating import Simulation
from qcompile.measures.plan import Answers
from qcompile.measures.portfolio import PortfolioPlan


class MeanPlan(PortfolioPlan):
    """A subclass needs only its keys, its phrase and `start`."""

    @property
    @abstractmethod
    def start(self) -> Expectation:
        """The measure as offset + scale * E[payoff(L)], with a payoff that is a `StatedPayoff`."""

    @property
    def bounds(self) -> tuple[float, float]:
        offset, scale = self.start.offset, self.start.scale
        return offset + min(scale, 0.0), offset + max(scale, 0.0)

    def read(self, law: LossLaw) -> float:
        return mean_of(self.start, law)

    def method_error(self, law: LossLaw, value: float) -> float:
        return abs(self.start.scale) * law_error(stated(self.start), law)

    def blur(self, law: LossLaw, value: float) -> float:
        return abs(self.start.scale) * stated(self.start).lattice_error(law)

    @property
    def region(self) -> LossRegion:
        return region_of(self.start.payoff)

    def simulation(self, sample: PathSample) -> Simulation:
        start, payoff = self.start, self.start.payoff
        mean = Mean(sample, lambda losses: payoff.probability(losses[:, 0]), 1.0)
        order = [0, 1, 2] if start.scale > 0 else [0, 2, 1]
        return Simulation([mean], lambda: start.offset + start.scale * mean.mean()[order])

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        yield self.mean("main", self.start, self.tolerance)
