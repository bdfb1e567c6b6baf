"""Each group's part of the expected shortfall, or of the mean loss beyond a threshold.

A part is E[L_g; L > x] over the chance of L > x, and has a circuit of its own. For a shortfall, the
atom at VaR is shared by a coin: with a chance that makes the tail's probability right, the
threshold is lowered from just above VaR to just below it.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from qcompile.accuracy.budget import CHANCE_SHARE, EXCESS_SHARE
from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.sampled import FULL_WORK
from qcompile.accuracy.scenarios import book_of
from qcompile.classical.answer import Answer, Contribution, missed_parts
from qcompile.classical.loss_region import LossRegion
from qcompile.classical.monte_carlo.parts import simulated_parts
from qcompile.classical.parts.adding_up import added_up
from qcompile.classical.parts.exact import exact_parts
from qcompile.classical.parts.grouped_book import GroupedBook
from qcompile.classical.parts.sampled import sampled_parts
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.ir.charges import Error
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Ramp, Step
from qcompile.ir.problem import Accuracy, Grouping, Measure, Portfolio, Problem
from qcompile.measures.group_part import Cut, GroupPart
from qcompile.measures.keys import Level, MeasureKeys
from qcompile.measures.plan import Answers, Books, Ends, Plan
from qcompile.measures.probability import TailProbability
from qcompile.measures.shortfall import Shortfall
from qcompile.measures.tranche import Tranche
from qcompile.parsing.section import Label
from qcompile.parsing.values import REAL, Amount, amount
from qcompile.progress import task

MOST_GROUPS = 200


class ContributionKeys(MeasureKeys):
    """Each group's part of the shortfall at `level`, or of the mean loss beyond `threshold`."""

    by: Label
    level: Level | None = None
    threshold: Annotated[Amount, amount(REAL)] | None = None

    @model_validator(mode="after")
    def _one_tail(self) -> Self:
        if (self.level is None) == (self.threshold is None):
            raise ValueError("contributions need a level or a threshold, and not both.")
        return self


@dataclass(frozen=True, eq=False)
class Contributions(Plan):
    """`whole` is the shortfall's plan, which also serves for the model and for a page."""

    whole: Shortfall
    problem: Problem
    grouping: Grouping

    Keys = ContributionKeys
    book = Portfolio
    phrase = "mean loss in the tail, by {by}"
    money_keys = ("threshold",)

    @classmethod
    def of(cls, measure: Measure, books: Books) -> Plan:
        problem, by, whole = books.problem, measure.option("by"), Shortfall.of(measure, books)
        assert isinstance(problem.book, Portfolio) and isinstance(whole, Shortfall)
        grouping = next(each for each in problem.book.groupings if each.by == by)
        if len(grouping.names) > MOST_GROUPS:
            raise InputError(
                f"{problem.source}, measure {measure.name}: by {by} there are "
                f"{len(grouping.names):,} groups, each a circuit; the limit is {MOST_GROUPS}.\n"
                "Group by something coarser."
            )
        return (OfShortfall if measure.level else BeyondThreshold)(
            measure, whole.pins, whole, problem, grouping
        )

    @property
    def bounds(self) -> tuple[float, float]:
        return self.whole.bounds

    @property
    def circuits(self) -> int:
        """The total rests on two circuits, and so does each part."""
        return 2

    @property
    @abstractmethod
    def _cut(self) -> Cut:
        """The model's own."""

    @abstractmethod
    def _total(self) -> Answer: ...

    def _groups(self, cut: Cut, share: float) -> Iterator[GroupPart]:
        """Each group's plan, to a `share` of the tolerance."""
        accuracy = Accuracy(
            None, share * self.tolerance * cut.chance, self.measure.accuracy.confidence
        )
        with task(f"The parts of {self.measure.name}", len(self.grouping.names)) as advance:
            for index in range(len(self.grouping.names)):
                marked = self.grouping.index == index
                yield GroupPart.at(
                    cut, replace(self.measure, accuracy=accuracy), self.problem, marked
                )
                advance(1)

    @cached_property
    def _true_groups(self) -> list[GroupPart]:
        return list(self._groups(self._cut, 1 - CHANCE_SHARE))

    @cached_property
    def _grouped(self) -> GroupedBook:
        assert isinstance(self.problem.book, Portfolio)
        return GroupedBook.of(self.problem.book, self.problem.model, self.grouping)

    @property
    def _region(self) -> LossRegion:
        return LossRegion(self.measure.threshold, level=self.measure.level or None)

    @property
    def true_parts(self) -> tuple[Contribution, ...]:
        values, errors = self._part_values, np.ptp([x.interval for x in self._answer.parts], axis=1)
        values, _ = added_up((self.reference_value, 0.0), values, errors, self._grouped.ranges)
        return self._named(values, 0.0)

    @property
    def _part_values(self) -> Floats:
        return np.array([each.value for each in self._answer.parts])

    def reference(self) -> Answer:
        return self._answer

    @cached_property
    def _answer(self) -> Answer:
        total = self._total()
        parts = self._named(*self._classical_parts(total))
        missed = missed_parts(parts, self.measure.accuracy.tolerance(total.value))
        return replace(total, parts=parts, warnings=total.warnings + missed)

    def _classical_parts(self, total: Answer) -> tuple[Floats, Floats]:
        """Return the parts and their errors: exactly if the total is exact, or from shared paths.

        A tail that paths seldom reach falls back on valuing each group's circuit in turn.
        """
        level, accuracy, model = self.measure.level, self.measure.accuracy, self.whole.unrounded
        grouped, tolerance = self._grouped.merged(), accuracy.tolerance(total.value)
        if not len(grouped.rows):
            return grouped.bases, 0 * grouped.bases
        edge = self.whole.law.quantile(level) if level else self.measure.threshold
        values = exact_parts(grouped, edge, 1 - level if level else None) if total.exact else None
        if values is not None:
            return added_up((total.value, 0.0), values, 0 * values, grouped.ranges)[0], 0 * values
        known = total.value, _reach(total)
        found = sampled_parts(
            grouped, self._region, edge, known, tolerance, accuracy.confidence, FULL_WORK
        )
        if found and (found[1].max() <= tolerance or model.is_sampled):
            return found
        chance, answers = self._cut.chance, [each.reference() for each in self._true_groups]
        values = np.array(
            [x.mean_loss(y.value, chance) for x, y in zip(self._true_groups, answers, strict=True)]
        )
        errors = np.array([_reach(each) / chance for each in answers])
        values, errors = added_up(known, values, errors, grouped.ranges)
        return found if found and found[1].max() < errors.max() else (values, errors)

    def _named(self, values: Floats, errors: Floats | float) -> tuple[Contribution, ...]:
        """Return the parts, with intervals cut to the losses that each group can have."""
        ends = values - errors, values + errors
        values, lows, highs = np.clip([values, *ends], *self._grouped.ranges).tolist()
        return tuple(map(Contribution, self.grouping.names, values, zip(lows, highs, strict=True)))

    def simulated(self, paths: int, seed: int, importance: bool) -> Answer:
        total, *parts = simulated_parts(
            self._grouped, self._region, self.measure.accuracy.confidence, paths, seed, importance
        )
        named = (
            Contribution(name, x, (x - e, x + e))
            for name, (x, e) in zip(self.grouping.names, parts, strict=True)
        )
        return Answer(total[0], (total[0] - total[1], total[0] + total[1]), parts=tuple(named))

    def _part_estimands(
        self, groups: Sequence[GroupPart], biases: Sequence[float]
    ) -> Iterator[Estimand]:
        for index, (group, bias) in enumerate(zip(groups, biases, strict=True)):
            estimand = group.estimand(f"part{index + 1}")
            errors = (Error("atom", bias, "estimated"),) if bias else ()
            yield replace(estimand, inherited=estimand.inherited + errors, sensitivity=0.0)

    def _parts(
        self,
        groups: Sequence[GroupPart],
        answers: Answers,
        ends: Ends,
        chance: float,
        chances: Sequence[float],
    ) -> tuple[Contribution, ...]:
        found = []
        for index, group in enumerate(groups, 1):
            corners = [
                group.mean_loss(end, each) for end in ends[f"part{index}"] for each in chances
            ]
            found.append(
                (group.mean_loss(answers[f"part{index}"], chance), min(corners), max(corners))
            )
        values, lows, highs = np.array(found).T
        total = float(np.clip(self.value(answers), *self.bounds))
        known = total, _reach(Answer(total, self.interval(ends)))
        errors = np.maximum(values - lows, highs - values)
        return self._named(*added_up(known, values, errors, self._grouped.ranges))

    def _chance(self, name: str, threshold: float, share: float, largest: float) -> Estimand:
        """To the precision that leaves a part as great as `largest` a `share` of the tolerance."""
        relative = min(share * self.tolerance / max(largest, 1e-300), 0.1)
        return self.whole.mean(
            name, Expectation(Step(threshold, True)), relative * self._cut.chance
        )


def _reach(answer: Answer) -> float:
    return max((abs(end - answer.value) for end in answer.interval or ()), default=0.0)


class BeyondThreshold(Contributions):
    @cached_property
    def _tail(self) -> TailProbability:
        accuracy = Accuracy(
            0.1 * (self.measure.accuracy.relative or 0.01), None, self.measure.accuracy.confidence
        )
        return TailProbability(
            replace(self.measure, accuracy=accuracy), self.pins, self.whole.unrounded
        )

    @cached_property
    def _cut(self) -> Cut:
        if not self._tail.reference_value > 0:
            raise InputError(
                f"{self.problem.source}, measure {self.measure.name}: no loss is above "
                f"{self.measure.threshold:.6g}, so there is no mean to share.\nLower the threshold."
            )
        least, book = self.whole.unrounded.loss_range[0], book_of(self.whole.unrounded.obligors)
        if self.measure.threshold < least:
            # A group's law cannot be read below the least loss. A sure coin lifts every loss.
            return Cut(least + book.groups.scale / 2, 1.0, book.groups.scale, 1.0)
        return Cut(self.measure.threshold, self._tail.reference_value)

    @cached_property
    def _excess(self) -> Tranche:
        most = self.whole.unrounded.loss_range[1]
        layer = replace(self._tail.measure, attach=self.measure.threshold, detach=most)
        return Tranche(layer, self.pins, self.whole.unrounded)

    @property
    def reference_value(self) -> float:
        chance = self._cut.chance
        return self.measure.threshold + self._excess.reference_value / chance

    def pictured(self) -> Plan:
        return self._tail

    def _total(self) -> Answer:
        chance, excess = self._tail.reference(), self._excess.reference()
        value = self.value({"chance": chance.value, "excess": excess.value})
        if chance.exact and excess.exact:
            return Answer(value, exact=True)
        ends = {
            "chance": chance.interval or (chance.value,) * 2,
            "excess": excess.interval or (excess.value,) * 2,
        }
        return Answer(value, self.interval(ends))

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        x, chance, most = (
            self.measure.threshold,
            self._cut.chance,
            self.whole.unrounded.loss_range[1],
        )
        largest = max(each.reference_value for each in self._true_groups) / chance
        first = self._chance("chance", x, 0.95 * CHANCE_SHARE, largest)
        slope = (self.reference_value - x) / chance
        yield replace(
            first,
            sensitivity=slope,
            tolerance=min(first.tolerance, CHANCE_SHARE * self.tolerance / slope),
        )
        excess = self.whole.mean(
            "excess", Expectation(Ramp(x, most), most - x), EXCESS_SHARE * self.tolerance * chance
        )
        yield replace(excess, sensitivity=1 / chance)
        yield from self._part_estimands(self._true_groups, [0.0] * len(self._true_groups))

    def value(self, answers: Answers) -> float:
        return self.measure.threshold + answers["excess"] / max(answers["chance"], 1e-300)

    def interval(self, ends: Ends) -> tuple[float, float]:
        return super().interval({name: ends[name] for name in ("chance", "excess")})

    def parts(self, answers: Answers, ends: Ends) -> tuple[Contribution, ...]:
        return self._parts(self._true_groups, answers, ends, answers["chance"], ends["chance"])


class OfShortfall(Contributions):
    @property
    def reference_value(self) -> float:
        return self.whole.reference_value

    def pictured(self) -> Plan:
        return self.whole

    def _total(self) -> Answer:
        return self.whole.reference()

    @cached_property
    def _reach(self) -> float:
        """How far from VaR the two thresholds lie."""
        law, level = self.whole.law, self.measure.level
        around = law.quantile(level + (1 - level) / 10) - law.quantile(
            max(level - (1 - level) / 10, 0)
        )
        return max(around / 4, 1e-3 * self.tolerance, 1e-12)

    def _between(self, low: float, high: float, below: float, above: float) -> Cut:
        """`below` and `above` are the chances of a loss beyond `low` and beyond `high`."""
        tail = 1 - self.measure.level
        coin = min(max((tail - above) / (below - above), 0.0), 1.0) if below > above else 0.5
        return Cut(high, tail, high - low, coin)

    def _around(self, var: float, reach: float) -> tuple[float, float]:
        """Below the atom at `var`, and above it. Each is half-way between possible losses."""
        unit = book_of(self.whole.unrounded.obligors).unit or 0.0
        steps = math.floor(reach / unit) + 0.5 if unit else 0.0
        return (
            (var - steps * unit, var + steps * unit)
            if unit
            else (var - 1.001 * reach, var + 1.001 * reach)
        )

    @cached_property
    def _cut(self) -> Cut:
        law = self.whole.law
        low, high = self._around(law.quantile(self.measure.level), self._reach / 4)
        return self._between(low, high, law.tail(low), law.tail(high))

    @cached_property
    def _asked(self) -> dict[Cut, list[GroupPart]]:
        return {}

    def _found(self, answers: Answers) -> list[GroupPart]:
        cut = self._between(
            *self._around(answers["search"], self._reach), answers["below"], answers["above"]
        )
        if cut not in self._asked:
            self._asked[cut] = list(self._groups(cut, 1.0))
        return self._asked[cut]

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        yield replace(self.whole.quantile(self._reach), sensitivity=0.0)
        yield self.whole.excess_over(answers["search"])
        # A circuit pays a group's loss from its `low`, which only gains take far from the base.
        has_gains = (self._grouped.rows.loss < 0).any() or self._grouped.bases.any()
        lows = [each.low for each in self._true_groups] if has_gains else 0.0
        largest = float(np.abs(self._part_values - lows).max())
        ends, slips = self._around(answers["search"], self._reach), []
        for name, threshold in zip(("below", "above"), ends, strict=True):
            chance = self._chance(name, threshold, CHANCE_SHARE, largest)
            slips.append(chance.tolerance + sum(error.size for error in chance.inherited))
            yield replace(chance, sensitivity=0.0)
        groups, tail = self._found(answers), 1 - self.measure.level
        parts = [each.mean_loss(each.reference_value, tail) for each in groups]
        if any(low < high for _, _, (low, high) in self._answer.parts):
            # Two sampled values would differ by their noise. The coin misses the tail's chance by
            # at most a slip, and takes outcomes from the whole gap in place of its upper part.
            smear = (ends[1] - ends[0]) * abs(answers["below"] - answers["above"]) / 8
            biases = [
                max(slips) * abs(x - y.low) + smear for x, y in zip(parts, groups, strict=True)
            ]
        else:
            biases = (tail * np.abs(parts - self._part_values)).tolist()
        yield from self._part_estimands(groups, biases)

    def value(self, answers: Answers) -> float:
        return answers["excess"]

    def interval(self, ends: Ends) -> tuple[float, float]:
        return ends["excess"]

    def parts(self, answers: Answers, ends: Ends) -> tuple[Contribution, ...]:
        tail = 1 - self.measure.level
        return self._parts(self._found(answers), answers, ends, tail, [tail])
