"""Build drivers: registers that hold a weighted sum of factors as an integer."""

import math
from typing import NamedTuple

import numpy as np

from qcompile.accuracy.scenarios import guessed_payoffs
from qcompile.ir.arrays import Floats
from qcompile.ir.portfolio.registers import Driver
from qcompile.models.score_tables import normal_density
from qcompile.passes.candidate import PortfolioCandidate

_UNUSED = 1e-9
_MOST_DROPPED = 7
SHARED = -2
"""The key, in place of a combined factor's index, of the sum that `rotate_factors` adds to all of
them.
"""
_MOST_SHARED_BITS, _REACH = 10, 4.5
"""The shared sum's greatest size, and its range in standard deviations on either side."""


class Combined(NamedTuple):
    """A driver, and `blur`, the standard deviation of the rounding error in its value."""

    driver: Driver
    blur: float


class _Part(NamedTuple):
    """What a register adds to a sum, for each of its values, and the chance of each."""

    name: str
    values: Floats
    chances: Floats


class Combiner:
    """Builds a candidate's drivers at any number of bits.

    A driver spans only the range of its combined factor that matters to the payoff, as the moment
    proxy sees it. A sum beyond that range is clamped to the nearer end.
    """

    def __init__(self, candidate: PortfolioCandidate) -> None:
        self._model, self._axes = candidate.factors, candidate.expectation.axes
        self._spare = 0 if candidate.pins.factor_encoding else 1
        estimand, self._dates = candidate.estimand, candidate.estimand.dates
        scenarios = estimand.scenarios(candidate.expectation)
        self._levels = scenarios.levels()
        region = estimand.placed_region
        guesses = guessed_payoffs(region, self._model, scenarios, candidate.expectation.obligors)
        if region.high is None and scenarios.weights @ guesses > 0.7:
            guesses = 1 - guesses
        self._masses = scenarios.weights * (guesses + 1e-300)
        self._masses /= self._masses.sum()

    def drivers(self, bits: int) -> dict[int, Combined]:
        """Return a driver of `bits` qubits for each combined factor of several terms, by index.

        Any `SHARED` sum comes first, since the others read it.
        """
        loadings, found = self._model.own_loadings, {}
        several = np.flatnonzero((np.abs(self._model.loadings) > _UNUSED).sum(axis=1) > 1).tolist()
        if self._model.shared:
            multiples, row = self._model.shared
            size = min(bits + 2, _MOST_SHARED_BITS)
            found[SHARED] = self._summed("shared", self._parts(row), size, -_REACH, _REACH)
        for index in several:
            parts, blur = self._parts(loadings[index]), 0.0
            if SHARED in found:
                shared, blur = found[SHARED]
                masses, values = normal_density(shared.nodes), multiples[index] * shared.nodes
                parts.append(_Part(shared.name, values, masses / masses.sum()))
                blur *= multiples[index]
            ends = self._range(index, 4.0 ** (1 - bits) / 4)
            own = self._summed(f"driver{index}", parts, bits, *ends)
            found[index] = own._replace(blur=math.hypot(own.blur, blur))
        return found

    def _parts(self, loadings: Floats) -> list[_Part]:
        return [
            _Part(axis.name, loading * axis.nodes, axis.probabilities[0])
            for axis, loading in zip(self._axes, loadings, strict=True)
            if abs(loading) > _UNUSED
        ]

    def _summed(
        self, name: str, parts: list[_Part], bits: int, low: float, high: float
    ) -> Combined:
        """Return the driver that adds up `parts`, and resolves their sum from `low` to `high`.

        Each part is rounded to a common step. The sum has extra low bits, which are not read, so
        that the parts' rounding errors stay small beside the driver's own step.
        """
        reach = 4 * max(high - low, abs(low), abs(high))
        values = [np.clip(part.values, -reach, reach) for part in parts]
        dropped = math.ceil(math.log2(len(parts)) / 2) if len(parts) > 2 else 0
        dropped = min(dropped + self._spare * (bits // 2), _MOST_DROPPED)
        size = 2 ** (bits + dropped)
        least, most = sum(each.min() for each in values), sum(each.max() for each in values)
        is_whole = most - least <= 1.25 * (high - low)
        # Rounding may push each part half a step outwards.
        margin = min(len(parts) // 2, size // 8)
        step = (most - least) / (size - 1 - 2 * margin) if is_whole else (high - low) / size
        tables = [np.rint((each - each.min()) / step).astype(np.int64) for each in values]
        means = [
            float(part.chances @ (each - step * table))
            for part, each, table in zip(parts, values, tables, strict=True)
        ]
        first = 0 if is_whole else max(round((low - sum(means)) / step), 0)
        page, widest = -(-first // size), int(np.argmax([table.max() for table in tables]))
        tables[widest] = tables[widest] + page * size - first
        nodes = sum(means) + step * (first + np.arange(0, size, 2**dropped) + (2**dropped - 1) / 2)
        terms = tuple((part.name, t) for part, t in zip(parts, tables, strict=True) if t.any())
        blur = step * math.sqrt((4**dropped - 1 + len(parts)) / 12) * self._spare
        return Combined(Driver(name, terms, dropped, nodes, page), blur)

    def _range(self, index: int, neglect: float) -> tuple[float, float]:
        """Return the range of a combined factor that holds all but about `neglect` of the payoff.

        It ends sooner where every PD is as good as 0 or 1 beyond it.
        """
        model, values = self._model, self._levels @ self._model.loadings[index]
        order = np.argsort(values, kind="stable")
        values, masses = values[order], self._masses[order]
        ends = np.searchsorted(np.cumsum(masses), [neglect, 1 - neglect, 0.1, 0.9])
        low, high, near_low, near_high = values[np.minimum(ends, len(values) - 1)]
        unseen = 0.05 * max(math.log2(1e-3 / neglect), 0) * (near_high - near_low)
        classes = np.flatnonzero((model.driver == index) & (model.rho > 0))
        times = [None] if self._dates is None else self._dates[0][[0, -1]].tolist()
        intercepts = np.array([model.intercepts(time)[classes] for time in times])
        if model.law.mixing:
            intercepts = np.vstack([intercepts * each for each in self._axes[-1].nodes[[0, -1]]])
        pd = np.clip(model.stated_pd(times[0])[classes], 1e-12, 1 - 1e-12)
        rare, sure_pd = neglect * pd, 1 - neglect * (1 - pd)
        sure = (intercepts - model.law.ppf(sure_pd)) / model.slopes[classes]
        safe = (intercepts - model.law.ppf(rare)) / model.slopes[classes]
        low = max(low - unseen, sure.min(initial=high))
        high = min(high + unseen, safe.max(initial=low))
        return float(low), float(max(high, low + 0.1))
