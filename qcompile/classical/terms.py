"""The independent terms that a loss is a sum of, and their cumulants in each scenario."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from qcompile.classical.outcome_tables import OutcomeTables
from qcompile.ir.arrays import Floats, Ints, chunks

ORDERS = 6
"""Cumulants kept. A summary holds them in its first columns, and in its last the log of the
chance that nothing happens: no default, and every outcome table at its usual level.
"""

_CACHE_ENTRIES = 2**15
_LEAST_LOG = -745.0
_EXPONENT = 35.0
"""A window leaves out a mass of exp(-35), or 6e-16, on each side."""

LossSpan = tuple[float, float]
Probabilities = Floats | Callable[[slice], Floats]


@dataclass(frozen=True, eq=False)
class Tally:
    """`loss` times a count that is k with probability pmf[s, k] in scenario s."""

    loss: float
    pmf: Floats

    def summary(self, rows: Ints | slice, scale: float) -> Floats:
        pmf = self.pmf[rows]
        amounts = np.arange(pmf.shape[1]) * (self.loss / scale)
        mean = pmf @ amounts
        centred = amounts - mean[:, None]
        term, moments = pmf * centred, []
        for _ in range(ORDERS - 1):
            term *= centred
            moments.append(term.sum(axis=1))
        m2, m3, m4, m5, m6 = moments
        sixth = m6 - 15 * m4 * m2 - 10 * m3**2 + 30 * m2**3
        none_lost = np.log(np.maximum(pmf[:, 0], 1e-300))
        return np.column_stack([mean, m2, m3, m4 - 3 * m2**2, m5 - 10 * m3 * m2, sixth, none_lost])

    def support(self) -> tuple[Floats, Floats]:
        """The least and greatest amounts that are not negligible, in each scenario."""
        likely = self.pmf > 1e-18
        last = self.pmf.shape[1] - 1 - likely[:, ::-1].argmax(axis=1)
        return likely.argmax(axis=1) * self.loss, last * self.loss


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups of identical obligors, in order of falling loss. Cumulants are in units of `scale`."""

    losses: Floats
    counts: Floats
    classes: Ints
    scale: float
    _parts: dict[tuple[int, int], "Groups"] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.losses)

    @cached_property
    def total(self) -> float:
        return float(self.losses @ self.counts)

    def where(self, rows: np.ndarray | slice) -> "Groups":
        return Groups(self.losses[rows], self.counts[rows], self.classes[rows], self.scale)

    def part(self, start: int, stop: int) -> "Groups":
        """A run of the groups, kept so that its power sums are found once."""
        if (start, stop) == (0, len(self)):
            return self
        if (start, stop) not in self._parts:
            if len(self._parts) * len(self) > 2**22:
                self._parts.clear()
            self._parts[start, stop] = self.where(slice(start, stop))
        return self._parts[start, stop]

    @cached_property
    def power_sums(self) -> Floats:
        """Row j is each class's sum of (loss / scale)^j."""
        term, sums, sizes = self.counts, [], self.losses / self.scale
        for _ in range(ORDERS + 1):
            sums.append(np.bincount(self.classes, term))
            term = term * sizes
        return np.array(sums, dtype=float)

    def survival(self, p: Floats) -> Floats:
        """The probability that no obligor defaults, given (S, C) PDs."""
        return np.prod((1 - p[:, self.classes]) ** self.counts, axis=1)

    def summary(self, p: Floats) -> Floats:
        """Cumulants given (S, C) PDs: a Bernoulli variable's are polynomials in p q and q - p."""
        result = np.zeros((len(p), ORDERS + 1))
        width = self.power_sums.shape[1]
        if not width:
            return result
        for rows in chunks(len(p), width, _CACHE_ENTRIES):
            for columns in chunks(width, 1, _CACHE_ENTRIES):
                sums, pd = self.power_sums[:, columns], p[rows, columns]
                survival = 1 - pd
                variance = pd * survival
                lean, square = (survival - pd) * variance, variance * variance
                once, twice = variance @ sums[2::2].T, square @ sums[4::2].T
                odd = lean @ sums[3::2].T
                part = result[rows]
                part[:, 0] += pd @ sums[1]
                part[:, 1] += once[:, 0]
                part[:, 2] += odd[:, 0]
                part[:, 3] += once[:, 1] - 6 * twice[:, 0]
                part[:, 4] += odd[:, 1] - 12 * ((lean * variance) @ sums[5])
                part[:, 5] += once[:, 2] - 30 * twice[:, 1] + 120 * ((square * variance) @ sums[6])
                part[:, 6] += np.log(np.maximum(survival, 1e-300)) @ sums[0]
        return result


@dataclass(frozen=True, eq=False)
class ConditionalMixture:
    """A mixture: in scenario s, class c defaults with probability p[s, c], independently."""

    groups: Groups
    p: Probabilities
    weights: Floats
    tallies: Sequence[Tally]
    known_summary: Floats | None = None
    coarse: bool = False
    outcome_tables: Sequence[OutcomeTables] = ()
    is_smooth: bool = False
    """Whether the outcome tables discretise a continuous loss, whose law must show no atoms."""
    span: LossSpan | None = None
    """Set where the scenarios are a sample. Each then gets less work, and little outside this."""

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def classes(self) -> int:
        """The width of `p`."""
        return self.pds(slice(0, 1)).shape[1]

    @cached_property
    def largest(self) -> float:
        counted = sum(t.loss * (t.pmf.shape[1] - 1) for t in self.tallies)
        return (
            self.groups.total
            + counted
            + sum(float(x.counts @ x.sizes) for x in self.outcome_tables)
        )

    def pds(self, rows: Ints | slice) -> Floats:
        """The PDs of some scenarios, given as a slice or as increasing indices."""
        if not callable(self.p):
            return self.p[rows]
        if isinstance(rows, slice):
            return self.p(rows)
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        return np.concatenate([self.p(slice(int(run[0]), int(run[-1]) + 1)) for run in runs])

    def each(self, function: Callable[[Floats], Floats]) -> Floats:
        """A function of the PDs, taken over all the scenarios a few at a time."""
        parts = chunks(len(self), self.classes, 4 * _CACHE_ENTRIES)
        return np.concatenate([function(self.pds(rows)) for rows in parts])

    @cached_property
    def obligor_summary(self) -> Floats:
        if self.known_summary is not None:
            return self.known_summary
        return self.each(self.groups.summary)

    @cached_property
    def _outcome_table_summary(self) -> Floats:
        parts = (
            self.each(partial(x.summary, scale=self.groups.scale)) for x in self.outcome_tables
        )
        return sum(parts, np.zeros((len(self), ORDERS + 1)))

    @cached_property
    def summary(self) -> Floats:
        """The summary of all terms together."""
        total = self.obligor_summary + self._outcome_table_summary
        for tally in self.tallies:
            for rows in chunks(len(self), tally.pmf.shape[1], _CACHE_ENTRIES):
                total[rows] += tally.summary(rows, self.groups.scale)
        return total

    @cached_property
    def anchor(self) -> float:
        """The loss when nothing happens. It is a point of every lattice, and a true atom."""
        return sum(float(x.counts @ x.centres) for x in self.outcome_tables)

    def centred(self) -> "ConditionalMixture":
        """Return the mixture with the usual levels of its tables found, from a few scenarios."""
        if not self.outcome_tables:
            return self
        ranks = (np.arange(16) + 0.5) / 16 * self.weights.sum()
        rows = np.minimum(np.searchsorted(np.cumsum(self.weights), ranks), len(self) - 1)
        rows, times = np.unique(rows, return_counts=True)
        p = times @ self.pds(rows) / times.sum()
        return replace(self, outcome_tables=[each.about(p) for each in self.outcome_tables])

    @cached_property
    def none_lost(self) -> Floats:
        """The chance that nothing happens, in each scenario."""
        return np.exp(np.clip(self.summary[:, ORDERS], _LEAST_LOG, 0.0))

    @cached_property
    def windows(self) -> tuple[Floats, Floats]:
        """Bounds outside which each scenario has a mass below 1e-15, by Bennett's inequality."""
        groups = self.groups
        low, high = np.zeros(len(self)), np.zeros(len(self))
        if len(groups):
            mean, variance = self.obligor_summary[:, :2].T * [[groups.scale], [groups.scale**2]]
            reach = _bennett(variance, groups.losses[0])
            low, high = (
                np.clip(mean - reach, 0, groups.total),
                np.minimum(mean + reach, groups.total),
            )
            # In a concentrated book it is tighter to let the largest default and bound the rest.
            for top in (1, 3, 9):
                if top < len(groups) and (jump := groups.losses[top]) < groups.losses[0] / 2:
                    rest = mean + _bennett(np.minimum(variance, jump * mean), jump)
                    high = np.minimum(high, rest + groups.losses[:top] @ groups.counts[:top])
        if self.outcome_tables:
            mean, variance = self._outcome_table_summary[:, :2].T * [
                [groups.scale],
                [groups.scale**2],
            ]
            reach = _bennett(variance, max(x.sizes[0] for x in self.outcome_tables))
            most = sum(float(x.counts @ x.sizes) for x in self.outcome_tables)
            least, greatest = self.each(
                lambda p: np.sum([x.window(p, _EXPONENT) for x in self.outcome_tables], axis=0)
            ).T
            low = low + np.maximum(np.maximum(mean - reach, least), 0)
            high = high + np.minimum(np.minimum(mean + reach, greatest), most)
        for tally in self.tallies:
            least, greatest = tally.support()
            low, high = low + least, high + greatest
        return low, high


def _bennett(variance: Floats, jump: float) -> Floats:
    """A deviation that a sum of terms no larger than `jump` exceeds with probability exp(-35).

    In units of the jump it solves (v + t) log(1 + t / v) - t = 35, by Newton's steps from above.
    """
    exponent, variance = _EXPONENT, np.maximum(variance / jump**2, 1e-30)
    reach = exponent / 3 + np.sqrt(exponent**2 / 9 + 2 * exponent * variance)
    for _ in range(3):
        slope = np.log1p(reach / variance)
        reach -= ((variance + reach) * slope - reach - exponent) / slope
    return jump * reach


def binomial_pmf(count: int, p: Floats) -> Floats:
    """(S, count + 1) binomial probabilities."""
    if count == 1:
        return np.column_stack([1 - p, p])
    k = np.arange(count + 1)
    log_factorials = np.array([math.lgamma(j + 1) for j in range(count + 1)])
    with np.errstate(divide="ignore"):
        hit, miss = (np.maximum(logs, -1e4)[:, None] for logs in (np.log(p), np.log1p(-p)))
    ways = log_factorials[-1] - log_factorials - log_factorials[::-1]
    return np.exp(ways + k * hit + (count - k) * miss)
