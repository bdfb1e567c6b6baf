"""Round losses to whole units by error diffusion: each remainder is carried to the next loss."""

from dataclasses import replace

import numpy as np

from qcompile.ir.arrays import Floats, ranks_within
from qcompile.ir.portfolio.obligors import Obligors

LARGE_ROW = 8
"""From this many identical obligors on, a row may be kept whole, to become a binomial count."""
_MOST_PIECES = 1024


def in_units(rows: Obligors, unit: float, units: Obligors, pd: Floats) -> Obligors:
    """Return the rounded rows `units`, with the base and group loss of `rows` in units too.

    The base makes up for the rounding of thresholds that are usually reached, so that a book in
    which nothing happens still loses exactly nothing. The group loss's range is widened to a power
    of two.
    """

    def usual(each: Obligors, among: np.ndarray | bool = True) -> float:
        return float((each.loss * each.count)[(pd[each.kind] * each.shares > 0.5) & among].sum())

    base = (rows.base + usual(rows)) / unit - usual(units) if rows.base else 0.0
    units = replace(units, base=round(base, 9))
    if rows.group_loss is None:
        return units
    moved = usual(units, units.marks) - usual(rows, rows.marks) / unit if rows.base else 0.0
    low, high = (end / unit + moved for end in rows.group_loss)
    return replace(
        units,
        group_loss=(
            round(low),
            round(low) + 2 ** int(np.ceil(high - round(low) - 1e-9) - 1).bit_length(),
        ),
    )


def carried(rows: Obligors, unit: float, keep_rows: bool) -> Obligors:
    """Return the obligors with their losses in whole units, leaving out those that round to 0.

    Each loss is rounded up or down so that the running total stays within half a unit. That may
    split a row in two. With `keep_rows`, a large row is rounded to the nearest unit as a whole.
    """
    alone = rows if rows.owner is None else rows.where(rows.is_alone)
    exact = alone.loss / unit
    kept = keep_rows & (alone.count >= LARGE_ROW)
    lower = np.where(kept, np.rint(exact), np.floor(exact + 1e-9))
    raised = _raised(alone, np.where(kept, 0.0, np.maximum(exact - lower, 0) * alone.count))
    raised = np.minimum(raised, alone.count)
    both = replace(
        alone.where(np.tile(np.arange(len(exact)), 2)),
        loss=np.concatenate([lower, lower + 1]),
        count=np.concatenate([alone.count - raised, raised]),
        owner=None,
    )
    if not rows.is_alone.all():
        outcome_tables = _split(rows.where(~rows.is_alone))
        lower = np.floor(outcome_tables.loss / unit + 1e-9)
        owed = np.maximum(outcome_tables.loss / unit - lower, 0)
        both = both.joined(replace(outcome_tables, loss=lower + _raised(outcome_tables, owed)))
    return both.where((both.loss != 0) & (both.count > 0)).merged()


def _raised(rows: Obligors, owed: Floats) -> np.ndarray:
    """Return the whole units that each row gains when the remainders `owed` are carried on.

    The rows are taken class by class, so that each class keeps its total to within a unit.
    """
    order, raised = np.lexsort((rows.kind, rows.marks)), np.empty(len(owed), dtype=np.int64)
    raised[order] = np.diff(np.floor(np.cumsum(owed[order]) + 0.5), prepend=0)
    return raised


def _split(rows: Obligors) -> Obligors:
    """Return identical outcome tables as separate copies, which can be rounded differently."""
    counts = rows.count[rows.starts]
    pieces = np.minimum(counts, _MOST_PIECES)
    outcome_table = np.repeat(np.arange(len(counts)), pieces)
    sizes = (counts[outcome_table] + ranks_within(pieces)) // pieces[outcome_table]
    lengths = rows.lengths[outcome_table]
    copies = rows.where(np.repeat(rows.starts[outcome_table], lengths) + ranks_within(lengths))
    return replace(
        copies,
        count=np.repeat(sizes, lengths),
        owner=np.repeat(np.arange(len(outcome_table)), lengths),
    )
