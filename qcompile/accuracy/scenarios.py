"""What an expectation encodes, worked out classically so that each pass can measure its error."""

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
    """The value of each register in each scenario."""

    expectation: Expectation
    values: dict[str, Ints]
    weights: Floats

    def address(self, address: Address) -> Ints:
        return self.expectation.address_value(address, self.values, len(self.weights))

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

    def levels(self) -> Floats:
        """[scenario, axis] values of the factors."""
        columns = [axis.nodes[self.values[axis.name]] for axis in self.expectation.axes]
        return np.reshape(columns, (len(columns), len(self.weights))).T

    def times(self) -> Floats | None:
        date = self.expectation.date
        return None if date is None else date.nodes[self.values[date.name]]

    def tallies(self) -> list[Tally]:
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
    if obligors not in _books:
        _books[obligors] = GroupLossBook(obligors) if obligors.group_loss else Book.of(obligors)
    return _books[obligors]


def tabled_pds(scenarios: Scenarios) -> Floats:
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
    """The model's own PDs at the nodes."""
    return lambda scenarios: dated_pds(factors, scenarios.levels(), scenarios.times())


def guessed_payoffs(
    region: LossRegion, factors: FactorModel, scenarios: Scenarios, obligors: Obligors
) -> Floats:
    """A closed-form guess in each scenario."""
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
    """The law of the loss in money, finest where the payoff reads it, or at the quantile `level`.

    `pds` stands in for angle tables that are not yet made.
    """
    scenarios, twist = scenarios_of(expectation), expectation.twist
    weights, p, tallies = untwisted(scenarios, pds(scenarios))
    book, coarse = book_of(expectation.obligors), not isinstance(expectation.payoff, Step)
    shares = weights / weights.sum() if expectation.tilt else weights

    # The geometric register is valued as ideal. What rounding its angles does is bounded apart from
    # this.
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
    """The weights, PDs and counts of the plain model that a tilted circuit samples exactly.

    They follow from the circuit's own tables, so whatever has been rounded in those shows here.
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
    """A law in units as one in money, with any loss that a tilt never pays counted as none."""
    floor = expectation.twist.floor if expectation.twist else 0.0
    return (floored(law, floor * (1 - 1e-9)) if floor else law).scaled(expectation.unit)


def mean_of(expectation: Expectation, law: LossLaw) -> float:
    """Return an expectation's value, given the untilted law of its loss."""
    return expectation.offset + expectation.untilted_scale * expectation.payoff.mean(law)
