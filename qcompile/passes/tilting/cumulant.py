"""The conditional cumulant generating function of the loss, and the twist that it determines."""

from dataclasses import dataclass

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import Address, Cohort, CountRegister, PdTable
from qcompile.models.twists import twisted_counts, twisted_pds

STEEPEST = 20.0
"""The most that theta times one obligor's loss may be. That multiplies its odds of default by 5e8,
and keeps theta finite where the mean cannot reach the pivot.
"""


@dataclass(frozen=True, eq=False)
class Subportfolio:
    """The obligors and the binomial counts that read one address, with their laws at its values.

    `rows` are rows of the expectation's obligors, each of which gets a class of its own when
    twisted. `pds` is [address value, row], and `counts` is the number of obligors in each row.
    """

    address: Address
    rows: Ints
    pds: Floats
    losses: Floats
    counts: Ints
    registers: tuple[CountRegister, ...]

    @classmethod
    def of(cls, expectation: Expectation, address: Address, read: set[Address]) -> "Subportfolio":
        """Return the part whose tables read an address in `read`: `address`, or the empty one."""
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
        registers = tuple(draw for draw in expectation.counts if draw.given in read)
        return cls(
            address,
            own,
            np.hstack(pds)[:, order],
            obligors.loss[own],
            obligors.count[own],
            registers,
        )

    def _counts(self, thetas: Floats) -> list[tuple[Floats, Floats]]:
        return [twisted_counts(each.probabilities, each.loss, thetas) for each in self.registers]

    def cumulant(self, thetas: Floats) -> Floats:
        """Return psi(theta) = log E[exp(theta L)] at each value of the address."""
        logs = twisted_pds(self.pds, self.losses, thetas)[1] @ self.counts
        return np.asarray(logs + sum(own for _, own in self._counts(thetas)))

    def moments(self, thetas: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the twisted loss at each value of the address."""
        p, sizes = twisted_pds(self.pds, self.losses, thetas)[0], self.losses * self.counts
        mean, variance = p @ sizes, (p * (1 - p)) @ (sizes * self.losses)
        for register, (pmf, _) in zip(self.registers, self._counts(thetas), strict=True):
            amounts = register.loss * np.arange(pmf.shape[1])
            mean, variance = (
                mean + pmf @ amounts,
                variance + pmf @ amounts**2 - (pmf @ amounts) ** 2,
            )
        return mean, np.maximum(variance, 1e-300)

    def chernoff(self, pivot: float, most: float) -> Floats:
        """Return the thetas, from 0 to `most`, at which the twisted mean reaches `pivot`.

        They minimise Chernoff's bound exp(psi(theta) - theta pivot), and are 0 where the mean is
        past the pivot already. Newton's method on the logarithm of the mean finds them.
        """
        thetas = np.zeros(len(self.pds))
        for _ in range(10):
            mean, variance = self.moments(thetas)
            step = np.log(pivot / (mean + 1e-300)) * mean / variance
            thetas = np.clip(thetas + np.clip(step, -most / 4, most / 4), 0, most)
        return thetas

    def twisted(self, thetas: Floats) -> tuple[list[Cohort], list[CountRegister]]:
        """Return the cohort and the count registers that draw the twisted defaults."""
        angles = np.arcsin(np.sqrt(np.minimum(twisted_pds(self.pds, self.losses, thetas)[0], 1))).T
        registers = [
            CountRegister(register.name, pmf, self.address, register.loss)
            for register, (pmf, _) in zip(self.registers, self._counts(thetas), strict=True)
        ]
        return [Cohort(self.rows, (PdTable(self.address, angles),))] * bool(
            len(self.rows)
        ), registers
