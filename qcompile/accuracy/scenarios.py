"""Computes classically what an expectation encodes, so that each pass can measure its error."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from qcompile.classical.exact.book import Book, LossLaw, Tally
from qcompile.classical.exact.sharpening import sharpened
from qcompile.classical.group_loss import GroupLossBook
from qcompile.classical.loss_region import LossRegion, region_of
from qcompile.classical.mixing import floored, reweighted
from qcompile.classical.moment_proxy import MomentProxy
from qcompile.classical.sampled.sampling_plan import dated_pds
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.ir.portfolio.payoffs import Step
from qcompile.ir.portfolio.registers import Address, Cohort, with_drivers
from qcompile.models.factors import FactorModel
from qcompile.models.twists import twisted_counts, twisted_pds

_books: WeakKeyDictionary[Obligors, Book] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Holds weighted scenarios. Each gives a value to every factor, date and driver register."""

    expectation: Expectation
    values: dict[str, Ints]
    weights: Floats

    def address(self, address: Address) -> Ints:
        """Return the value of an address in each scenario."""
        return self.expectation.address_value(address, self.values, len(self.weights))

    def marginal(self, address: Address) -> Floats:
        """Return the probability of each value of an address."""
        size = 2 ** self.expectation.address_bits(address)
        return np.bincount(self.address(address), self.weights, size).astype(float)

    def pds(self, cohort: Cohort) -> Floats:
        """Return the cohort's default probabilities, [scenario, class]."""
        first, *others = cohort.tables
        if not others:
            return (np.sin(first.angles.T) ** 2)[self.address(first.address)]
        return np.sin(sum(t.angles.T[self.address(t.address)] for t in cohort.tables)) ** 2

    def levels(self) -> Floats:
        """Return the values of the factors, [scenario, axis]."""
        columns = [axis.nodes[self.values[axis.name]] for axis in self.expectation.axes]
        return np.reshape(columns, (len(columns), len(self.weights))).T

    def times(self) -> Floats | None:
        date = self.expectation.date
        return None if date is None else date.nodes[self.values[date.name]]

    def tallies(self) -> list[Tally]:
        """Return each count register's loss, and its distribution in each scenario."""
        counts = self.expectation.counts
        return [Tally(each.loss, each.probabilities[self.address(each.given)]) for each in counts]


Pds = Callable[[Scenarios], Floats]


def scenarios_of(expectation: Expectation) -> Scenarios:
    """Return every combination of nodes that has any probability."""
    values, weights = dict[str, Ints](), np.ones(1)
    for draw in expectation.draws:
        nodes = np.flatnonzero(draw.probabilities[0])
        values = {name: np.repeat(column, len(nodes)) for name, column in values.items()}
        values[draw.name] = np.tile(nodes, len(weights))
        weights = np.outer(weights, draw.probabilities[0, nodes]).ravel()
    return Scenarios(expectation, with_drivers(expectation.drivers, values), weights)


def book_of(obligors: Obligors) -> Book:
    """Return the obligors in the form that the classical engines take, built only once."""
    if obligors not in _books:
        _books[obligors] = GroupLossBook(obligors) if obligors.group_loss else Book.of(obligors)
    return _books[obligors]


def tabled_pds(scenarios: Scenarios) -> Floats:
    """Return the PDs, [scenario, class], that the circuit's angle tables give.

    A threshold that is drawn given another gets the product of their probabilities.
    """
    cohorts = scenarios.expectation.cohorts
    classes = max((int(cohort.classes.max()) + 1 for cohort in cohorts), default=0)
    pds = np.zeros((len(scenarios.weights), classes))
    for cohort in cohorts:
        pds[:, cohort.classes] = scenarios.pds(cohort)
    parents = scenarios.expectation.parents
    for kind in [] if parents is None else np.flatnonzero(parents[:classes] >= 0).tolist():
        pds[:, kind] *= pds[:, np.asarray(parents)[kind]]
    return pds


def model_pds(factors: FactorModel) -> Pds:
    """Return the function that gives the model's own conditional PDs in each scenario."""
    return lambda scenarios: dated_pds(factors, scenarios.levels(), scenarios.times())


def guessed_payoffs(
    region: LossRegion, factors: FactorModel, scenarios: Scenarios, obligors: Obligors
) -> Floats:
    """Return the moment proxy's closed-form payoff in each scenario."""
    book, levels, times = book_of(obligors), scenarios.levels(), scenarios.times()
    proxy, guesses = MomentProxy.of(factors, book, None), np.empty(len(levels))
    for time in [None] if times is None else np.unique(times).tolist():
        rows = slice(None) if times is None else times == time
        guesses[rows] = proxy.poisson_payoff(
            region, *replace(proxy, time=time).at_levels(levels[rows])
        )
    return guesses


def loss_law(
    expectation: Expectation,
    level: float | None = None,
    pds: Pds = tabled_pds,
) -> LossLaw:
    """Return the law of the loss in money, by listing every scenario.

    It is finest where the payoff varies, or at the quantile `level`. `pds` stands in for angle
    tables that are not yet made.
    """
    scenarios, twist = scenarios_of(expectation), expectation.twist
    weights, p, tallies = untwisted(scenarios, pds(scenarios))
    book, coarse = book_of(expectation.obligors), not isinstance(expectation.payoff, Step)
    shares = weights / weights.sum() if expectation.tilt else weights

    # The geometric register is valued as ideal. The error of rounding it is bounded separately.
    is_rounded = bool(twist and twist.geometric and twist.geometric.angle_bits)

    def capped_law(cap: float) -> LossLaw:
        capped = [replace(tally, loss=min(tally.loss, cap)) for tally in tallies]
        return whole(book.capped(cap).law(p, shares, capped))

    def whole(law: LossLaw) -> LossLaw:
        if expectation.tilt is None:
            return law
        return replace(
            reweighted(law, float(weights.sum()), upper=True), exact=law.exact and not is_rounded
        )

    law = whole(book.law(p, shares, tallies, coarse))
    top = LossRegion(region_of(expectation.payoff).top / expectation.unit, level=level)
    largest = max([book.largest, *(t.loss for t in tallies)]) * book.is_plain
    return paid(sharpened(law, top, largest, capped_law), expectation)


def untwisted(scenarios: Scenarios, p: Floats) -> tuple[Floats, Floats, list[Tally]]:
    """Return the weights, PDs and counts of the untilted model that a circuit samples exactly.

    They come from undoing the tilt on the circuit's own tables, so they show any rounding in those.
    """
    expectation, tallies = scenarios.expectation, scenarios.tallies()
    tilt, rows = expectation.twist, expectation.obligors
    if tilt is None:
        return scenarios.weights * expectation.normaliser, p, tallies
    theta = tilt.thetas[scenarios.address(tilt.given)]
    plain, logs = twisted_pds(p[:, rows.kind], rows.loss, -theta)
    logs, p = logs @ rows.count + theta * tilt.pivot, p.copy()
    p[:, rows.kind] = plain
    for index, tally in enumerate(tallies):
        pmf, own = twisted_counts(tally.pmf, tally.loss, -theta)
        tallies[index], logs = replace(tally, pmf=pmf), logs + own
    return tilt.mass * np.exp(np.log(scenarios.weights + 1e-300) + logs), p, tallies


def paid(law: LossLaw, expectation: Expectation) -> LossLaw:
    """Return a law in units as one in money, with losses below a twist's floor counted as 0."""
    floor = expectation.twist.floor if expectation.twist else 0.0
    return (floored(law, floor * (1 - 1e-9)) if floor else law).scaled(expectation.unit)


def mean_of(expectation: Expectation, law: LossLaw) -> float:
    """Return an expectation's value, given the untilted law of its loss."""
    return expectation.offset + expectation.untilted_scale * expectation.payoff.mean(law)
