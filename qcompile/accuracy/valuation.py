"""What an expectation encodes, worked out classically so that each pass can measure its error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from qcompile.classical.exact.book import Book, LossLaw, Tally
from qcompile.classical.exact.ceiling import Ceiling
from qcompile.classical.exact.quadrature import minor_points
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.expectation import Address, Cohort, Draw, Expectation, Obligors
from qcompile.ir.payoffs import AllOnes, Dithered, LossPayoff, Ramp, Step

_MOST_LISTED = 2**13
_books: WeakKeyDictionary[Obligors, Book] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The value of each register in each scenario. Unless `complete`, they are a sample."""

    expectation: Expectation
    values: dict[str, Ints]
    weights: Floats
    complete: bool = True

    def address(self, address: Address) -> Ints:
        return self.expectation.address_value(address, self.values, len(self.weights))

    def chances(self, draw: Draw) -> Floats:
        return draw.probabilities[self.address(draw.given)]

    def marginal(self, address: Address) -> Floats:
        """The probability of each value of an address."""
        size = 2 ** self.expectation.address_bits(address)
        return np.bincount(self.address(address), self.weights, size).astype(float)

    def pds(self, cohort: Cohort) -> Floats:
        """[scenario, class] default probabilities."""
        first, *others = cohort.tables
        if not others:
            return (np.sin(first.angles.T) ** 2)[self.address(first.address)]
        return np.sin(sum(t.angles.T[self.address(t.address)] for t in cohort.tables)) ** 2

    def extended(self, name: str, parents: Ints, values: Ints, chances: Floats) -> "Scenarios":
        known = {other: column[parents] for other, column in self.values.items()}
        return replace(self, values=known | {name: values}, weights=self.weights[parents] * chances)


def scenarios_of(expectation: Expectation) -> Scenarios:
    """Every scenario or, where there are too many, the minor factors at fixed Sobol points."""
    draws = [draw for draw in expectation.draws if draw.stage == "factor"]
    factors = [draw for draw in draws if draw.name.startswith("factor")]
    size = math.prod(int(draw.probabilities.any(axis=0).sum()) for draw in draws)
    sampled = factors[1:] if size > _MOST_LISTED and _outnumber_a_sample(factors[1:]) else []
    scenarios = Scenarios(expectation, {}, np.ones(1), complete=not sampled)
    for draw in draws:
        if draw not in sampled:
            chances = scenarios.chances(draw)
            parents, values = np.nonzero(chances)
            scenarios = scenarios.extended(draw.name, parents, values, chances[parents, values])
    if sampled:
        scenarios = _with_sample(scenarios, sampled)
    drivers = {driver.name: driver.value(scenarios.values) for driver in expectation.drivers}
    return replace(scenarios, values=scenarios.values | drivers)


def _outnumber_a_sample(draws: list[Draw]) -> bool:
    return bool(draws) and 2 ** sum(draw.bits for draw in draws) > len(minor_points(len(draws)))


def _with_sample(scenarios: Scenarios, draws: list[Draw]) -> Scenarios:
    """The reference uses the same points, so most of their noise drops out of a difference."""
    points = minor_points(len(draws))
    parents, point = np.divmod(np.arange(len(scenarios.weights) * len(points)), len(points))
    values = {name: column[parents] for name, column in scenarios.values.items()}
    for draw, uniforms in zip(draws, points.T, strict=True):
        values[draw.name] = np.searchsorted(np.cumsum(draw.probabilities[0])[:-1], uniforms)[point]
    return replace(scenarios, values=values, weights=scenarios.weights[parents] / len(points))


def book_of(obligors: Obligors) -> Book:
    if obligors not in _books:
        _books[obligors] = Book(obligors.loss, obligors.count, obligors.kind)
    return _books[obligors]


def _tabled_pds(scenarios: Scenarios) -> Floats:
    cohorts = scenarios.expectation.cohorts
    classes = max((int(cohort.classes.max()) + 1 for cohort in cohorts), default=0)
    pds = np.zeros((len(scenarios.weights), classes))
    for cohort in cohorts:
        pds[:, cohort.classes] = scenarios.pds(cohort)
    return pds


def ceiling_of(expectation: Expectation) -> Ceiling:
    """The loss beyond which the payoff no longer changes."""
    match expectation.payoff:
        case Step(threshold):
            return Ceiling(threshold)
        case Ramp(_, high):
            return Ceiling(high)
        case Dithered(start, length, step):
            return Ceiling((start + length) * step)
    return Ceiling()


def loss_law(
    expectation: Expectation,
    level: float | None = None,
    pds: Callable[[Scenarios], Floats] = _tabled_pds,
) -> LossLaw:
    """The law of the loss in money, finest where the payoff reads it, or at the quantile `level`.

    `pds` stands in for angle tables that are not yet made.
    """
    scenarios = scenarios_of(expectation)
    tallies = [Tally(draw.loss, scenarios.chances(draw)) for draw in expectation.tallies]
    book, coarse = book_of(expectation.obligors), not isinstance(expectation.payoff, Step)
    p = pds(scenarios)

    def capped_law(cap: float) -> LossLaw:
        capped = [replace(tally, loss=min(tally.loss, cap)) for tally in tallies]
        return book.capped(cap).law(p, scenarios.weights, capped)

    law = book.law(p, scenarios.weights, tallies, coarse)
    ceiling = Ceiling(ceiling_of(expectation).amount / expectation.unit, level)
    law = ceiling.sharpen(law, max([book.largest, *(t.loss for t in tallies)]), capped_law)
    return replace(law.scaled(expectation.unit), exact=law.exact and scenarios.complete)


def mean_payoff(payoff: LossPayoff, law: LossLaw) -> float:
    match payoff:
        case Step(threshold, above):
            mean = law.tail(threshold) if above else law.cdf(threshold)
        case Ramp(low, high, None):
            mean = (law.excess(low) - law.excess(high)) / (high - low)
        case Dithered(start, length, step):
            lost = law.excess(start * step) - law.excess((start + length) * step)
            mean = lost / (step * 2**payoff.bits)
        case _:
            mean = float(payoff.probability(law.values) @ law.probabilities)
    return min(max(mean, 0.0), 1.0)


def chance_of_all_ones(expectation: Expectation, payoff: AllOnes) -> float:
    scenarios = scenarios_of(expectation)
    objectives = [draw for draw in expectation.draws if draw.name in payoff.draws]
    chances = np.prod([scenarios.chances(draw)[:, 1] for draw in objectives], axis=0)
    return min(float(scenarios.weights @ chances), 1.0)
