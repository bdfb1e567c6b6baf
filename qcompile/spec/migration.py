"""Rating migration: the rows that migrate, and their loss in each state."""

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.problem import Migration
from qcompile.parsing.faults import listed, quoted
from qcompile.spec.matrices.transitions import Transitions
from qcompile.spec.obligors import look_up
from qcompile.spec.rows import Mask, Rows, Vectors

_AGREEMENT = 0.01
_LIKELY = 0.01
"""Ordinary spreads make a remote fall, as from AAA to CCC, dearer than default. So that is doubted
only from this chance up, at which it would move a 99% VaR."""


def starting_states(rows: Rows, transitions: Transitions | None, has_ratings: bool) -> Ints | None:
    """Each row's state, or -1 where it can only default."""
    valued, timed, rated = map(rows.gives, ("values", "duration", "rating"))
    flag = rows.origin.flag
    if transitions is None:
        for field, given in (("values", valued), ("duration", timed)):
            flag(given, field, lambda _: "the spec has no migration", "Add migration.matrix.")
        return None
    states = transitions.states
    flag(valued & ~rated, "values", lambda _: "the row has no rating to migrate from", "Give one.")
    moving = rated & (valued | timed) if has_ratings else rated
    state = np.full(rows.size, -1)
    if moving.any():
        column = rows.labels["rating"]
        state = np.where(moving, look_up(column.names, list(states))[column.codes], -1)
        flag(
            moving & (state < 0),
            "rating",
            lambda row: f"the rating {column.quoted(row)} is not in migration.matrix",
            f"It has: {listed(states[:-1])}.",
        )
        flag(
            state == len(states) - 1,
            "rating",
            lambda row: f"{column.quoted(row)} is default, from which nothing migrates",
            "Give pd: 1 in place of the rating, or leave the row out.",
        )
    flag(
        moving & ~valued & ~timed,
        "rating",
        lambda _: "the row has a rating that migrates, but neither values nor a duration",
        "Give values, or a duration and migration.spreads_bp. For a row that can only default, "
        "give a pd in place of the rating.",
    )
    flag(
        moving & timed & (transitions.spreads is None),
        "duration",
        lambda _: "a duration needs the spread of each rating",
        "Add migration.spreads_bp.",
    )
    return np.where(moving, np.maximum(state, 0), -1)


def migration_of(
    rows: Rows, transitions: Transitions, state: Ints, exposure: Floats, lgd: Floats
) -> tuple[Migration, Floats, Floats]:
    """The migration, and the exposures and LGDs with those that `values` imply."""
    states, valued = transitions.states, rows.gives("values") & (state >= 0)
    losses = np.zeros((rows.size, len(states)))
    if transitions.spreads is not None and rows.has("duration"):
        spreads, timed = transitions.spreads, np.flatnonzero(rows.gives("duration") & (state >= 0))
        rise = spreads - spreads.take(state[timed], mode="clip")[:, None]
        losses[timed, :-1] = (exposure * rows.numbers["duration"])[timed, None] * rise
    losses[:, -1] = exposure * lgd
    if transitions.cap_at_default:
        losses = np.minimum(losses, losses[:, -1:])
    elif transitions.cap_at_default is None and rows.has("duration"):
        _doubt_downgrades(rows, transitions, state, losses, exposure)
    if valued.any():
        values = np.zeros(losses.shape)
        for table in rows.vectors["values"]:
            values[table.given] = _by_state(table, states, rows)[table.index[table.given]]
        own = values[np.arange(rows.size), state]
        losses[valued] = (own[:, None] - values)[valued]
        size = np.maximum(np.abs(own), losses[:, -1])
        share = np.clip(losses[:, -1] / np.where(size > 0, size, 1), 0, 1)
        _doubt(rows, valued & (np.abs(exposure - size) > _AGREEMENT * size), "exposure", size)
        for field in ("lgd", "recovery"):
            implied = share if field == "lgd" else 1 - share
            _doubt(
                rows, valued & rows.gives(field) & (abs(lgd - share) > _AGREEMENT), field, implied
            )
        exposure, lgd = np.where(valued, size, exposure), np.where(valued, share, lgd)
    return Migration(states, transitions.matrix, state, losses), exposure, lgd


def _doubt_downgrades(
    rows: Rows, transitions: Transitions, state: Ints, losses: Floats, exposure: Floats
) -> None:
    """Warn if a downgrade costs more than the exposure, or a likely one more than default."""
    chances = transitions.matrix[state]
    most = np.where(chances >= _LIKELY, losses[:, -1:], exposure[:, None])
    dear = (losses > most * (1 + 1e-9)) & (chances > 0)
    for row, to in np.argwhere(dear)[:1].tolist():
        rows.origin.warnings.append(
            f"{rows.origin.place(row, 'duration')}: at a duration of "
            f"{rows.numbers['duration'][row]:g} years, a downgrade to "
            f"{quoted(transitions.states[to])} loses {losses[row, to]:.6g} of an exposure of "
            f"{exposure[row]:.6g}, while default loses {losses[row, -1]:.6g}. Check the "
            "duration and the spreads. To stop each loss at that on default, set "
            "migration.cap_at_default: true. To keep them, set migration.cap_at_default: false."
        )


def _doubt(rows: Rows, unused: Mask, field: str, implied: Floats) -> None:
    for row in np.flatnonzero(unused)[:1].tolist():
        rows.origin.warnings.append(
            f"{rows.origin.place(row, field)}: the {field} is not used beside values, which are "
            f"the whole position's and make it {implied[row]:.6g}. If the values are prices, "
            f"multiply them by the holding. Otherwise remove the {field}."
        )


def _by_state(table: Vectors, states: tuple[str, ...], rows: Rows) -> Floats:
    """The table with one column for each state, in their order."""
    names, values = table.names or (), np.zeros((len(table.values), len(states)))
    found = look_up(names, list(states))[:-1]
    advice = f"Give one for each of: {listed(states)}."
    if table.names is None or (table.ordered and (found < 0).all()):
        entries = np.count_nonzero(~np.isnan(table.values), axis=1)
        rows.origin.flag(
            table.spread(entries != len(states)),
            "values",
            lambda row: f"there are {entries[table.index[row]]} values for {len(states)} states",
            advice,
        )
        width = min(len(states), table.values.shape[1])
        values[:, :width] = table.values[:, :width]
        return values
    strange = ~np.isnan(table.values) & (found < 0)
    rows.origin.flag(
        table.spread(strange.any(axis=1)),
        "values",
        lambda row: f"{quoted(names[strange[table.index[row]].argmax()])} is not a state",
        advice,
    )
    values[:] = np.nan
    for column, position in enumerate(found.tolist()):
        if position >= 0:
            values[:, position] = np.fmax(values[:, position], table.values[:, column])
    gaps = np.isnan(values)
    rows.origin.flag(
        table.spread(gaps.any(axis=1) & ~strange.any(axis=1)),
        "values",
        lambda row: f"there is no value for {listed(np.array(states)[gaps[table.index[row]]])}",
        advice,
    )
    return np.nan_to_num(values)
