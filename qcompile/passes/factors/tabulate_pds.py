"""Decide what each obligor's angle is looked up from, and make the tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.registers import Cohort
from qcompile.passes.acceptance import coarsest
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.factors.combine import Combined, Combiner
from qcompile.passes.factors.tables import Source, angle_tables
from qcompile.passes.streaming.dyadic import with_separable_terms

_UNUSED = 1e-9
_FEW_JOINT_BITS, _MOST_JOINT_BITS = 9, 12
"""Sizes of a table over all of an obligor's factors, in address bits. Up to the first, a sampled
model is not offered a driver too. Above the second, only a driver is offered.
"""
_DRIVER_BITS = range(2, 13)


def tabulate_pds(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield a candidate for each way of looking up the conditional PDs that is worth pricing.

    With `separate`, a table reads all of an obligor's factor registers. That is exact, but the
    table grows exponentially with the factors. With `summed`, their weighted sum is first computed
    into a driver, which the table reads. Its rounding is charged to `encoding`.
    """
    used = np.abs(candidate.factors.loadings) > _UNUSED
    joint_bits = (
        int((used @ [axis.bits for axis in candidate.expectation.axes]).max()) if used.size else 0
    )
    several = used.sum(axis=1).max() > 1
    pinned = candidate.pins.factor_encoding
    if not several or pinned == "separate" or (not pinned and joint_bits <= _MOST_JOINT_BITS):
        yield _separate(candidate)
    is_plain = not pinned and candidate.valuation.is_sampled and joint_bits <= _FEW_JOINT_BITS
    if several and pinned != "separate" and not is_plain:
        yield _summed(candidate)


def _separate(candidate: PortfolioCandidate) -> PortfolioCandidate:
    reason = "Each angle is looked up from the factor registers themselves."
    if candidate.pins.taylor_order:
        return _expanded(candidate, {}, reason)
    return candidate.rewritten(_with_tables(candidate, {}, None), reason)


def _summed(candidate: PortfolioCandidate) -> PortfolioCandidate:
    """Return the candidate with the smallest drivers whose error is acceptable."""
    combiner = Combiner(candidate)

    def change_at(bits: int) -> PortfolioCandidate:
        reason = f"Each combined factor is added up into {bits} qubits, which the angles read."
        tabled = _with_tables(candidate, combiner.drivers(bits), None)
        if candidate.qubit_cap is not None:
            tabled = with_separable_terms(tabled)
        return candidate.changed("encoding", tabled, reason)

    chosen = coarsest(
        candidate, _DRIVER_BITS[2:] if candidate.valuation.is_sampled else _DRIVER_BITS, change_at
    )
    if not candidate.pins.taylor_order:
        return chosen
    return _expanded(
        chosen, combiner.drivers(chosen.expectation.drivers[0].bits), chosen.trace.reason
    )


def _expanded(
    candidate: PortfolioCandidate, drivers: dict[int, Combined], reason: str
) -> PortfolioCandidate:
    """Return the candidate with the pinned Taylor angles, their error charged to `rotation`."""
    order = candidate.pins.taylor_order
    reason += f" The angles are expanded to order {order}, as pinned."
    return candidate.changed("rotation", _with_tables(candidate, drivers, order), reason)


def _with_tables(
    candidate: PortfolioCandidate, drivers: dict[int, Combined], order: int | None
) -> Expectation:
    """Return the expectation with a cohort for each set of classes that read the same registers."""
    model, axes = candidate.factors, candidate.expectation.axes
    date = candidate.expectation.date
    classes = np.unique(candidate.expectation.obligors.kind)
    owners = np.where(model.rho[classes] > 0, model.driver[classes], -1)
    readers: dict[int | tuple[int, ...], list[int]] = {}
    for owner in np.unique(owners).tolist():
        used = np.flatnonzero((np.abs(model.loadings[owner]) > _UNUSED) & (owner >= 0))
        readers.setdefault(owner if owner in drivers else tuple(used), []).append(owner)
    cohorts = []
    for read, members in readers.items():
        own = classes[np.isin(owners, members)]
        if isinstance(read, int):
            driver, blur = drivers[read]
            sources = [Source(driver.name, driver.nodes[None], blur)]
        else:
            loadings = model.loadings[model.driver[own]]
            sources = [Source(axes[i].name, loadings[:, [i]] * axes[i].nodes) for i in read]
        cohorts.append(
            Cohort(
                own,
                angle_tables(
                    model, own, sources, date, order, axes[-1] if model.law.mixing else None
                ),
            )
        )
    return replace(
        candidate.expectation,
        drivers=tuple(each.driver for each in drivers.values()),
        cohorts=tuple(cohorts),
    )
