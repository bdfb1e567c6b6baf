"""The loss's cumulant function at each value of an address, and Chernoff's theta there."""

from dataclasses import dataclass

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import Address, Cohort, CountRegister, PdTable
from qcompile.models.twists import twisted_counts, twisted_pds

STEEPEST = 20.0
"""The most that theta times one obligor's loss may be."""


@dataclass(frozen=True, eq=False)
class Subportfolio:
    """The obligors and the counts that read one address, with their laws at each of its values.

    The obligors are `rows` of the expectation's, in which each row has a class of its own.
    """

    address: Address
    rows: Ints
    pds: Floats
    losses: Floats
    counts: Ints
    tallies: tuple[CountRegister, ...]

    @classmethod
    def of(cls, expectation: Expectation, address: Address, read: set[Address]) -> "Subportfolio":
        """Those that read any of `read`, which is `address` itself or nothing."""
        size, obligors = 2 ** expectation.address_bits(address), expectation.obligors
        rows, pds = [np.zeros(0, dtype=np.int64)], [np.zeros((size, 0))]
        for cohort in expectation.cohorts:
            if cohort.tables[0].address in read:
                rows.append(np.flatnonzero(np.isin(obligors.kind, cohort.classes)))
                angles = cohort.tables[0].angles[
                    np.searchsorted(cohort.classes, obligors.kind[rows[-1]])
                ]
                pds.append(np.broadcast_to(np.sin(angles.T) ** 2, (size, len(angles))))
        order = np.argsort(np.concatenate(rows))
        own = np.concatenate(rows)[order]
        tallies = tuple(draw for draw in expectation.counts if draw.given in read)
        return cls(
            address, own, np.hstack(pds)[:, order], obligors.loss[own], obligors.count[own], tallies
        )

    def _counts(self, thetas: Floats) -> list[tuple[Floats, Floats]]:
        return [twisted_counts(each.probabilities, each.loss, thetas) for each in self.tallies]

    def cumulant(self, thetas: Floats) -> Floats:
        logs = twisted_pds(self.pds, self.losses, thetas)[1] @ self.counts
        return np.asarray(logs + sum(own for _, own in self._counts(thetas)))

    def moments(self, thetas: Floats) -> tuple[Floats, Floats]:
        """The twisted loss's mean and variance."""
        p, sizes = twisted_pds(self.pds, self.losses, thetas)[0], self.losses * self.counts
        mean, variance = p @ sizes, (p * (1 - p)) @ (sizes * self.losses)
        for tally, (pmf, _) in zip(self.tallies, self._counts(thetas), strict=True):
            amounts = tally.loss * np.arange(pmf.shape[1])
            mean, variance = (
                mean + pmf @ amounts,
                variance + pmf @ amounts**2 - (pmf @ amounts) ** 2,
            )
        return mean, np.maximum(variance, 1e-300)

    def chernoff(self, pivot: float, most: float) -> Floats:
        """The theta at which the twisted mean reaches `pivot`, or 0 if it is there already."""
        thetas = np.zeros(len(self.pds))
        for _ in range(10):
            mean, variance = self.moments(thetas)
            step = np.log(pivot / (mean + 1e-300)) * mean / variance
            thetas = np.clip(thetas + np.clip(step, -most / 4, most / 4), 0, most)
        return thetas

    def twisted(self, thetas: Floats) -> tuple[list[Cohort], list[CountRegister]]:
        angles = np.arcsin(np.sqrt(np.minimum(twisted_pds(self.pds, self.losses, thetas)[0], 1))).T
        tallies = [
            CountRegister(tally.name, pmf, self.address, tally.loss)
            for tally, (pmf, _) in zip(self.tallies, self._counts(thetas), strict=True)
        ]
        return [Cohort(self.rows, (PdTable(self.address, angles),))] * bool(len(self.rows)), tallies
