"""From an estimand to its Fourier form: the nodes, the period, the terms and their error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from qcompile.accuracy.budget import SHARES, ErrorBudget
from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.loss_estimands import LossEstimand, LossQuantile
from qcompile.accuracy.scenarios import model_pds, scenarios_of
from qcompile.fourier.lowering import circuit_of
from qcompile.fourier.series import Series, flat_value, series_of
from qcompile.ir.charges import Error, ErrorKind
from qcompile.ir.circuit import Circuit
from qcompile.ir.grouping import common_unit
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Step
from qcompile.ir.problem import Pins
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.compilation import Compilation, CompiledSearch, SearchRange
from qcompile.passes.emission.search_range import search_range
from qcompile.passes.factors.discretise_factors import discretise_factors
from qcompile.passes.goal import Goal

TERM_BITS = range(2, 9)
"""Each bit doubles both the gates and the state, and eight already take Aer many minutes."""
_REACHES = (2.5, 3.0, 4.0, 6.0, 9.0)
"""Half a period, in deviations. A short one aliases more, and a long one needs more terms."""
_MOST_NODES = 2**10
_IDLE_SHARES = ("encoding", "saturation", "payoff", "tilt")
"""The form has none of these errors, so the series takes their shares of the tolerance."""
_NEGLIGIBLE = 0.25
"""Of the allowance. Terms that add less are left out even where there is room: they cost norm."""
_KEPT_PINS = ("factor_qubits", "factor_range", "max_qubits")
_HEADROOM = 1.25
"""A search's norm over that near its quantile. A step that needs more is drawn to the level."""
_FAR_SHARE = 0.25
"""A step far from the quantile may err by this share of its distance from the level."""


class NoFourierForm(Exception):
    """The form cannot serve an estimand. The message completes "The Fourier form ..."."""


class Readout(NamedTuple):
    """All that estimation reads of a kernel: the value is offset + scale * amplitude."""

    offset: float
    scale: float

    @classmethod
    def around(cls, flat: float, norm: float) -> "Readout":
        return cls(flat - norm, 2 * norm)

    def value_at(self, amplitude: float) -> float:
        return self.offset + self.scale * amplitude

    def amplitude_at(self, value: float) -> float:
        return (value - self.offset) / self.scale


class FourierSteps(NamedTuple):
    """The series of the CDF less 1 `at` any threshold. Each is aimed anew, so there is no floor."""

    at: Callable[[float], Series]
    floor: None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class FourierMean(Compilation):
    """The form has no kernel, so `kernel` holds only how its amplitude is read."""

    kernel: Readout  # type: ignore[assignment]
    series: Series
    term_bits: int

    @cached_property
    def circuit(self) -> Circuit:
        return circuit_of(self.series, self.term_bits)


@dataclass(frozen=True, eq=False, kw_only=True)
class FourierSearch(FourierMean, CompiledSearch):
    """Each step has a series of its own, aimed at its threshold. All have the same norm."""

    steps: FourierSteps  # type: ignore[assignment]

    @property
    def threshold(self) -> float:
        return self.valuation.value

    @cached_property
    def widest_circuit(self) -> Circuit:
        return self.circuit

    def cdf(self, threshold: float) -> float:
        return 1 + self.steps.at(threshold).value

    def circuit_at(self, threshold: float) -> Circuit:
        return circuit_of(self.steps.at(threshold), self.term_bits)


def check_served(estimand: Estimand, pins: Pins) -> LossEstimand:
    """Return the estimand, having raised NoFourierForm if it is of a kind that has no such form."""
    if not isinstance(estimand, LossEstimand):
        raise NoFourierForm("is only for the loss of a portfolio")
    rows = estimand.start.obligors
    if estimand.model.factors.axes > 1 or estimand.model.is_sampled:
        raise NoFourierForm("takes one factor, and the t copula's scale counts as a second")
    if rows.group_loss:
        raise NoFourierForm("cannot give contributions")
    if not rows.is_alone.all():
        raise NoFourierForm(
            "takes no obligor with several outcomes, as migration and random LGD give"
        )
    for name in (each.name for each in fields(pins) if each.name not in _KEPT_PINS):
        if getattr(pins, name) is not None:
            raise NoFourierForm(f"cannot keep the pin circuit.{name}")
    return estimand


def fourier_form(estimand: LossEstimand, pins: Pins, goal: Goal, most_bits: int) -> FourierMean:
    """Return the form with the fewest term bits, up to `most_bits`, that meets the tolerance."""
    budget = ErrorBudget(estimand.tolerance, estimand.inherited).divided(SHARES)
    start = PortfolioCandidate(estimand, pins, goal, estimand.reference, budget, estimand.start)
    candidate = next(discretise_factors(start))
    if candidate.estimand.nodes or len(scenarios_of(candidate.expectation).weights) > _MOST_NODES:
        raise NoFourierForm(f"takes at most {_MOST_NODES:,} pairs of a factor's node and a date")
    sizes = range(TERM_BITS.start, min(most_bits + 1, TERM_BITS.stop))
    if isinstance(estimand, LossQuantile):
        return _search(candidate, estimand, sizes)
    return _mean(candidate, sizes)


def _mean(candidate: PortfolioCandidate, sizes: range) -> FourierMean:
    flat = flat_value(candidate.expectation)
    wanted = candidate.valuation.value - flat
    series, bits = _fitted(candidate, candidate.expectation, wanted, _allowance(candidate), sizes)
    # A payoff that no node can reach leaves nothing to load, so the norm is given a floor.
    if series.norm < candidate.budget.tolerance:
        series = series.with_norm(candidate.budget.tolerance)
    error = Error("series", abs(series.value - wanted), _kind(candidate))
    valuation = replace(candidate.valuation, value=flat + series.value, known_law=None)
    return FourierMean(
        **_own(replace(candidate, valuation=valuation).charged(error)),
        kernel=Readout.around(flat, series.norm),
        series=series,
        term_bits=bits,
    )


def _search(candidate: PortfolioCandidate, estimand: LossQuantile, sizes: range) -> FourierSearch:
    """A step errs by at most `allowed`, or else by too little to reach the level."""
    expectation, valuation, level = candidate.expectation, candidate.valuation, estimand.level
    law = valuation.law
    assert law is not None
    share = estimand.relative_allowance(_allowance(candidate), expectation, valuation)
    allowed = share * estimand.tail

    def fitted(threshold: float, sizes: range) -> tuple[Series, int]:
        step, cdf = replace(expectation, payoff=Step(threshold, False)), law.cdf(threshold)
        return _fitted(candidate, step, cdf - 1, max(allowed, _FAR_SHARE * abs(cdf - level)), sizes)

    span, spacing = _thresholds(candidate, estimand)
    tolerance = max(estimand.tolerance, span().thresholds[1] - span().thresholds[0])
    near = [fitted(valuation.value + tolerance * x, sizes) for x in (-1, -0.5, 0, 0.5, 1)]
    bits = max(own for _, own in near)
    norm = _HEADROOM * max(1 - level, *(series.norm for series, _ in near))

    @cache
    def step_at(threshold: float) -> Series:
        return fitted(threshold, range(bits, bits + 1))[0].with_norm(norm, level - 1)

    error = Error("series", candidate.moved_by(allowed), _kind(candidate))
    return FourierSearch(
        **_own(candidate.charged(error, spacing)),
        kernel=Readout.around(1.0, norm),
        series=step_at(valuation.value),
        term_bits=bits,
        steps=FourierSteps(step_at),
        search_range=span,
    )


def _thresholds(
    candidate: PortfolioCandidate, estimand: LossQuantile
) -> tuple[Callable[[], SearchRange], Error]:
    """Return the book's own lattice, or else a grid whose step is charged."""
    expectation, step = candidate.expectation, candidate.budget.allowances["losses"]
    rows = expectation.obligors
    unit = common_unit(np.abs(rows.loss))
    spacing = unit or step
    units = np.rint(rows.loss / spacing) if unit else rows.loss / spacing
    # One obligor for each step of the grid, and one more so that the grid covers every loss.
    steps = np.array([int(np.abs(units) @ rows.count) + (not unit)])
    grid = replace(
        rows.where(np.array([0])), loss=np.ones(1), count=steps, base=expectation.origin / spacing
    )
    lattice = replace(expectation, obligors=grid, unit=spacing, sum="carry_save")
    error = Error("losses", 0.0 if unit else step, "bounded")
    return cache(partial(search_range, estimand, lattice)), error


def _fitted(
    candidate: PortfolioCandidate,
    expectation: Expectation,
    wanted: float,
    allowed: float,
    sizes: range,
) -> tuple[Series, int]:
    """Return the series of least norm that is within `allowed` of `wanted`, and its term bits.

    The distance holds both the terms that are left out and the aliasing. One term is kept free.
    """
    scenarios = scenarios_of(expectation)
    pds = model_pds(candidate.factors)(scenarios)
    shapes = product(_REACHES, (False, True))
    whole = [series_of(expectation, scenarios.weights, pds, *shape) for shape in shapes]

    def acceptable(bits: int) -> Iterator[Series]:
        for series in whole:
            cut = series.largest(2**bits - 1, _NEGLIGIBLE * allowed)
            if abs(cut.value - wanted) <= allowed:
                yield cut

    for bits in sizes:
        if found := list(acceptable(bits)):
            return min(found, key=lambda series: series.norm), bits
    raise NoFourierForm(f"cannot meet the tolerance with the {2 ** sizes[-1]} terms that fit")


def _allowance(candidate: PortfolioCandidate) -> float:
    return sum(candidate.budget.allowances[source] for source in _IDLE_SHARES)


def _kind(candidate: PortfolioCandidate) -> ErrorKind:
    return "measured" if candidate.valuation.exact else "estimated"


def _own(candidate: PortfolioCandidate) -> dict[str, Any]:
    names = ("estimand", "goal", "valuation", "budget", "trace")
    return {name: getattr(candidate, name) for name in names}
