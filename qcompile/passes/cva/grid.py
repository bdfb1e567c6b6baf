"""The construction of Alcazar et al., arXiv:2105.12087, before anything is trained.

The registers hold the joint law of the date, which is uniform, and the price, on one grid for all
dates. Three ancillas are 1 with chances v / C_v, p / C_p and q / C_q, each C being the largest
value. So CVA = M (1 - R) C_v C_p C_q P(111).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qcompile import progress
from qcompile.classical.cva.profile import Profile
from qcompile.ir.arrays import Floats
from qcompile.ir.kernel.builder import Builder
from qcompile.ir.kernel.operand import Operand
from qcompile.passes.acceptance import first_acceptable
from qcompile.passes.candidate import CvaCandidate
from qcompile.passes.cva.dates import (
    MOST_CHOSEN_QUBITS,
    Schedule,
    ancilla,
    discretisation_error,
    discretised,
    price_qubits,
    scheduled,
    time_qubits,
)
from qcompile.passes.ties import first_least
from qcompile.training import TRAINABLE_QUBITS

_REACHES = np.geomspace(1, 38, 28)
"""The half-widths to try for the grid, in normal scores."""
_NEAR_LEAST = 1.1
"""A grid's error may be this many times the least, if the grid is narrower for it."""
_LARGEST_LOG = 300.0
_LEAST_DEVIATION = 1e-9


class _PriceGrid(NamedTuple):
    """A price grid and its discretisation error. `chances` and `exposures` are [date, price]."""

    prices: Floats
    chances: Floats
    exposures: Floats
    error: float


def grid(candidate: CvaCandidate) -> Iterator[CvaCandidate]:
    """Yield the published kernel, with exact tables and the fewest acceptable price qubits.

    A circuit that is to be trained has few qubits. If they cannot hold all the dates and enough
    prices, coarser dates are tried too, and the split with the least error is kept.
    """
    pins, needed = candidate.pins, time_qubits(candidate)
    trained = [TRAINABLE_QUBITS[k] for k in (pins.loader, pins.function) if k in TRAINABLE_QUBITS]
    if not trained or pins.time_qubits:
        yield _sized(candidate, needed, min(trained, default=MOST_CHOSEN_QUBITS))
        return
    most = min(trained)
    room = max(most - (pins.price_qubits or 1), 1)
    tried = []
    for bits in range(min(needed, room), 0, -1) or [0]:
        tried.append(_sized(candidate, bits, most))
        if (
            pins.price_qubits
            or tried[-1].budget.spent <= tried[-1].budget.allowances["discretisation"]
        ):
            break
    yield first_least(tried, lambda each: each.budget.spent, 1e-6 * candidate.estimand.tolerance)


def _sized(candidate: CvaCandidate, date_bits: int, most_in_all: int) -> CvaCandidate:
    candidate, schedule = scheduled(candidate, date_bits)
    sizes = price_qubits(candidate, schedule, most_in_all)
    return first_acceptable(candidate, (_gridded(candidate, schedule, bits) for bits in sizes))


def _gridded(candidate: CvaCandidate, schedule: Schedule, bits: int) -> CvaCandidate:
    profile = schedule.profile
    chosen = _best_grid(profile, 2**bits)
    tables = {
        "exposure": chosen.exposures,
        "discount": profile.discount,
        "default": profile.default_probability,
    }
    constants = {name: float(table.max()) or 1.0 for name, table in tables.items()}
    dates = profile.times.size
    builder = Builder()
    date = builder.sample("date", schedule.padded(np.full(dates, 1 / dates))[None])
    both = Operand.joined(builder.sample("price", schedule.repeated(chosen.chances), date), date)
    builder.stage("payoff")
    ancillas = [
        builder.sample(
            name, ancilla(schedule.repeated(table / constants[name])), [date, both][table.ndim - 1]
        )
        for name, table in tables.items()
    ]
    scale = dates * profile.loss_given_default * float(np.prod(list(constants.values())))
    kernel = builder.kernel(Operand.joined(*ancillas), scale)
    reason = (
        f"{dates:,} dates share {2**bits:,} prices from {chosen.prices[0]:.4g} to "
        f"{chosen.prices[-1]:.4g}: error {chosen.error:.3g}. The exposure, the discount and the "
        "default probability each rotate an ancilla, as published."
    )
    return discretised(candidate, kernel, chosen.error, constants).explained(reason)


def _best_grid(profile: Profile, nodes: int) -> _PriceGrid:
    """Return the narrowest grid whose error is near the least. A wider one has a larger C_v."""
    errors = []
    with progress.task(f"Placing {nodes:,} prices", _REACHES.size) as advance:
        for reach in _REACHES:
            errors.append(_grid(profile, nodes, reach).error)
            advance(1)
    return _grid(
        profile,
        nodes,
        _REACHES[np.argmax(np.array(errors) <= _NEAR_LEAST * min(errors) + 1e-12 * profile.cva)],
    )


def _grid(profile: Profile, nodes: int, reach: float) -> _PriceGrid:
    """Return a grid equally spaced in log price, weighted on each date by that date's density."""
    deviations = np.maximum(profile.deviations, _LEAST_DEVIATION)[:, None]
    means = np.log(profile.forwards)[:, None] - deviations**2 / 2
    ends = (means - reach * deviations).min(), (means + reach * deviations).max()
    low, high = np.clip(ends, -_LARGEST_LOG, _LARGEST_LOG)
    logs = np.linspace(low, high, nodes)
    exponents = ((logs - means) / deviations) ** 2 / 2
    chances = np.exp(exponents.min(axis=1, keepdims=True) - exponents)
    chances /= chances.sum(axis=1, keepdims=True)
    exposures = np.maximum(profile.values(np.exp(logs)), 0)
    error = discretisation_error(profile, (chances * exposures).sum(axis=1))
    return _PriceGrid(np.exp(logs), chances, exposures, error)
