"""Rewrites an expectation's tables as the short binary fractions that a streamed circuit reads."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats, Ints, ranks_within
from qcompile.ir.kernel.angles import angle_of, with_bit_chances
from qcompile.ir.kernel.seeded import MOST_WORD_BITS
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.obligors import Obligors
from qcompile.ir.portfolio.registers import Address, Cohort, PdTable
from qcompile.passes.emission.seeded_factors import LONGEST_WHOLE_TERM

_MOST_SPREAD = 0.2
"""The most that q (1 - q) is for a stand-in's PD q. It stays short of 1/4, where the variance stops
answering to q."""
_SINGLES_A_DOUBLE = 4
"""The fewest stand-ins that a group has. So few doubles can make up any variance that lacks."""
_FEWER_MINOR_BITS = 4
"""A driver's later factors are drawn again and again, and the tail hangs on none of them alone."""


class _Part(NamedTuple):
    """The obligors that read one address, and their chances of each threshold, [row, address]."""

    rows: Obligors
    pds: Floats


def with_dyadic_factors(expectation: Expectation, bits: int) -> Expectation:
    """Return the expectation with the chance of each bit of a factor rounded to so many bits."""
    draws, minor = [], expectation.axes[1:] if expectation.drivers else []
    for draw in expectation.draws:
        own = partial(_dyadic_chances, bits - _FEWER_MINOR_BITS * (draw in minor))
        rounded = with_bit_chances(draw.probabilities, own)
        draws.append(replace(draw, probabilities=rounded, angle_bits=None))
    return replace(expectation, draws=tuple(draws))


def _dyadic_chances(bits: int, angles: Floats) -> Floats:
    return np.asarray(np.rint(np.sin(angles) ** 2 * 2.0**bits) / 2.0**bits)


def with_separable_terms(expectation: Expectation) -> Expectation:
    """Return the expectation with the long tables of its drivers quick to read when streamed."""
    drivers = (
        replace(each, terms=tuple((name, _separable(table)) for name, table in each.terms))
        for each in expectation.drivers
    )
    return replace(expectation, drivers=tuple(drivers))


def _separable(table: Ints) -> Ints:
    """Round a long, nearly straight table to a sum of tables for its low bits and its high ones."""
    if len(table) <= LONGEST_WHOLE_TERM:
        return table
    square = table.reshape(-1, 2 ** ((len(table).bit_length() - 1) // 2))
    low = np.rint(square.mean(axis=0) - square.mean(axis=0).min())
    high = np.maximum(np.rint(square.mean(axis=1) - low.mean()), 0)
    nearest = (high[:, None] + low).ravel().astype(np.int64)
    return nearest if np.abs(nearest - table).max() <= 1 else table


def with_dyadic_pds(expectation: Expectation, bits: int, most_alike: int) -> Expectation:
    """Return the expectation with a table of short PDs for each obligor.

    An obligor with a typical loss gets `bits` bits, and a larger one more. Where over `most_alike`
    are identical, that many stand in for them.
    """
    pooled = {x: _pooled(part, most_alike) for x, part in _parts(expectation).items()}
    sizes = [(np.abs(part.rows.loss), part.rows.count) for part, _ in pooled.values()]
    losses, counts = np.concatenate(sizes, axis=1) if sizes else np.ones((2, 1))
    entries = sum(len(part.rows) * part.pds.shape[1] for part, _ in pooled.values())
    if entries > limits.TABLE_ENTRIES:
        raise InputError(
            f"circuit: streaming would take tables of {entries:,} entries; the limit is "
            f"{limits.TABLE_ENTRIES:,}.\nLoosen the accuracy, or allow more qubits."
        )
    typical = float(np.sqrt(losses**2 @ counts / counts.sum()))
    obligors = replace(expectation.obligors.where(np.zeros(0, dtype=int)), owner=None)
    cohorts, classes = [], 0
    for address, (part, base) in pooled.items():
        rows, pds = _rounded(_one_by_one(part), base, bits, typical)
        keys = np.column_stack([rows.loss, pds])
        tables, kind = np.unique(keys, axis=0, return_inverse=True)
        table = PdTable(address, angle_of(tables[:, 1:]))
        cohorts.append(Cohort(classes + np.arange(len(tables)), (table,)))
        obligors, classes = (
            obligors.joined(replace(rows, kind=classes + kind)),
            classes + len(tables),
        )
    obligors = replace(
        obligors, share=None, marked=obligors.marked if obligors.group_loss else None
    )
    if obligors.is_alone.all():
        obligors = replace(obligors, owner=None)
    return replace(expectation, obligors=obligors.merged(), cohorts=tuple(cohorts), parents=None)


def _parts(expectation: Expectation) -> dict[Address, _Part]:
    """Gather the obligors by address."""
    obligors, tables = expectation.obligors.merged(), dict[int, tuple[Address, Floats]]()
    for cohort in expectation.cohorts:
        (table,) = cohort.tables
        pds = np.sin(table.angles) ** 2
        tables |= {
            kind: (table.address, own) for kind, own in zip(cohort.classes, pds, strict=True)
        }
    chances: list[tuple[Address, Floats]] = []
    for kind, depth in zip(obligors.kind.tolist(), obligors.depth.tolist(), strict=True):
        address, pds = tables[kind]
        chances.append((address or chances[-1][0], chances[-1][1] * pds) if depth else tables[kind])
    # An outcome table whose first threshold reads no register takes the address of a later one.
    lasts = np.repeat(obligors.starts + obligors.lengths - 1, obligors.lengths)
    places: dict[Address, list[int]] = {}
    for row, last in enumerate(lasts.tolist()):
        places.setdefault(chances[last][0], []).append(row)
    order = {name: place for place, name in enumerate(expectation.registers)}
    return {
        address: _Part(
            obligors.where(np.array(places[address])),
            np.array(np.broadcast_arrays(*(chances[row][1] for row in places[address]))),
        )
        for address in sorted(places, key=lambda each: [order[name] for name in each])
    }


def _pooled(part: _Part, most: int) -> tuple[_Part, Floats]:
    """Replace each large group of identical obligors by `most` larger ones and a sure loss.

    At each address the group's loss keeps its mean and its variance. The sum of the sure losses is
    returned too. Where one would have to be negative, a few stand-ins of twice the size are added.
    """
    rows, pds = part.rows, part.pds.copy()
    large = np.flatnonzero(rows.is_plain & ~rows.marks & (rows.count > most))
    loss, count = rows.loss.copy(), rows.count.copy()
    defaults = count[large, None] * pds[large]
    variance = defaults * (1 - pds[large])
    sizes = np.ceil(np.sqrt(variance.max(axis=1) / (most * _MOST_SPREAD)) - 1e-9).clip(1)
    loss[large], count[large] = loss[large] * sizes, most
    # From here on, both moments are in the stand-ins' loss, and for one stand-in.
    mean, variance = defaults / sizes[:, None] / most, variance / sizes[:, None] ** 2 / most
    doubled = _doubled_pds(mean, variance)
    matched = (1 - np.sqrt(1 - 4 * variance)) / 2
    pds[large] = np.minimum(matched, mean) - 2 * doubled / _SINGLES_A_DOUBLE
    base = most * loss[large] @ np.maximum(mean - matched, 0)
    some = large[doubled.any(axis=1)]
    doubles = Obligors(2 * loss[some], count[some] // _SINGLES_A_DOUBLE, 0 * some)
    pooled = replace(rows, loss=loss, count=count).joined(doubles)
    return _Part(pooled, np.vstack([pds, doubled[doubled.any(axis=1)]])), base


def _doubled_pds(mean: Floats, variance: Floats) -> Floats:
    """Return the PD q of the stand-ins of twice the size that makes up the variance, or else 0.

    With k singles to a double, a single's PD is p = mean - 2 q / k, and the variance is
    p (1 - p) + 4 q (1 - q) / k. That is quadratic in q.
    """
    k, lacking = _SINGLES_A_DOUBLE, np.maximum(variance - mean * (1 - mean), 0)
    slope, bend = (2 + 4 * mean) / k, 4 / k + 4 / k**2
    pds = (slope - np.sqrt(np.maximum(slope**2 - 4 * bend * lacking, 0))) / (2 * bend)
    return np.where(mean < 0.5, np.minimum(pds, k * mean / 2), 0.0) * (lacking > 0)


def _one_by_one(part: _Part) -> _Part:
    """Return the part with a copy of each outcome table for each of its obligors."""
    rows = part.rows
    counts = rows.count[rows.starts]
    starts, lengths = np.repeat(rows.starts, counts), np.repeat(rows.lengths, counts)
    picks = np.repeat(starts, lengths) + ranks_within(lengths)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    single = replace(rows.where(picks), count=np.ones(len(picks), dtype=np.int64), owner=owner)
    return _Part(single, part.pds[picks])


def _rounded(part: _Part, base: Floats, bits: int, typical: float) -> _Part:
    """Round the PDs by error diffusion, from the largest loss down, to keep each expected loss.

    The sure loss takes what remains.
    """
    rows, exact = part
    extra = np.ceil(np.log2(np.maximum(np.abs(rows.loss) / typical, 1)) - 1e-9)
    steps = 0.5 ** np.minimum(bits + extra, MOST_WORD_BITS)
    pds, owed = np.full(exact.shape, np.nan), np.zeros((2, exact.shape[1]))
    firsts = np.repeat(rows.starts, rows.lengths)
    ends = firsts + np.repeat(rows.lengths, rows.lengths)
    for row in np.argsort(-np.abs(rows.loss), kind="stable").tolist():
        own, step, debt = exact[row], steps[row], owed[int(rows.marks[row])]
        down, up = np.floor(own / step + 1e-9) * step, np.ceil(own / step - 1e-9) * step
        chosen = np.where(own + debt / rows.loss[row] > (down + up) / 2 + 1e-9 * step, up, down)
        if ends[row] - firsts[row] > 1:
            # A threshold is no likelier than one before it.
            chosen = np.fmin.reduce([chosen, *pds[firsts[row] : row]])
            chosen = np.fmax.reduce([chosen, *pds[row + 1 : ends[row]]])
        pds[row] = chosen
        debt += rows.loss[row] * (own - chosen)
    sure = np.where(base > 0, np.maximum(base + owed[0], 0), 0)
    return _with_sure_loss(_Part(rows, pds), sure, bits)


def _with_sure_loss(part: _Part, sure: Floats, bits: int) -> _Part:
    """Add an obligor for each bit of the whole units, and one whose PD is the fraction."""
    whole, fraction = np.divmod(np.rint(sure * 2.0**bits + 1e-9).astype(np.int64), 2**bits)
    places = np.arange(int(whole.max()).bit_length())
    table = np.vstack([fraction / 2**bits, whole >> places[:, None] & 1])
    kept = table.any(axis=1)
    losses = np.append(1.0, 2.0**places)[kept]
    rows = Obligors(losses, np.ones(len(losses), dtype=np.int64), np.zeros(len(losses), dtype=int))
    return _Part(part.rows.joined(rows), np.vstack([part.pds, table[kept]]))
