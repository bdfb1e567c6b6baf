"""Replace identical obligors by one register that counts their defaults."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc, gammaln, xlog1py, xlogy

from qcompile import limits
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.blocks.phased import NOMINAL_ANGLE_BITS, lookup_ands
from qcompile.ir.portfolio.registers import Cohort, CountRegister
from qcompile.passes.acceptance import first_acceptable, overspend
from qcompile.passes.candidate import PortfolioCandidate

_FEWEST = 3
_MOST_COUNT_BITS = 16
_NEGLECTS = (1e-3, 1e-5, 1e-8, 1e-13)
_MOST_PAIRS = 2**16
"""Of a count and a scenario. Measuring the error takes a transform for each."""


def aggregate_binomials(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """The papers' constructions keep a qubit for each obligor, so their pins rule merging out."""
    textbook = candidate.pins.sum == "ripple" or candidate.pins.taylor_order
    rows = candidate.expectation.obligors.merged()
    if not textbook and len(rows) and rows.count.max() >= _FEWEST:
        merger = _Merger(
            replace(candidate, expectation=replace(candidate.expectation, obligors=rows))
        )
        if merger.pays():
            change = first_acceptable(candidate, map(merger.merged, _NEGLECTS))
            if change.expectation.counts and overspend(candidate, change) <= 1:
                yield change
    yield candidate


class _Merger:
    def __init__(self, candidate: PortfolioCandidate) -> None:
        self.candidate, self.rows = candidate, candidate.expectation.obligors
        self.scenarios = candidate.estimand.scenarios(candidate.expectation)
        most = max(_MOST_PAIRS // len(self.scenarios.weights), 16)
        counts = self.rows.count * (self.rows.is_plain & ~self.rows.marks)
        largest = np.sort(np.argsort(-counts, kind="stable")[:most])
        self.candidates = largest[counts[largest] >= _FEWEST]

    def pays(self) -> bool:
        return any(
            len(self._choose(c, _NEGLECTS[0])[0]) for c in self.candidate.expectation.cohorts
        )

    def merged(self, neglect: float) -> PortfolioCandidate:
        """Merge where it pays, cutting counts off with at most `neglect` of mass beyond them."""
        expectation = self.candidate.expectation
        tallies: list[CountRegister] = []
        kept, entries = np.ones(len(self.rows.count), dtype=bool), 0
        for cohort in expectation.cohorts:
            for row, bits, pds in zip(*self._choose(cohort, neglect), strict=True):
                entries += len(pds) << bits
                if entries > limits.TABLE_ENTRIES // 8:
                    break
                kept[row] = False
                counts = _binomial(int(self.rows.count[row]), pds, int(bits))
                given, loss = cohort.tables[0].address, float(self.rows.loss[row])
                tallies.append(CountRegister(f"count{len(tallies)}", counts, given, loss))
        merged = replace(expectation.with_obligors(self.rows.where(kept)), counts=tuple(tallies))
        reason = (
            f"{self.rows.count[~kept].sum():,} obligors become {len(tallies):,} binomial counts "
            f"on {sum(tally.bits for tally in tallies):,} qubits."
        )
        return self.candidate.changed("counts", merged, reason)

    def _choose(self, cohort: Cohort, neglect: float) -> tuple[Ints, Ints, Floats]:
        """The cohort's rows that are cheaper as counts, each count's bits, and its PDs."""
        (table,) = cohort.tables
        rows = self.candidates[np.isin(self.rows.kind[self.candidates], cohort.classes)]
        pds = np.sin(table.angles[np.searchsorted(cohort.classes, self.rows.kind[rows])]) ** 2
        counts, masses = self.rows.count[rows], self.scenarios.marginal(table.address)
        neglect /= max(len(self.candidates), 1)
        bits = np.full(len(rows), _MOST_COUNT_BITS + 1)
        for size in range(1, _MOST_COUNT_BITS + 1):
            open_ = np.flatnonzero(bits > size)
            top = np.minimum(2**size - 1, counts[open_, None])
            bits[open_[bdtrc(top, counts[open_, None], pds[open_]) @ masses <= neglect]] = size
        address_bits = self.candidate.expectation.address_bits(table.address)
        cheaper = (bits <= _MOST_COUNT_BITS) & self._is_cheaper(counts, bits, address_bits)
        return rows[cheaper], bits[cheaper], pds[cheaper]

    def _is_cheaper(self, counts: Ints, bits: Ints, address_bits: int) -> np.ndarray:
        """Rough costs in an iterate. The real cost of the whole circuit has the last word."""
        if self.candidate.goal.narrow:
            return bits < counts
        if self.candidate.goal.target == "nisq":
            rotating, adding = 2**address_bits, 10
            return rotating * (2**bits - 1) + 2 * adding * bits < counts * (rotating + adding)
        levels = [
            lookup_ands(address_bits + level, NOMINAL_ANGLE_BITS) + NOMINAL_ANGLE_BITS
            for level in range(_MOST_COUNT_BITS + 1)
        ]
        return 2 * np.cumsum(levels)[bits - 1] + 3 * bits < 4 * counts


def _binomial(count: int, pds: Floats, bits: int) -> Floats:
    """[scenario, defaults], with the last entry holding the mass of all larger counts too."""
    k = np.arange(min(2**bits - 1, count))
    ways = gammaln(count + 1) - gammaln(k + 1) - gammaln(count - k + 1)
    table = np.zeros((len(pds), 2**bits))
    table[:, k] = np.exp(ways + xlogy(k, pds[:, None]) + xlog1py(count - k, -pds[:, None]))
    table[:, len(k)] = bdtrc(len(k) - 1, count, pds)
    return table / table.sum(axis=1, keepdims=True)
