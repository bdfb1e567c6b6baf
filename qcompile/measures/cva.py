"""The credit valuation adjustment of a netting set: one estimand, whose answer is the measure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from qcompile import limits
from qcompile.accuracy.estimand import Certain, CvaMean, Estimand
from qcompile.accuracy.valuation import Valuation
from qcompile.classical.answer import Answer
from qcompile.classical.cva.answers import simulated_answer
from qcompile.classical.cva.profile import Exposures, Profile, exposure_profile
from qcompile.classical.cva.simulation import monte_carlo_exposure
from qcompile.ir.problem import NettingSet
from qcompile.measures.keys import MeasureKeys
from qcompile.measures.plan import LEAST_AMPLITUDE_TOLERANCE, Answers, Plan
from qcompile.parsing.values import whole


class CvaKeys(MeasureKeys):
    """The credit valuation adjustment, on equally spaced dates up to the last maturity."""

    dates: Annotated[int, whole("a number of dates", 1, limits.DATES)]


@dataclass(frozen=True, eq=False)
class Cva(Plan):
    netting_set: NettingSet

    Keys = CvaKeys
    book = NettingSet
    phrase = "CVA over {dates}"

    @cached_property
    def profile(self) -> Profile:
        return exposure_profile(self.netting_set, self.measure.dates)

    @property
    def reference_value(self) -> float:
        return self.profile.cva

    def reference(self) -> Answer:
        return Answer(self.reference_value, exact=True)

    def simulated(self, paths: int, seed: int | None, importance: bool) -> Answer:
        confidence = self.measure.accuracy.confidence
        return simulated_answer(self.profile, paths, seed, importance, confidence)

    def exposures(self, paths: int | None, seed: int) -> dict[str, list[float]]:
        profile = self.profile
        by_date = (
            monte_carlo_exposure(profile, paths, seed)[0] if paths else profile.expected_exposure
        )
        return {"times": profile.times.tolist(), "expected_exposure": by_date.tolist()}

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, math.inf

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        value = self.reference_value
        own = "main", Valuation(value), max(self.tolerance, LEAST_AMPLITUDE_TOLERANCE * value)
        yield CvaMean(*own, Exposures(self.netting_set, self.profile)) if value else Certain(*own)
