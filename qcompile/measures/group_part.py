"""One group's loss in a tail: E[L_g - low; L > x], for a `low` that L_g stays above."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qcompile.accuracy.budget import GROUP_SATURATION_SHARE
from qcompile.accuracy.estimand import Estimand, certain
from qcompile.accuracy.estimand_builders import mean_estimand
from qcompile.accuracy.group_range import group_range
from qcompile.accuracy.scenarios import book_of
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.ir.arrays import Bits
from qcompile.ir.charges import Error
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.ir.portfolio.payoffs import Step
from qcompile.ir.problem import Measure, Portfolio, Problem
from qcompile.measures.mean import MeanPlan
from qcompile.models.outcomes import Thresholds, thresholds_of


class Cut(NamedTuple):
    """The tail is L > `threshold`, and with the chance `coin` also the `gap` below that."""

    threshold: float
    chance: float
    gap: float = 0.0
    coin: float = 0.0


@dataclass(frozen=True, eq=False)
class GroupPart(MeanPlan):
    """Its model's laws weigh each outcome by the group's loss, so it is read as a probability."""

    cut: Cut
    low: float
    saturation: float

    @classmethod
    def at(cls, cut: Cut, measure: Measure, problem: Problem, marked: Bits) -> "GroupPart":
        assert isinstance(problem.book, Portfolio)
        thresholds = thresholds_of(problem.book, 1 * marked)
        thresholds = _with_coin(
            thresholds._replace(
                obligors=replace(thresholds.obligors, marked=thresholds.groups > 0)
            ),
            cut,
        )
        model = UnroundedModel.of_thresholds(thresholds, problem.model, problem.pins)
        low, high, error = group_range(
            model, cut.threshold, GROUP_SATURATION_SHARE * measure.accuracy.tolerance(0)
        )
        if unit := book_of(model.obligors).unit:
            low = unit * float(np.floor(low / unit + 1e-9))
        model = model.with_obligors(
            replace(model.obligors, group_loss=(low, high) if high > low else (0, 1))
        )
        return cls(measure, problem.pins, model, cut, float(thresholds.bases[1]) + low, error)

    @property
    def start(self) -> Expectation:
        rows = self.unrounded.obligors
        return Expectation(
            Step(self.cut.threshold, True), float(np.ptp(rows.group_loss or 0)), obligors=rows
        )

    def mean_loss(self, answer: float, chance: float) -> float:
        """The group's mean loss in the tail."""
        return self.low + answer / max(chance, 1e-300)

    def estimand(self, name: str) -> Estimand:
        if not self.unrounded.obligors.marks.any():
            return certain(name, 0.0)
        found = mean_estimand(name, self.start, self.tolerance, self.unrounded, None)
        cut_off = Error("saturation", self.saturation, "bounded")
        return replace(found, inherited=(*found.inherited, cut_off))


def _with_coin(thresholds: Thresholds, cut: Cut) -> Thresholds:
    """One more obligor, which loses the gap with the coin's chance. No factor moves it."""
    book, rows = thresholds.book, thresholds.obligors
    own = Obligors(np.array([cut.gap]), np.ones(1, dtype=np.int64), rows.kind[:0])
    if not cut.gap * cut.coin:
        return thresholds

    def longer(column: np.ndarray, value: float) -> np.ndarray:
        return np.append(column, np.array(value, dtype=column.dtype))

    more = Portfolio(
        longer(book.exposure, cut.gap),
        longer(book.lgd, 1),
        longer(book.pd, cut.coin),
        longer(book.rho, 0),
        longer(book.count, 1),
        longer(book.direction, 0),
        book.weights,
        book.horizon,
    )
    return thresholds._replace(book=more, obligors=rows.joined(own))
