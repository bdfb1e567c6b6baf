"""A measure that is the mean of one payoff of the loss, and so takes one circuit."""

from abc import abstractmethod
from collections.abc import Iterator

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.integrated import blur_error, law_error
from qcompile.accuracy.scenarios import mean_payoff
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.loss_region import LossRegion, region_of
from qcompile.classical.monte_carlo.statistics import Mean, PathSample
from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import Ramp, Step
from qcompile.measures.plan import Answers
from qcompile.measures.portfolio import PortfolioPlan
from qcompile.measures.simulating import Simulation


class MeanPlan(PortfolioPlan):
    """A subclass needs only its keys, its phrase and `start`."""

    @property
    @abstractmethod
    def start(self) -> Expectation:
        """The measure as offset + scale * E[payoff(L)]: a step or a ramp, and a scale above 0."""

    @property
    def _payoff(self) -> Step | Ramp:
        assert isinstance(self.start.payoff, Step | Ramp)
        return self.start.payoff

    @property
    def bounds(self) -> tuple[float, float]:
        return self.start.offset, self.start.offset + self.start.scale

    def read(self, law: LossLaw) -> float:
        return self.start.offset + self.start.scale * mean_payoff(self._payoff, law)

    def method_error(self, law: LossLaw, value: float) -> float:
        return self.start.scale * law_error(self._payoff, law)

    def blur(self, law: LossLaw, value: float) -> float:
        return self.start.scale * blur_error(self._payoff, law)

    @property
    def region(self) -> LossRegion:
        return region_of(self._payoff)

    def simulation(self, sample: PathSample) -> Simulation:
        start, payoff = self.start, self._payoff
        mean = Mean(sample, lambda losses: payoff.probability(losses[:, 0]), 1.0)
        return Simulation([mean], lambda: start.offset + start.scale * mean.mean())

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        yield self.mean("main", self.start, self.tolerance)
