"""The mean of the user's own payoff: a piecewise-linear function of the loss."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any

import numpy as np

from qcompile import limits
from qcompile.classical.loss_law import LossLaw
from qcompile.ir.landmarks import Landmark
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import PiecewiseLinear, Step
from qcompile.ir.problem import Measure
from qcompile.measures.keys import MeasureKeys
from qcompile.measures.mean import MeanPlan
from qcompile.parsing.faults import quoted
from qcompile.parsing.section import array_of
from qcompile.parsing.values import REAL, Amount, Number, Parsed, as_list, read_number

_PAYOFF = Number("a payoff")
_PAIR = {"type": "array", "prefixItems": [REAL.schema(), _PAYOFF.schema()]}
_SCHEMA = array_of(_PAIR | {"minItems": 2, "maxItems": 2}) | {"minItems": 2}
_EXAMPLE = "as in [[0, 0], [10, 5]]"


def _points(value: Any) -> tuple[tuple[Amount, float], ...]:
    pairs = as_list(value)
    if pairs is None or len(pairs) < 2:
        raise ValueError(f"expected two or more [loss, payoff] pairs, {_EXAMPLE}.")
    if len(pairs) > limits.PAYOFF_POINTS:
        raise ValueError(f"{len(pairs):,} points are above the limit of {limits.PAYOFF_POINTS:,}.")
    points = []
    for number, written in enumerate(pairs, 1):
        pair = as_list(written)
        if pair is None or len(pair) != 2:
            raise ValueError(
                f"point {number}, {quoted(written)}, is no [loss, payoff] pair, {_EXAMPLE}."
            )
        try:
            REAL.parse(pair[0])
            points.append((Amount(*read_number(pair[0])), _PAYOFF.parse(pair[1])))
        except ValueError as error:
            raise ValueError(f"point {number}: {error}") from None
    return tuple(points)


class PayoffKeys(MeasureKeys):
    """The mean of the payoff that runs straight between [loss, payoff] points, and flat beyond."""

    points: Annotated[tuple[tuple[Any, float], ...], Parsed(_points, _SCHEMA)]


class ExpectedPayoff(MeanPlan):
    Keys = PayoffKeys
    phrase = "expected value of the stated payoff"

    @classmethod
    def faults(cls, measure: Measure) -> Iterator[tuple[str, str]]:
        losses = [loss for loss, _ in measure.option("points")]
        for number, (before, loss) in enumerate(pairwise(losses), 2):
            if loss <= before:
                advice = "For a jump, put them a little apart." if loss == before else "Sort them."
                order = f"point {number} has {loss:.12g} after {before:.12g}"
                yield "points", f"the losses must rise, but {order}. {advice}"
                return

    @cached_property
    def start(self) -> Expectation:
        """Only the losses that can occur count, so a point far beyond them costs no amplitude."""
        losses, payoffs = np.array(self.measure.option("points")).T
        least, most = self.unrounded.loss_range
        knots = np.unique(np.clip(losses, least, most))
        values = np.interp(knots, losses, payoffs)
        if not np.ptp(values):
            return Expectation(Step(most, above=True), offset=float(values[0]))
        payoff, offset, scale = PiecewiseLinear.through(knots, values)
        return Expectation(payoff, scale, offset)

    def landmarks(self, law: LossLaw) -> Iterator[Landmark]:
        yield Landmark("{name}: {start} to {end}", *self.start.payoff.ends)
