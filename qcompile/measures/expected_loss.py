"""The expected loss. It has a closed form, and a circuit samples it all the same."""

from collections.abc import Iterator
from functools import cached_property

from qcompile.classical.answer import Answer
from qcompile.classical.loss_law import LossLaw
from qcompile.ir.landmarks import Landmark
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Ramp
from qcompile.measures.mean import MeanPlan


class ExpectedLoss(MeanPlan):
    phrase = "expected loss"
    has_tail = False

    @property
    def start(self) -> Expectation:
        least, most = min(self.unrounded.loss_range[0], 0.0), self.unrounded.loss_range[1]
        return Expectation(Ramp(least, most if most > least else least + 1.0), most - least, least)

    @cached_property
    def reference_value(self) -> float:
        return self.unrounded.expected_loss

    def reference(self) -> Answer:
        return Answer(self.reference_value, exact=True)

    def landmarks(self, law: LossLaw) -> Iterator[Landmark]:
        yield Landmark("expected loss {start}", law.mean)
