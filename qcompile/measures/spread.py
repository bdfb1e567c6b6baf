"""The fair running spread of a tranche."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from qcompile import limits
from qcompile.accuracy.budget import ANNUITY_SHARE, PROTECTION_SHARE
from qcompile.accuracy.estimand import Estimand
from qcompile.classical.exact.sharpening import PROBABILITY_ERROR
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.monte_carlo.statistics import Mean, PathSample
from qcompile.classical.sampled.sampling_plan import Dates
from qcompile.ir.arrays import Floats
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Ramp
from qcompile.measures.engines.simulating import Simulation
from qcompile.measures.plan import Answers
from qcompile.measures.tranche import Tranche, TrancheKeys
from qcompile.models.anchor_dates import anchored
from qcompile.models.tranche_legs import BASIS_POINTS, Legs, leg_extras, legs
from qcompile.parsing.section import Rate, Spread, Years
from qcompile.parsing.values import whole


class SpreadKeys(TrancheKeys):
    """A tranche's fair running spread, and its upfront at the running coupon `coupon_bp`."""

    maturity: Years
    frequency: Annotated[int, whole("a number of payments a year", 1, limits.DATES)] = 4
    rate: Rate = 0.0
    coupon_bp: Spread | None = None

    @model_validator(mode="after")
    def _few_enough_dates(self) -> Self:
        if self.maturity * self.frequency > limits.DATES:
            raise ValueError(f"maturity x frequency is above the limit of {limits.DATES:,} dates.")
        return self


class TrancheSpread(Tranche):
    """Each leg is a weighted sum over dates of the tranche's loss, so a date register holds it.

    Negative rates make some weights negative, and those dates get a circuit of their own.
    """

    Keys = SpreadKeys
    phrase = "fair spread of the {maturity}-year tranche from {attach} to {detach}"
    unit = "bp"

    @cached_property
    def legs(self) -> Legs:
        return legs(self.measure)

    @property
    def times(self) -> list[float | None]:
        return self.legs.times.tolist()

    @cached_property
    def _anchored(self) -> tuple[Floats, Floats]:
        return anchored(self.legs.times)

    @property
    def anchors(self) -> list[float | None]:
        return self._anchored[0].tolist()

    @property
    def bounds(self) -> tuple[float, float]:
        is_reached = self.measure.attach < self.unrounded.loss_range[1]
        return 0.0, self.legs.largest_spread_bp if is_reached else 0.0

    def method_error(self, law: LossLaw, value: float) -> float:
        return PROBABILITY_ERROR * value + self.blur(law, value)

    def joined(self, readings: Floats) -> tuple[float, dict[str, float]]:
        lost = self._anchored[1] @ readings / self.width
        return self.legs.spread_bp(lost), leg_extras(self.measure, *self.legs.values(lost))

    def simulation(self, sample: PathSample) -> Simulation:
        def leg(weights: Floats) -> Mean:
            top = float(np.cumsum(weights[::-1]).max())
            return Mean(sample, lambda losses: self._lost(losses) / self.width @ weights, top)

        protection, unpaid = leg(self.legs.protection), leg(self.legs.premium)
        riskless = self.legs.riskless_annuity

        def spread() -> Floats:
            """Each end takes both legs at their own ends, which holds however they correlate."""
            return BASIS_POINTS * protection.mean() / np.maximum(riskless - unpaid.mean(), 1e-12)

        def extras(_: float) -> dict[str, float]:
            paid, annuity = protection.mean()[0], riskless - unpaid.mean()[0]
            return leg_extras(self.measure, float(paid), float(annuity))

        return Simulation([protection, unpaid], spread, extras)

    @cached_property
    def _weights(self) -> dict[str, Floats]:
        protection = self.legs.protection
        weights = {
            "protection": np.maximum(protection, 0),
            "protection_offset": np.minimum(protection, 0),
            "premium": -self.legs.premium,
        }
        return {name: each for name, each in weights.items() if np.abs(each).sum() > 1e-14}

    def _dates(self, weights: Floats) -> Dates:
        return self.legs.times[weights != 0], weights[weights != 0] / weights.sum()

    @property
    def mixtures(self) -> list[Dates]:
        return [self._dates(weights) for weights in self._weights.values()]

    def from_laws(self, laws: Sequence[LossLaw]) -> tuple[float, dict[str, float]]:
        pairs = zip(self._weights.items(), laws, strict=True)
        legs = {name: weights.sum() * self.read(law) / self.width for (name, weights), law in pairs}
        legs["premium"] += self.legs.riskless_annuity
        return self.value(legs), self.extras(legs)

    def blur(self, law: LossLaw, value: float) -> float:
        return value * super().blur(law, value) / max(self.read(law), 1e-300)

    @property
    def circuits(self) -> int:
        return len(self._weights)

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        annuity = self._valued.extras["annuity"]
        for name, weights in self._weights.items():
            is_premium = name == "premium"
            sensitivity = (self.reference_value if is_premium else BASIS_POINTS) / annuity
            share = ANNUITY_SHARE if is_premium else PROTECTION_SHARE / (self.circuits - 1)
            tolerance = share * self.tolerance / max(sensitivity, 1e-300)
            offset = is_premium * self.legs.riskless_annuity
            ramp = Ramp(self.measure.attach, self.measure.detach)
            dates = self._dates(weights)
            start = Expectation(ramp, float(weights.sum()), offset)
            estimand = self.mean(name, start, min(tolerance, annuity / 10), dates)
            yield replace(estimand, sensitivity=sensitivity)

    def _totals(self, answers: Answers) -> tuple[float, float]:
        least_annuity = self.legs.values(np.ones(len(self.legs.times)))[1]
        protection = answers["protection"] + answers.get("protection_offset", 0.0)
        return protection, max(answers["premium"], least_annuity)

    def legs_of(self, value: float, extras: Mapping[str, float]) -> tuple[float, float]:
        return extras["protection_leg"], extras["annuity"]

    def of_legs(self, lost: float, annuity: float) -> tuple[float, dict[str, float]]:
        return BASIS_POINTS * lost / max(annuity, 1e-12), leg_extras(self.measure, lost, annuity)

    def leg_of(self, estimand: str) -> tuple[int, float]:
        return int(estimand == "premium"), 1.0

    def value(self, answers: Answers) -> float:
        protection, annuity = self._totals(answers)
        return BASIS_POINTS * protection / annuity

    def extras(self, answers: Answers) -> dict[str, float]:
        return leg_extras(self.measure, *self._totals(answers))
