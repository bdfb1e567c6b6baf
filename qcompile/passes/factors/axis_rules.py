"""Choose each factor's quadrature rule by itself, where the combinations are too many to list."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.accuracy.lines import AxisRule, Lines, measured_error, proxy_lines
from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.accuracy.node_sample import NodeSample
from qcompile.accuracy.scenarios import book_of, model_pds
from qcompile.accuracy.valuation import Valuation
from qcompile.classical.loss_law import LossLaw
from qcompile.ir.arrays import Floats
from qcompile.ir.charges import Error
from qcompile.models.copulas.law import Law
from qcompile.models.score_tables import normal_density
from qcompile.passes.acceptance import first_acceptable, overspend
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.factors import rules
from qcompile.passes.factors.rules import Rule, with_nodes
from qcompile.passes.ties import first_least

_MOST_BITS = 9
_MOST_GAUSS_NODES = 16
_MOST_LISTED = 2**10
"""Up to this many combinations of the chosen nodes, later passes list them and do not sample."""
_TRIES = 4
_NOISY_EXCESS = 1.5
"""An error that is mostly its own half-width may be this many allowances, and is charged in full.
Finer rules would not shrink it, as their longer lines leave fewer to measure."""
_WORK = 0.6
"""About the seconds for measuring the first attempt's error."""
_SCORES = np.linspace(-7.5, 7.5, 151)
_PROXY_AIM = 0.35
"""The part of the allowance that the moment proxy aims at. The rest is a margin for the proxy's
misfit, and for the half-width that the measured error will include.
"""
_SMOOTHED_PROXY_AIM = 0.2
"""The same where the lines are smoothed, as in a large book. The margin is wider because the
conditional law is then sharper than its proxy, which so understates a rule's error.
"""
_BY_IMPORTANCE, _EVENLY = 0.8, 0.2
"""How the aim is divided among the axes. Most goes by the square root of the payoff's variation
along each. The even part keeps an axis that seems not to matter from being allowed no error.
"""
_TIGHTENING = 4
"""Each new attempt aims this many times lower, which is about one more qubit for a rule whose error
falls as the square of its spacing.
"""
_STANDARD_ERRORS = 2
"""An axis's summed error counts as noise up to this many standard errors, and beyond as bias."""


def by_axis(candidate: PortfolioCandidate) -> PortfolioCandidate:
    """Return the candidate with a rule for each factor, and their error charged to `factor`.

    The moment proxy picks the rules, which is cheap. Their error is then measured with the
    conditional law of the loss. If it exceeds the allowance, finer rules are picked, up to `_TRIES`
    times in all.
    """
    chooser, tried = _AxisChooser(candidate), []
    for attempt in range(1 if candidate.pins.factor_qubits else _TRIES):
        tried.append(chooser.change(attempt))
        if overspend(candidate, tried[-1]) <= (_NOISY_EXCESS if chooser.is_noisy else 1):
            break
    change = first_acceptable(candidate, tried)
    expectation, estimand = change.expectation, candidate.estimand
    if np.prod([2.0**draw.bits for draw in expectation.draws]) > _MOST_LISTED:
        estimand = replace(estimand, nodes=NodeSample(chooser.sampling_plan, expectation.draws))
    found = estimand.value_of(expectation, pds=model_pds(candidate.factors))
    if isinstance(found, Valuation):
        return replace(change, valuation=found)
    change = replace(change, estimand=estimand, valuation=change.valuation.on(found))
    return replace(change, unconfirmed=change)


class _AxisChooser:
    """Picks each axis's rule by the moment proxy, and measures the error of all together."""

    def __init__(self, candidate: PortfolioCandidate) -> None:
        self.candidate, self.estimand, self.pins = candidate, candidate.estimand, candidate.pins
        self.sampling_plan = self.estimand.model.sampled.sampling_plan(
            self.estimand.region, self.estimand.dates
        )
        self.lines, guessed = proxy_lines(self.sampling_plan, candidate.factors.axes)
        aim = _SMOOTHED_PROXY_AIM if any(each.smoothing for each in self.lines) else _PROXY_AIM
        self.allowance = aim * guessed * candidate.relative_allowance("factor")
        self.bits = [0] * candidate.factors.axes
        self.is_noisy = False
        """Whether the last measurement could not tell the error from 0."""

    def change(self, attempt: int) -> PortfolioCandidate:
        """Return the candidate with this attempt's rules, charged with their measured error."""
        candidate, model = self.candidate, self.candidate.factors
        importance = np.sqrt([each.variations.sum() + 1e-300 for each in self.lines])
        shares = _BY_IMPORTANCE * importance / importance.sum() + _EVENLY / len(importance)
        chosen = [self._rule(axis, share, attempt) for axis, share in enumerate(shares)]
        axis_rules = [_axis_rule(model.axis_law(axis), rule) for axis, rule in enumerate(chosen)]
        book = book_of(candidate.expectation.obligors)
        shift, half_width = measured_error(
            self.sampling_plan, model, book, axis_rules, self._figures, _WORK * 1.5**attempt
        )
        size, valuation = self._moved(shift, half_width)
        self.is_noisy = bool((np.abs(shift) < half_width).all())
        sizes = ", ".join(str(len(rule.nodes)) for rule in chosen)
        reason = f"The factors have {sizes} nodes, chosen one axis at a time."
        return candidate.changed_by(
            Error("factor", size, "estimated"), with_nodes(candidate, chosen), reason, valuation
        )

    def _rule(self, axis: int, share: float, attempt: int) -> Rule:
        """Return the smallest rule whose error by the proxy is within the axis's `share`.

        From the third attempt on, every axis gains at least a qubit, whatever the proxy says.
        """
        lines, law = self.lines[axis], self.candidate.factors.axis_law(axis)
        allowance = share * self.allowance / _TIGHTENING**attempt
        least = min(max(self.bits[axis] + (attempt > 1), 1), _MOST_BITS)

        def error(rule: Rule) -> float:
            errors = lines.errors(_axis_rule(law, rule))
            # The axes' biases add up, but their noises add only in quadrature.
            noise = _STANDARD_ERRORS * np.sqrt(len(errors)) * errors.std()
            return float(max(abs(errors.sum()) - noise, 0) + np.sqrt(share) * noise)

        windows = _windows(lines, allowance, 0.15 * (1 + attempt))
        for bits in (
            [self.pins.factor_qubits] if self.pins.factor_qubits else range(least, _MOST_BITS + 1)
        ):
            best = first_least(self._rules(law, 2**bits, windows), error, 1e-6 * allowance)
            if error(best) <= allowance:
                break
        self.bits[axis] = bits
        return best

    def _rules(self, law: Law, size: int, windows: list[tuple[float, float]]) -> Iterator[Rule]:
        if (self.pins.factor_range or self.pins.taylor_order) and law is self.candidate.factors.law:
            yield rules.even(law, size, self.pins.factor_range or rules.usual_reach(size))
            return
        if size <= _MOST_GAUSS_NODES:
            yield rules.gauss(law, size)
            if not law.stable:
                yield rules.hermite_scores(law, size)
        if size >= 8:
            yield rules.even_scores(law, size)
            yield from (rules.window(law, size, *ends) for ends in windows)

    @property
    def _law(self) -> LossLaw:
        assert self.estimand.reference.law is not None
        return self.estimand.reference.law

    @property
    def _var(self) -> float:
        return self.estimand.reference.value

    def _figures(self, law: LossLaw) -> Floats:
        """Return the payoff's mean or, for a quantile, the tail just below it and at it."""
        if not isinstance(self.estimand, LossQuantile):
            return np.array([self.estimand.start.payoff.mean(law)])
        return np.array([law.tail(self._var - 1e-9 * abs(self._var)), law.tail(self._var)])

    def _moved(self, shift: Floats, half_width: Floats) -> tuple[float, Valuation]:
        """Return the error in the answer that a shift of the figures causes, and the valuation."""
        valuation = self.candidate.valuation
        if not isinstance(self.estimand, LossQuantile):
            scale = self.estimand.start.scale
            return abs(scale) * float(abs(shift[0]) + half_width[0]), valuation.moved(scale * shift)
        up, down = (
            max(float((shift + half_width).max()), 0.0),
            max(float((half_width - shift).max()), 0.0),
        )
        levels = np.clip(self.estimand.level + np.array([up, -down, shift.mean()]), 0, 1)
        *ends, likely = (self._law.quantile(each) - self._var for each in levels.tolist())
        return max(map(abs, ends)), valuation.moved(np.array([likely, -down, -up]))


def _axis_rule(law: Law, rule: Rule) -> AxisRule:
    """Return the rule in the form that `Lines` takes, with its nodes as normal scores too."""
    scores = np.clip(law.score(rule.nodes), -9, 9)
    span = (float(scores[1]), float(scores[-2])) if rule.is_window else (-4.0, 4.0)
    return AxisRule(scores, rule.nodes, rule.weights, span)


def _windows(lines: Lines, allowance: float, spare: float) -> list[tuple[float, float]]:
    """Return ranges of normal score outside which the payoff hardly varies on any line.

    Each is widened by a `spare` share at both ends, as a margin for the lines that were not drawn.
    """
    guesses, masses = lines.guesses(_SCORES), normal_density(_SCORES) * (_SCORES[1] - _SCORES[0])

    def edge(order: slice, trim: float) -> float:
        own, mass = guesses[:, order], masses[order]
        lost = lines.weights @ np.abs(np.cumsum(own * mass, axis=1) - own * np.cumsum(mass))
        return float(
            _SCORES[order][max(int(np.argmax(np.append(lost[:-1], np.inf) > trim)) - 1, 0)]
        )

    trims = allowance / 4, 2 * allowance, 12 * allowance
    ends = [(edge(slice(None), trim), edge(slice(None, None, -1), trim)) for trim in trims]
    spares = (
        (low, high, min(spare * (high - low), 4 * spare)) for low, high in dict.fromkeys(ends)
    )
    return [(low - more, high + more) for low, high, more in spares if more > 0]
