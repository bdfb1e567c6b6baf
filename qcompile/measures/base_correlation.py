"""A tranche as the difference of two base tranches, each at a correlation of its own."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.classical.answer import Answer
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Accuracy, Measure, Portfolio
from qcompile.measures.plan import Answers, Plan

_NEGATIVE = "the expected loss is below 0, so these base correlations admit arbitrage."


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

    def simulated(self, paths: int, seed: int, importance: bool) -> Answer:
        accuracy = self.measure.accuracy
        bases = self._bases(replace(accuracy, confidence=(1 + accuracy.confidence) / 2))
        return self._joined(
            {name: plan.simulated(paths, seed, importance) for name, (plan, _) in bases.items()}
        )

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
