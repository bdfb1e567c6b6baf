"""A tranche as the difference of two base tranches, each at a correlation of its own."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.scenarios import book_of
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.answer import Answer
from qcompile.classical.monte_carlo.common_paths import CommonPaths
from qcompile.classical.monte_carlo.importance import MeanShift, tilt_towards
from qcompile.deferred import ndtri
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Accuracy, Measure, Portfolio
from qcompile.measures.plan import Answers, Plan
from qcompile.progress import task

_NEGATIVE = "the expected loss is below 0, so these base correlations admit arbitrage."
_FEW_HITS = 10
"""With no more paths that lose, the largest outcome seen says little of the largest possible."""


@dataclass(frozen=True, eq=False)
class BaseCorrelated(Plan):
    """Both legs are linear in the tranche's loss, so they are the base tranches' legs, weighted."""

    plain: Any
    """The plan of the same tranche or spread on the book's own correlations."""
    models: Sequence[UnroundedModel]

    book = Portfolio

    def _bases(self, accuracy: Accuracy) -> dict[str, tuple[Any, float]]:
        """Each base tranche's plan and weight. One that is empty is left out."""
        measure, found = self.measure, {}
        for name, end, sign, model in zip(
            ("lower", "upper"), (measure.attach, measure.detach), (-1, 1), self.models, strict=True
        ):
            least = min(model.loss_range[0], 0.0)
            if end > least:
                own: Measure = replace(
                    measure, attach=least, detach=end, accuracy=accuracy, options=()
                )
                found[name] = (
                    replace(self.plain, measure=own, unrounded=model),
                    sign * (end - least) / self.plain.width,
                )
        return found

    @staticmethod
    def _legs(bases: Mapping[str, tuple[Any, float]], found: Callable[[str, Any], Any]) -> Floats:
        """The weighted [base, leg], given what finds a base's value and extras."""
        return np.array(
            [
                weight * np.array(plan.legs_of(*found(name, plan)))
                for name, (plan, weight) in bases.items()
            ]
        )

    @cached_property
    def _fine(self) -> dict[str, tuple[Any, float]]:
        """The bases at the accuracy that their difference needs."""
        asked = self.measure.accuracy
        legs = self._legs(
            self._bases(asked), lambda _, plan: (plan.reference_value, plan.true_extras)
        )
        gross, (lost, annuity) = np.abs(legs).sum(axis=0), legs.sum(axis=0)
        tolerance = asked.tolerance(self.plain.of_legs(lost, annuity)[0])
        largest = self.plain.of_legs(max(gross[0], abs(lost) * gross[1] / annuity), annuity)[0]
        return self._bases(
            Accuracy(min(tolerance / max(largest, 1e-300), 0.1), None, asked.confidence)
        )

    @cached_property
    def _true_legs(self) -> Floats:
        return self._legs(self._fine, lambda _, plan: (plan.reference_value, plan.true_extras)).sum(
            axis=0
        )

    @property
    def reference_value(self) -> float:
        return float(self.plain.of_legs(*self._true_legs)[0])

    @property
    def bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def circuits(self) -> int:
        return sum(plan.circuits for plan, _ in self._fine.values())

    def pictured(self) -> Plan:
        return self.plain

    def reference(self) -> Answer:
        return self._joined({name: plan.reference() for name, (plan, _) in self._fine.items()})

    def value_by(self, found: Callable[[Any], tuple[float, dict[str, float]]]) -> float:
        """Return the value, given what finds the value and extras of a base tranche's plan."""
        legs = self._legs(self._bases(self.measure.accuracy), lambda _, plan: found(plan))
        return float(self.plain.of_legs(*legs.sum(axis=0))[0])

    def simulated(self, paths: int, seed: int, importance: bool) -> Answer:
        """Both correlations share their draws, so most of the base tranches' noise cancels.

        The interval is the delta method's, and allows for one more large outcome than was seen.
        """
        legs, tilt = self.plain.legs, self._tilt() if importance else None
        weights = np.column_stack([legs.protection, legs.premium])
        sums, squares, largest, hits = np.zeros(2), np.zeros((2, 2)), np.zeros(2), 0
        for shares in self._lost_shares(paths, seed, tilt):
            outcomes = shares @ weights
            sums, squares = sums + outcomes.sum(axis=0), squares + outcomes.T @ outcomes
            largest = np.maximum(largest, np.abs(outcomes).max(axis=0))
            hits += int(np.count_nonzero(outcomes[:, 0]))
        if hits <= _FEW_HITS:
            largest = np.maximum(
                largest, np.abs(weights).sum(axis=0) * (tilt.heaviest if tilt else 1)
            )
        lost, annuity = sums[0] / paths, max(legs.riskless_annuity - sums[1] / paths, 1e-12)
        gradient = np.array([1, lost / annuity])
        unseen = np.abs(gradient) @ largest
        scatter = max(gradient @ squares @ gradient - (gradient @ sums) ** 2 / paths, 0)
        z = ndtri((1 + self.measure.accuracy.confidence) / 2)
        error = (z * math.sqrt(scatter + unseen**2) + unseen) / paths
        value, extras = self.plain.of_legs(float(lost), float(annuity))
        reach = float(self.plain.of_legs(error, annuity)[0])
        warnings = (_NEGATIVE,) if value + reach < 0 else ()
        return Answer(value, (value - reach, value + reach), extras=extras, warnings=warnings)

    @property
    def _dates(self) -> list[float]:
        return self.plain.legs.times.tolist()

    def _tilt(self) -> MeanShift | None:
        """The shift of the factors that suits the correlation with the most axes."""
        model = max(self.models, key=lambda each: each.factors.axes)
        book, last = book_of(model.obligors), self._dates[-1]
        return tilt_towards(self.plain.region, model.factors, book, last, may_twist=False)

    def _lost_shares(self, paths: int, seed: int, tilt: MeanShift | None) -> Iterator[Floats]:
        """Yield batches of the [path, date] share lost, times each path's likelihood ratio."""
        factors, books = zip(*((x.factors, x.obligors) for x in self.models), strict=True)
        batches = CommonPaths(factors, books, self._dates).batches(
            paths, tilt, np.random.default_rng(seed)
        )
        with task("Simulating", paths) as advance:
            for (lower, upper), ratios in batches:
                lost = np.minimum(upper, self.measure.detach) - np.minimum(
                    lower, self.measure.attach
                )
                yield lost * (ratios / self.plain.width)[:, None]
                advance(len(ratios))

    def _joined(self, answers: Mapping[str, Answer]) -> Answer:
        """A base's error, as a share of its value, is put on each of its legs."""
        legs = self._legs(self._fine, lambda name, _: (answers[name].value, answers[name].extras))
        lost, annuity = legs.sum(axis=0).tolist()
        value, extras = self.plain.of_legs(lost, annuity)
        warnings = (_NEGATIVE,) if lost < 0 else ()
        if all(each.exact for each in answers.values()):
            return Answer(value, exact=True, extras=extras, warnings=warnings)
        shares = [
            max(abs(end - x.value) for end in x.interval or (x.value,)) / (abs(x.value) or 1.0)
            for x in answers.values()
        ]
        reach = abs(self.plain.of_legs(float(shares @ np.abs(legs[:, 0])), annuity)[0])
        return Answer(value, (value - reach, value + reach), extras=extras, warnings=warnings)

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        annuity = float(self._true_legs[1])
        slopes = self.plain.of_legs(1.0, annuity)[0], abs(self.reference_value) / annuity
        for name, (plan, weight) in self._fine.items():
            for estimand in plan.estimands({}):
                leg, multiple = plan.leg_of(estimand.name)
                yield replace(
                    estimand,
                    name=f"{name}_{estimand.name}",
                    sensitivity=abs(weight) * multiple * slopes[leg],
                )

    def _found(self, answers: Answers) -> tuple[float, dict[str, float]]:
        def own(name: str, plan: Plan) -> tuple[float, dict[str, float]]:
            mine = {
                key.removeprefix(f"{name}_"): x
                for key, x in answers.items()
                if key.startswith(name)
            }
            return plan.value(mine), plan.extras(mine)

        value, extras = self.plain.of_legs(*self._legs(self._fine, own).sum(axis=0).tolist())
        return float(value), extras

    def value(self, answers: Answers) -> float:
        return self._found(answers)[0]

    def extras(self, answers: Answers) -> dict[str, float]:
        return self._found(answers)[1]
