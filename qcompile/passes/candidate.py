"""The state that passes hand on: an expectation, what it reads, and the errors made so far."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from qcompile.accuracy.estimand import Error, ErrorKind, Estimand, margins_of
from qcompile.accuracy.valuation import Difference, SampledFigures, Valuation, difference
from qcompile.classical.sampled.sampling_plan import CHOOSING
from qcompile.ir.circuit import Circuit
from qcompile.ir.expectation import Expectation
from qcompile.ir.gates import Target
from qcompile.ir.payoffs import Step
from qcompile.ir.problem import Pins
from qcompile.models.factors import FactorModel

Aim = Literal["two-qubit", "t-count", "t-depth", "width", "simulation"]

EDITION = 2
"""Raised whenever a run on a device would ask for other circuits or other shots than before.

A journal keeps the edition that began it, and what is newer than that is left out of its run.
"""

_LEAST_SAMPLING_SHARE = 0.4
_MARGIN_KEPT = 0.6
_CHOOSING_WORK = 0.5


@dataclass(frozen=True)
class Goal:
    """What the circuit is for. `price`, if given, is an iterate's cost on a device."""

    target: Target = "nisq"
    aim: Aim = "two-qubit"
    seed: int = 0
    price: Callable[[Circuit], float] | None = None
    edition: int = EDITION

    @property
    def narrow(self) -> bool:
        """Whether work qubits are dearer than gates."""
        return self.aim in ("width", "simulation")


class PassRecord(NamedTuple):
    """The IR after a pass, and why the pass chose as it did."""

    name: str
    reason: str
    ir: Expectation | Circuit


@dataclass(frozen=True, eq=False)
class Candidate:
    estimand: Estimand
    pins: Pins
    goal: Goal
    expectation: Expectation
    valuation: Valuation
    factors: FactorModel | None = None
    allowances: Mapping[str, float] = field(default_factory=dict)
    errors: tuple[Error, ...] = ()
    reason: str = ""
    history: tuple[PassRecord, ...] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    """Figures that a pass wants reported, such as a trained loader's KL divergence."""
    warnings: tuple[str, ...] = ()
    circuit: Circuit | None = None
    unconfirmed: "Candidate | None" = None
    """The candidate from which on every choice was made on one sample of points."""

    @property
    def model(self) -> FactorModel:
        assert self.factors is not None, "only a portfolio has factors"
        return self.factors

    @property
    def lowered(self) -> Circuit:
        assert self.circuit is not None, "the pipeline has not finished"
        return self.circuit

    @property
    def may_tilt(self) -> bool:
        return self.pins.may_tilt and self.goal.edition > 1

    @property
    def error(self) -> float:
        return sum(error.size for error in self.errors)

    @property
    def sampling_tolerance(self) -> float:
        """What the compiler's errors leave of the tolerance. Pins cannot take all of it."""
        tolerance = self.estimand.tolerance
        return max(tolerance - self.error, _LEAST_SAMPLING_SHARE * tolerance)

    @property
    def spare(self) -> float:
        """The error that could still be added before sampling is left with its least."""
        return (1 - _LEAST_SAMPLING_SHARE) * self.estimand.tolerance - self.error

    @property
    def rare_chance(self) -> float:
        """The untilted payoff's mean, or one less that where a step makes it the smaller."""
        expectation, level = self.expectation, self.estimand.level
        if level is not None:
            return min(level, 1 - level)
        mean = (self.valuation.value - expectation.offset) / self._plain_scale
        return max(min(mean, 1 - mean) if isinstance(expectation.payoff, Step) else mean, 1e-300)

    @property
    def _plain_scale(self) -> float:
        return self.expectation.scale / (self.expectation.tilt.mass if self.expectation.tilt else 1)

    def relative_allowance(self, source: str) -> float:
        """The share by which `rare_chance` may be off within a source's allowance."""
        allowed, law = self.allowances[source], self.estimand.reference.law
        if self.estimand.level is None or law is None:
            return min(allowed / abs(self._plain_scale) / self.rare_chance, 0.2)
        margins = margins_of(law, self.estimand.level, self.estimand.reference.value, allowed)
        room = min(
            max(min(margins), allowed / self.estimand.tolerance * self.valuation.margin),
            self.valuation.margin / 4,
        )
        return min(max(room / self.rare_chance, 1e-4), 0.2)

    def moved_by(self, chance: float) -> float:
        """How far the answer moves if the untilted payoff's mean is off by this much."""
        level, law = self.estimand.level, self.valuation.law
        if level is None or law is None:
            return abs(self._plain_scale) * chance
        return max(
            abs(law.quantile(level + move) - law.quantile(level)) for move in (-chance, chance)
        )

    def rewritten(self, expectation: Expectation, reason: str) -> "Candidate":
        """Swap in an expectation that encodes the same value."""
        return replace(self, expectation=expectation, reason=reason)

    def changed(
        self,
        source: str,
        expectation: Expectation,
        reason: str,
        found: Valuation | SampledFigures | None = None,
        part: float = 1.0,
    ) -> "Candidate":
        """Swap in an expectation, and charge `source` with the change in value.

        A change that has to be sampled is measured as finely as `part` of its allowance needs.
        """
        found = found or self.estimand.read(expectation)
        if isinstance(found, SampledFigures):
            moved = self.distance_to(
                found, part * self.allowances[source], CHOOSING, _CHOOSING_WORK
            )
            valuation, size = self.valuation.moved(moved.shift, found), moved.size
        else:
            valuation, size = found, abs(found.value - self.valuation.value)
        kind: ErrorKind = "measured" if valuation.exact and self.valuation.exact else "estimated"
        return self.charged(Error(source, size, kind), expectation, reason, valuation)

    def charged(
        self, error: Error, expectation: Expectation, reason: str, valuation: Valuation
    ) -> "Candidate":
        errors = (*self.errors, error)
        return replace(
            self, expectation=expectation, valuation=valuation, errors=errors, reason=reason
        )

    def distance_to(
        self, other: SampledFigures, allowed: float, stream: int, work: float
    ) -> Difference:
        return difference(self.valuation, other, allowed, self.estimand.tolerance, stream, work)

    def overspend(self, change: "Candidate", part: float = 1.0) -> float:
        """A change's error over `part` of its allowance. It is acceptable up to 1.

        A quantile can stay put while the CDF creeps up to its level, which makes the search dear.
        So a change must also keep most of that margin.
        """
        added = change.errors[len(self.errors) :]
        ratio = sum(error.size / (part * self.allowances[error.source]) for error in added)
        if self.valuation.margin <= 0:
            return ratio
        return max(
            ratio, (1 - change.valuation.margin / self.valuation.margin) / (1 - _MARGIN_KEPT)
        )

    def first_acceptable(self, changes: Iterable["Candidate"]) -> "Candidate":
        """The first change within its allowance or, failing that, the one nearest to it."""
        tried = []
        for change in changes:
            if self.overspend(change) <= 1:
                return change
            tried.append(change)
        return self._nearest(tried)

    def coarsest(
        self, levels: Sequence[int], change_at: Callable[[int], "Candidate"], part: float = 1.0
    ) -> "Candidate":
        """The first level that is acceptable together with the next, so that it is no fluke.

        A sampled error needs no second level, as it is confirmed later.
        A level must cut the error at most about fourfold, since a large error skips levels.
        """
        tried: list[Candidate] = []
        index, passed = 0, None
        while index < len(levels):
            change = change_at(levels[index])
            ratio = self.overspend(change, part)
            if ratio <= 1 and (passed or change.valuation.sample):
                return passed or change
            passed = change if ratio <= 1 else None
            tried.append(change)
            leap = int(math.log(min(max(ratio, 4), 1e3), 4))
            index += max(min(leap, len(levels) - 1 - index), 1)
        return passed or self._nearest(tried)

    def _nearest(self, tried: Sequence["Candidate"]) -> "Candidate":
        least = min(map(self.overspend, tried))
        return next(change for change in tried if self.overspend(change) <= 1.25 * least + 1e-6)


Pass = Callable[[Candidate], Iterator[Candidate]]
"""A pass yields one candidate for each construction worth pricing, or the same candidate if it is
idle.
"""
