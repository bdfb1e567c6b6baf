"""The default construction: price nodes for each date, and one rotation for all the rest.

With T[i, j] = (1 - R) p_i q_i w_ij V(S_ij, t_i), w being the nodes' probabilities, the CVA is the
sum of T. The price register is uniform, date i is drawn in proportion to C_i = max_j T[i, j], and
the objective is 1 with chance T[i, j] / C_i. So CVA = N sum(C) P(1), and no smaller scale would
keep every chance at most 1. The rotation takes M N - 1 CX.
"""

from collections.abc import Iterator

import numpy as np

from qcompile import progress
from qcompile.classical.cva.profile import Profile
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.kernel.builder import Builder
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.operand import Operand
from qcompile.passes.acceptance import first_acceptable
from qcompile.passes.candidate import CvaCandidate
from qcompile.passes.cva.dates import (
    Schedule,
    ancilla,
    discretisation_error,
    discretised,
    price_qubits,
    scheduled,
    time_qubits,
)
from qcompile.passes.cva.gauss import piecewise_rule
from qcompile.passes.cva.regions import Region, region_of
from qcompile.passes.ties import first_least

_TAIL_SHARE = 0.02
"""The share of the allowance for the exposure that is left out beyond the nodes at either end. It
is small, since a normal tail falls so fast that covering more of it costs little.
"""
_LEAST_TAIL = 1e-13
_TEMPER = 1 / 4
"""A piece gets nodes by this power of its share, since a rule's error falls fast with its order."""


def cva_quadrature(candidate: CvaCandidate) -> Iterator[CvaCandidate]:
    """Yield the CVA's kernel with the fewest price qubits whose error fits `discretisation`.

    Each date gets Gauss nodes of its own, placed only where its exposure is positive.
    """
    candidate, schedule = scheduled(candidate, time_qubits(candidate))
    sizes, dates = price_qubits(candidate, schedule), schedule.profile.times.size
    regions = []
    with progress.task("Finding the exposure", dates) as advance:
        for date in range(dates):
            regions.append(region_of(schedule.profile, date))
            advance(1)
    yield first_acceptable(
        candidate, (_with_nodes(candidate, schedule, regions, bits) for bits in sizes)
    )


def _with_nodes(
    candidate: CvaCandidate, schedule: Schedule, regions: list[Region | None], bits: int
) -> CvaCandidate:
    profile, nodes = schedule.profile, 2**bits
    allowed = candidate.budget.allowances["discretisation"] / candidate.estimand.reference.value
    tail = max(min(_TAIL_SHARE * allowed, 0.01 / nodes**2), _LEAST_TAIL)
    terms = np.zeros((len(regions), nodes))
    with progress.task(f"Placing {nodes:,} prices on each date", len(regions)) as advance:
        for date, region in enumerate(regions):
            if region:
                terms[date] = _terms(profile, date, region, nodes, tail)
            advance(1)
    error = discretisation_error(profile, terms.sum(axis=1))
    kernel = _kernel(schedule, profile.weights[:, None] * terms)
    how = "as pinned" if candidate.pins.price_qubits else "the fewest that the budget allows"
    reason = (
        f"{len(regions):,} dates, each with {nodes:,} Gauss nodes of its own where the exposure is "
        f"positive, {how}: error {error:.3g}. One rotation holds the nodes' weights, the exposure, "
        "the discount and the default probability."
    )
    change = discretised(candidate, kernel, error, {"exposure": kernel.scale})
    return change.explained(reason)


def _terms(profile: Profile, date: int, region: Region, nodes: int, tail: float) -> Floats:
    """Return probability x exposure at each of a date's nodes.

    The rule is tried with several numbers of cuts at sharp bends, and the most accurate is kept.
    """
    most = min(len(region.bends), nodes // 2)
    rules = []
    for cuts in sorted({0, min(most, 1), most // 2, most}):
        pieces = region.pieces(cuts, tail)
        scores, probabilities = piecewise_rule(pieces, _counts(region.shares(pieces), nodes))
        rules.append(probabilities * np.maximum(profile.values_at_scores(date, scores), 0))
    exact = profile.expected_exposure[date]
    return first_least(rules, lambda terms: abs(terms.sum() - exact), 1e-12 * exact)


def _counts(shares: Floats, nodes: int) -> Ints:
    """Return the number of nodes for each piece, by the method of largest remainders."""
    due = np.maximum(shares, _LEAST_TAIL**2) ** _TEMPER
    due *= nodes / due.sum()
    counts = due.astype(np.int64)
    counts[np.argsort(counts - due, kind="stable")[: nodes - counts.sum()]] += 1
    return counts


def _kernel(schedule: Schedule, table: Floats) -> Kernel:
    """Return the kernel whose value is the sum of `table`, which is T[date, price]."""
    nodes, peaks = table.shape[1], table.max(axis=1)
    if not peaks.any():
        peaks = schedule.profile.weights
    chances = np.divide(table, peaks[:, None], out=np.zeros_like(table), where=table > 0)
    builder = Builder()
    date = builder.sample("date", schedule.padded(peaks / peaks.sum())[None])
    price = builder.sample("price", np.full((1, nodes), 1 / nodes))
    builder.stage("payoff")
    exposure = ancilla(schedule.repeated(chances))
    good = builder.sample("exposure", exposure, Operand.joined(price, date))
    return builder.kernel(good, nodes * float(peaks.sum()))
