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
"""The fewest identical obligors whose count takes fewer qubits than they do."""
_MOST_COUNT_BITS = 16
_NEGLECTS = (1e-3, 1e-5, 1e-8, 1e-13)
"""The probabilities that may lie beyond the count registers, tried in turn until the error is
acceptable. They fall steeply, because a binomial tail does too.
"""
_MOST_PAIRS = 2**16
"""The most pairs of a count and a scenario. Measuring the error takes a Fourier transform for each
pair.
"""


def aggregate_binomials(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield a candidate with binomial counts, where that looks cheaper, and the one without.

    Given the factors, the defaults among n identical obligors are binomial. A register of about
    log2(n) qubits can hold their number, or a shorter one if large counts are rare. Cutting those
    off is charged to `counts`. The papers' constructions keep a qubit for each obligor, so a ripple
    or Taylor pin rules counts out.
    """
    textbook = candidate.pins.sum == "ripple" or candidate.pins.taylor_order
    rows = candidate.expectation.obligors.merged()
    if not textbook and len(rows) and rows.count.max() >= _FEWEST:
        aggregator = _Aggregator(
            replace(candidate, expectation=replace(candidate.expectation, obligors=rows))
        )
        if aggregator.saves_cost():
            change = first_acceptable(candidate, map(aggregator.aggregated, _NEGLECTS))
            if change.expectation.counts and overspend(candidate, change) <= 1:
                yield change
    yield candidate


class _Aggregator:
    """Picks the rows of identical obligors that become counts, and sizes their registers."""

    def __init__(self, candidate: PortfolioCandidate) -> None:
        self.candidate, self.rows = candidate, candidate.expectation.obligors
        self.scenarios = candidate.estimand.scenarios(candidate.expectation)
        most = max(_MOST_PAIRS // len(self.scenarios.weights), 16)
        counts = self.rows.count * (self.rows.is_plain & ~self.rows.marks)
        largest = np.sort(np.argsort(-counts, kind="stable")[:most])
        self.eligible_rows = largest[counts[largest] >= _FEWEST]

    def saves_cost(self) -> bool:
        return any(
            len(self._choose(c, _NEGLECTS[0])[0]) for c in self.candidate.expectation.cohorts
        )

    def aggregated(self, neglect: float) -> PortfolioCandidate:
        """Return the candidate with counts that cut off at most `neglect` of probability in all."""
        expectation = self.candidate.expectation
        registers: list[CountRegister] = []
        kept, entries = np.ones(len(self.rows.count), dtype=bool), 0
        for cohort in expectation.cohorts:
            for row, bits, pds in zip(*self._choose(cohort, neglect), strict=True):
                entries += len(pds) << bits
                if entries > limits.TABLE_ENTRIES // 8:
                    break
                kept[row] = False
                counts = _binomial(int(self.rows.count[row]), pds, int(bits))
                given, loss = cohort.tables[0].address, float(self.rows.loss[row])
                registers.append(CountRegister(f"count{len(registers)}", counts, given, loss))
        merged = replace(expectation.with_obligors(self.rows.where(kept)), counts=tuple(registers))
        reason = (
            f"{self.rows.count[~kept].sum():,} obligors become {len(registers):,} binomial counts "
            f"on {sum(register.bits for register in registers):,} qubits."
        )
        return self.candidate.changed("counts", merged, reason)

    def _choose(self, cohort: Cohort, neglect: float) -> tuple[Ints, Ints, Floats]:
        """Return the cohort's rows that are cheaper as counts, each count's bits, and its PDs."""
        (table,) = cohort.tables
        rows = self.eligible_rows[np.isin(self.rows.kind[self.eligible_rows], cohort.classes)]
        pds = np.sin(table.angles[np.searchsorted(cohort.classes, self.rows.kind[rows])]) ** 2
        counts, masses = self.rows.count[rows], self.scenarios.marginal(table.address)
        neglect /= max(len(self.eligible_rows), 1)
        bits = np.full(len(rows), _MOST_COUNT_BITS + 1)
        for size in range(1, _MOST_COUNT_BITS + 1):
            open_ = np.flatnonzero(bits > size)
            top = np.minimum(2**size - 1, counts[open_, None])
            bits[open_[bdtrc(top, counts[open_, None], pds[open_]) @ masses <= neglect]] = size
        address_bits = self.candidate.expectation.address_bits(table.address)
        cheaper = (bits <= _MOST_COUNT_BITS) & self._is_cheaper(counts, bits, address_bits)
        return rows[cheaper], bits[cheaper], pds[cheaper]

    def _is_cheaper(self, counts: Ints, bits: Ints, address_bits: int) -> np.ndarray:
        """Return whether each count costs less in an iterate than its obligors do one by one.

        The costs are rough. `choose` later prices the whole circuit with counts and without.
        """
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
    """Return the binomial probabilities, [scenario, defaults], on a register of `bits` qubits.

    The greatest count that the register holds also takes the probability of all larger ones.
    """
    k = np.arange(min(2**bits - 1, count))
    log_choose = gammaln(count + 1) - gammaln(k + 1) - gammaln(count - k + 1)
    table = np.zeros((len(pds), 2**bits))
    table[:, k] = np.exp(log_choose + xlogy(k, pds[:, None]) + xlog1py(count - k, -pds[:, None]))
    table[:, len(k)] = bdtrc(len(k) - 1, count, pds)
    return table / table.sum(axis=1, keepdims=True)
