"""A portfolio's unrounded model, with what is costly to work out kept for all its measures."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from qcompile.accuracy.integrated import Integrated
from qcompile.accuracy.sampled import Sampled
from qcompile.accuracy.valuation import book_of
from qcompile.ir.arrays import Floats
from qcompile.ir.expectation import Obligors
from qcompile.ir.problem import Model, Pins, Portfolio
from qcompile.models.factors import FEW_AXES, FactorModel, factor_model


class UnroundedModel:
    """On few axes it is valued by `integrated`, and otherwise by `sampled`."""

    def __init__(
        self, factors: FactorModel, obligors: Obligors, rotated: bool, is_sampled: bool = False
    ) -> None:
        self.factors, self.obligors, self.rotated = factors, obligors, rotated
        self.is_sampled = is_sampled or factors.axes > (FEW_AXES if factors.is_gaussian else 2)
        self._simpler: dict[object, UnroundedModel] = {}

    @classmethod
    def of(cls, portfolio: Portfolio, model: Model, pins: Pins) -> "UnroundedModel":
        """The published encodings load the user's own factors. Otherwise the axes are rotated."""
        published = pins.factor_encoding is not None or pins.taylor_order is not None
        factors = factor_model(portfolio, model, rotate=not published)
        obligors = Obligors(portfolio.loss, portfolio.count, factors.class_of)
        matter = (portfolio.loss > 0) & (portfolio.count > 0) & (portfolio.pd > 0)
        return cls(factors, obligors.where(matter), factors.law.stable and not published)

    @cached_property
    def integrated(self) -> Integrated:
        return Integrated(self.factors, book_of(self.obligors))

    @cached_property
    def sampled(self) -> Sampled:
        return Sampled(self.factors, book_of(self.obligors))

    def simpler(self, key: object, make: Callable[[], "UnroundedModel"]) -> "UnroundedModel":
        """A pooled form of this model, made once for all the questions that try it."""
        if key not in self._simpler:
            self._simpler[key] = make()
        return self._simpler[key]

    def reclassed(self, factors: FactorModel, new_class: np.ndarray) -> "UnroundedModel":
        obligors = replace(self.obligors, kind=new_class[self.obligors.kind])
        return UnroundedModel(factors, obligors, self.rotated, self.is_sampled)

    @cached_property
    def at_risk(self) -> Floats:
        return self.obligors.at_risk(len(self.factors.pd))

    @cached_property
    def expected_loss(self) -> float:
        return float(self.at_risk @ self.factors.unconditional_pd())

    @property
    def loss_range(self) -> tuple[float, float]:
        return float(self.at_risk[self.factors.pd == 1].sum()), float(self.at_risk.sum())
