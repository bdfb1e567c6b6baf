"""Remove the registers that make no difference to the value."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import Address, PdTable
from qcompile.passes.candidate import PortfolioCandidate


def prune(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate without the inputs that a table ignores, or the registers left unread.

    Rounding the angles can make a table constant in one of its registers. Removing it is exact.
    """
    before = candidate.expectation
    cohorts = tuple(
        replace(cohort, tables=tuple(_narrowed(before, table) for table in cohort.tables))
        for cohort in before.cohorts
    )
    read = {name for cohort in cohorts for table in cohort.tables for name in table.address}
    read |= {name for count in before.counts for name in count.given}
    read |= set(before.twist.given if before.twist else ())
    for driver in reversed(before.drivers):
        read |= {name for name, _ in driver.terms if driver.name in read}
    drivers = tuple(driver for driver in before.drivers if driver.name in read)
    draws = tuple(draw for draw in before.draws if draw.name in read)
    after = replace(before, draws=draws, drivers=drivers, cohorts=cohorts)
    dropped = len(before.registers) - len(after.registers)
    narrowed = sum(
        old.address != new.address
        for was, now in zip(before.cohorts, cohorts, strict=True)
        for old, new in zip(was.tables, now.tables, strict=True)
    )
    reason = (
        f"Tables that now read fewer registers: {narrowed}. Unread registers removed: {dropped}."
    )
    yield candidate.rewritten(after, reason) if dropped or narrowed else candidate


def _narrowed(expectation: Expectation, table: PdTable) -> PdTable:
    """Return the table without the address registers on which its angles do not depend."""
    angles: Floats = table.angles
    address: Address = ()
    for name in table.address:
        shape = (
            len(angles),
            -1,
            2 ** expectation.registers[name].bits,
            2 ** expectation.address_bits(address),
        )
        split = angles.reshape(shape)
        if np.ptp(split, axis=2).any():
            address += (name,)
        else:
            angles = split[:, :, 0].reshape(len(angles), -1)
    return PdTable(address, angles)
