"""Choose the fewest factor nodes that the budget allows, and where they lie."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from qcompile import limits
from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.accuracy.scenarios import model_pds
from qcompile.passes.acceptance import first_acceptable, overspend
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.factors import rules
from qcompile.passes.factors.axis_rules import by_axis
from qcompile.passes.factors.rules import Rule, with_nodes
from qcompile.passes.ties import first_least

_MOST_BITS_OF_MANY = 8
_MOST_LISTED = 2**13
"""The most combinations of nodes and dates that are listed, where there are several axes."""
_MOST_GAUSS_NODES = 64
_LEVEL_SPREAD = 3.0
"""A quantile's nodes resolve tail probabilities within this factor of its own, either way, since
the search also probes thresholds beside the quantile.
"""


def discretise_factors(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate with a quadrature rule of 2^n nodes for each factor.

    It takes the fewest nodes whose error fits the `factor` allowance. On few axes, the error comes
    from valuing every combination of nodes. Otherwise `by_axis` estimates it one axis at a time.
    """
    is_listed = not (candidate.estimand.model.is_sampled or candidate.factors.law.mixing)
    listed = _Search(candidate).best() if is_listed else None
    yield listed or by_axis(candidate)


class _Search:
    """Tries ever larger rules, and values each on every combination of nodes.

    Where the first axis leads, the other (minor) axes get smaller Gauss rules.
    """

    def __init__(self, candidate: PortfolioCandidate) -> None:
        self.candidate, self.pins, self.model = candidate, candidate.pins, candidate.factors
        self.law = self.model.law
        self.one_leads = self.model.axes == 1 or candidate.estimand.model.rotated

    def best(self) -> PortfolioCandidate | None:
        """Return the smallest acceptable rule's candidate, or None if there is too much to list.

        If no rule is acceptable, it returns the one that comes nearest.
        """
        if not self.model.axes:
            return self._change([], "No obligor depends on a factor, so none is loaded.")
        most = limits.FACTOR_QUBITS if self.model.axes == 1 else _MOST_BITS_OF_MANY
        sizes = [self.pins.factor_qubits] if self.pins.factor_qubits else range(1, most + 1)
        tried = []
        for bits in sizes:
            minor_bits = max(min(bits, 2), bits - 3)
            if self._combinations(bits, minor_bits) > _MOST_LISTED:
                return None
            changes = {self._with(rule, minor_bits): rule for rule in self._rules(2**bits)}
            tried.append(first_least(changes, partial(overspend, self.candidate), 1e-6))
            if overspend(self.candidate, tried[-1]) <= 1:
                return self._with_fewer_minor_nodes(changes[tried[-1]], tried[-1])
        return first_acceptable(self.candidate, tried)

    def _combinations(self, bits: int, minor_bits: int) -> int:
        """Return the number of combinations of nodes and dates to list, or 0 on a single axis."""
        others, dates = self.model.axes - 1, self.candidate.estimand.dates
        joint = bits + others * (bits if self._all_alike else minor_bits)
        return (1 if dates is None else len(dates[0])) << joint if others else 0

    def _with_fewer_minor_nodes(self, rule: Rule, change: PortfolioCandidate) -> PortfolioCandidate:
        if self.model.axes == 1 or self._all_alike:
            return change
        fewer = (self._with(rule, bits) for bits in range(1, change.expectation.draws[-1].bits))
        return next((each for each in fewer if overspend(self.candidate, each) <= 1), change)

    @property
    def _all_alike(self) -> bool:
        return not self.one_leads or bool(self.pins.factor_qubits or self.pins.factor_range)

    def _with(self, rule: Rule, minor_bits: int) -> PortfolioCandidate:
        reason = f"{len(rule.nodes)} {rule.name}"
        others = self.model.axes - 1
        minor = rule
        if others and (not self._all_alike or rule.is_window):
            minor = rules.gauss(self.law, len(rule.nodes) if self._all_alike else 2**minor_bits)
        if others:
            reason += f"; {len(minor.nodes)} {minor.name} on each of {others} further factors"
        return self._change([rule, *[minor] * others], f"{reason}.")

    def _change(self, axes: list[Rule], reason: str) -> PortfolioCandidate:
        expectation = with_nodes(self.candidate, axes)
        valuation = self.candidate.estimand.value_of(expectation, pds=model_pds(self.model))
        return self.candidate.changed("factor", expectation, reason, valuation)

    def _rules(self, size: int) -> Iterator[Rule]:
        """Yield the rules to try, the plainest first.

        A Taylor angle is cheap only on equally spaced nodes, so that pin allows no others.
        """
        if self.pins.factor_range or self.pins.taylor_order:
            yield rules.even(self.law, size, self.pins.factor_range or rules.usual_reach(size))
            return
        if size <= _MOST_GAUSS_NODES:
            yield rules.gauss(self.law, size)
            if not self.law.stable:
                yield rules.hermite_scores(self.law, size)
        if size >= 8:
            yield rules.even_scores(self.law, size)
        if size >= 8 and self.one_leads:
            yield from (rules.window(self.law, size, *ends) for ends in self._windows)

    @cached_property
    def _windows(self) -> list[tuple[float, float]]:
        """Ranges of the leading factor's normal score outside which the payoff hardly varies.

        They come from the moment proxy and only place nodes. Each rule's error is then measured.
        """
        estimand, start = self.candidate.estimand, self.candidate.estimand.start
        proxy = estimand.model.leading_factor_table(estimand.dates)
        allowance = self.candidate.budget.allowances["factor"] / abs(start.scale)
        low, high = start.payoff.ends
        if isinstance(estimand, LossQuantile):
            tail = 1 - estimand.level
            far = proxy.tail(proxy.threshold(tail / _LEVEL_SPREAD))
            near = proxy.tail(proxy.threshold(min(tail * _LEVEL_SPREAD, (1 + tail) / 2)))
            allowance = estimand.tail / 50
        elif high > low:
            far = near = (proxy.excess(low) - proxy.excess(high)) / (high - low)
        else:
            far = near = proxy.tail(low)
        masses, scores = proxy.masses, proxy.scores
        above_edge = np.cumsum(masses * far) - np.cumsum(masses) * far
        left = np.minimum(np.abs(above_edge), np.cumsum(masses * (far.max() - far)))
        right = np.cumsum((masses * (near - near.min()))[::-1])[::-1]
        windows = [
            (scores[np.argmax(left > trim)], scores[::-1][np.argmax(right[::-1] > trim)])
            for trim in (allowance / 10, allowance, allowance * 8)
        ]
        return [(float(low), float(high)) for low, high in dict.fromkeys(windows) if low < high]
