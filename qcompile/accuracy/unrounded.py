"""A portfolio's model before any discretisation. Costly results are kept for all its measures."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from qcompile.accuracy.integrated import Integrated
from qcompile.accuracy.sampled import QuasiMonteCarlo
from qcompile.accuracy.scenarios import book_of
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.moment_proxy import LeadingFactorTable
from qcompile.classical.sampled.sampling_plan import Dates
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.ir.problem import Model, Pins, Portfolio
from qcompile.models.factors import FEW_AXES, FactorModel, factor_model
from qcompile.models.outcomes import Thresholds, thresholds_of


class UnroundedModel:
    """Holds continuous factors and real-valued losses, and the engines that value them.

    On few axes `integrated` values it, and otherwise `sampled` does. `rotated` says whether its
    axes may differ from the user's own factors.
    """

    def __init__(
        self, factors: FactorModel, obligors: Obligors, rotated: bool, is_sampled: bool = False
    ) -> None:
        self.factors, self.obligors, self.rotated = factors, obligors, rotated
        self.is_sampled = is_sampled or factors.axes > (FEW_AXES if factors.is_gaussian else 2)
        self._simpler: dict[object, UnroundedModel] = {}

    @classmethod
    def of(cls, portfolio: Portfolio, model: Model, pins: Pins) -> "UnroundedModel":
        return cls.of_thresholds(thresholds_of(portfolio), model, pins)

    @classmethod
    def of_thresholds(cls, thresholds: Thresholds, model: Model, pins: Pins) -> "UnroundedModel":
        """Return the model of a book's thresholds, without the rows that cannot change the loss.

        A pin of a published encoding keeps the user's own factors. Otherwise Gaussian axes are
        rotated.
        """
        published = pins.factor_encoding is not None or pins.taylor_order is not None
        book, rows = thresholds.book, thresholds.obligors
        factors = factor_model(book, model, rotate=not published)
        # A threshold that is always reached joins the base loss and needs no qubit. Plain defaults
        # and marked rows are exempt.
        is_sure = (
            (book.pd == 1)
            & (rows.shares == 1)
            & ~rows.is_plain
            & ~rows.marks
            & (book.curves is None)
        )
        base = rows.base + float((rows.loss * rows.count)[is_sure].sum())
        matter = (rows.loss != 0) & (rows.count > 0) & book.may_default & ~is_sure
        obligors = replace(rows, kind=factors.class_of, base=base).where(matter)
        return cls(factors, obligors, factors.law.stable and not published)

    @cached_property
    def integrated(self) -> Integrated:
        return Integrated(self.factors, book_of(self.obligors))

    @cached_property
    def sampled(self) -> QuasiMonteCarlo:
        return QuasiMonteCarlo(self.factors, book_of(self.obligors))

    def leading_factor_table(self, dates: Dates) -> LeadingFactorTable:
        return LeadingFactorTable.of(self.factors, book_of(self.obligors), dates)

    def threshold_guesser(self, region: LossRegion) -> Callable[[float], float]:
        """Return the moment proxy's map from a probability to the loss exceeded with it."""
        if not self.is_sampled:
            return self.leading_factor_table(None).threshold
        plan = self.sampled.sampling_plan(region, None)
        scores, weights, _ = plan.points(0, 0, 0, 1024)
        return partial(plan.proxy.poisson_quantile, plan.proxy.at(scores), weights / len(weights))

    def simpler(self, key: object, make: Callable[[], "UnroundedModel"]) -> "UnroundedModel":
        """Return the simpler model that `make` builds, made once for all the estimands."""
        if key not in self._simpler:
            self._simpler[key] = make()
        return self._simpler[key]

    def with_obligors(self, obligors: Obligors) -> "UnroundedModel":
        return UnroundedModel(self.factors, obligors, self.rotated, self.is_sampled)

    def reclassed(self, factors: FactorModel, new_class: np.ndarray) -> "UnroundedModel":
        """Return the model on new `factors`, in which class k has become new_class[k]."""
        obligors = replace(self.obligors, kind=new_class[self.obligors.kind])
        return UnroundedModel(factors, obligors, self.rotated, self.is_sampled)

    def reflected(self, mirror: np.ndarray, lead: int) -> "UnroundedModel":
        """Return the same model after the Householder reflection with the unit normal `mirror`."""
        rotated = UnroundedModel(self.factors.reflected(mirror, lead), self.obligors, True, True)
        rotated.sampled.follow(
            self.sampled, lambda sampling_plan: sampling_plan.reflected(mirror, lead)
        )
        return rotated

    @cached_property
    def expected_loss(self) -> float:
        rows = self.obligors
        return rows.base + float(
            rows.at_risk(len(self.factors.pd)) @ self.factors.unconditional_pd()
        )

    @cached_property
    def usual_loss(self) -> float:
        """A typical size of the loss: the expected loss, with gains counted as losses too."""
        pd = self.factors.unconditional_pd()
        if book_of(self.obligors).is_plain:
            return self.expected_loss
        return float(self.obligors.at_stake(len(pd)) @ np.minimum(pd, 1 - pd))

    @cached_property
    def loss_range(self) -> tuple[float, float]:
        """The least and the greatest loss that can occur."""
        rows, book = self.obligors, book_of(self.obligors)
        is_sure = rows.is_plain & (self.factors.pd[rows.kind] == 1) & (self.factors.curves is None)
        return book.origin + float(
            (rows.loss * rows.count)[is_sure].sum()
        ), book.origin + book.total
