"""Rating migration: the matrix, the rows that migrate, and their loss in each state."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.problem import Migration
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, quoted, refuse, suggest
from qcompile.spec import keys
from qcompile.spec.matrix import Matrix
from qcompile.spec.matrix_reading import read_matrix
from qcompile.spec.obligors import look_up
from qcompile.spec.rows import Mask, Rows, Vectors

_SPREADS = ("migration", "spreads_bp")
_ROW_SUM_TOLERANCE = 1e-3 + 1e-12
_WITHDRAWN = re.compile(r"(?i)n\.?r\.?|w\.?[rd]\.?|withdra.*|(?:not|un)\W?rated")
_LEAST_SPREAD_BP = 10
_AGREEMENT = 0.01


@dataclass(frozen=True, eq=False)
class Transitions:
    """`spreads` holds a fraction for each state but default."""

    states: tuple[str, ...]
    matrix: Floats
    spreads: Floats | None
    warnings: tuple[str, ...]


def read_transitions(written: keys.Migration, document: Document) -> Transitions:
    given, matrix = read_matrix(written.matrix, document, ("migration", "matrix"), _stochastic)
    states, spreads = given.columns, None
    warnings = list(_disorder(given, matrix[:-1, -1]))
    if written.spreads_bp:
        spreads = _spreads(written.spreads_bp, states, document)
        if 0 < (most := max(written.spreads_bp.values())) < _LEAST_SPREAD_BP:
            message = f"no spread is above {most:g}. They were read as basis points, so 1% is 100."
            warnings.append(document.fault(_SPREADS, message))
    return Transitions(states, matrix, spreads, tuple(warnings))


def _stochastic(given: Matrix) -> tuple[Matrix, Floats]:
    """The square matrix whose rows sum to 1. The row of default may be left out."""
    states, order = given.columns, given.positions()
    _check_states(given, order)
    readings = np.nan_to_num(given.values), np.nan_to_num(given.as_percent)
    values = min(readings, key=lambda each: float(np.median(np.abs(each.sum(axis=1) - 1))))
    for i, j in np.argwhere(values < 0)[:1].tolist():
        raise InputError(f"{given.cell(i, j)}: {given.values[i, j]:g} is not a probability.")
    sums = values.sum(axis=1)
    advice = "Correct it: only a row within 0.1% of 1 is scaled to 1."
    if (np.abs(values.sum(axis=0) - 1) <= _ROW_SUM_TOLERANCE).all():
        advice = "The columns do, so transpose the matrix: rows are from, and columns to."
    refuse(
        [
            f"{given.places[i]}: the row {quoted(given.rows[i])} sums to {100 * sums[i]:.6g}%, "
            f"not to 100%. {advice}"
            for i in np.flatnonzero(np.abs(sums - 1) > _ROW_SUM_TOLERANCE).tolist()
        ]
    )
    matrix = np.eye(len(states))
    matrix[order] = values / sums[:, None]
    if matrix[-1, -1] < 1 - _ROW_SUM_TOLERANCE:
        raise InputError(
            f"{given.places[order.index(len(states) - 1)]}: the last state, {quoted(states[-1])}, "
            "must be default, which is never left. List the states best first and default last."
        )
    matrix[-1] = np.eye(len(states))[-1]
    return given, matrix


def _check_states(given: Matrix, order: list[int]) -> None:
    states = given.columns
    if not 2 <= len(states) <= limits.STATES:
        raise InputError(
            f"{given.name}: has {len(states):,} states, but needs from 2, a rating and default, up "
            f"to the limit of {limits.STATES}."
        )
    for state in filter(_WITHDRAWN.fullmatch, states):
        raise InputError(
            f"{given.name}: {quoted(state)} is a withdrawn rating, which has no place between the "
            "best and default. Remove it, and divide each row by what is left of its sum."
        )
    if missing := [state for j, state in enumerate(states[:-1]) if j not in order]:
        raise InputError(
            f"{given.name}: is not square: it has {len(order)} rows and {len(states)} columns, and "
            f"no row for {listed(missing)}. Only the last state, which is default, needs no row."
        )


def _disorder(given: Matrix, pd: Floats) -> Iterator[str]:
    """A warning if a state is far riskier than a later one. Small reversals are sampling noise."""
    for i, j in np.argwhere(np.triu(pd[:, None] > 2 * pd + 0.005))[:1].tolist():
        yield (
            f"{given.name}: {quoted(given.columns[i])} comes before {quoted(given.columns[j])} and "
            f"was taken as the better rating, but its PD is {100 * pd[i]:.3g}% against "
            f"{100 * pd[j]:.3g}%. List the states best first."
        )


def _spreads(given: dict[str, float], states: tuple[str, ...], document: Document) -> Floats:
    found = look_up(tuple(given), list(states))[:-1]
    for name in (name for name, state in zip(given, found, strict=True) if state < 0):
        hint = suggest(name, states, "It has")
        raise document.error((*_SPREADS, name), f"is not a state of migration.matrix. {hint}")
    if missing := [state for j, state in enumerate(states[:-1]) if j not in found]:
        raise document.error(
            _SPREADS, f"has no spread for {listed(missing)}. Give each rating one."
        )
    spreads = np.zeros(len(states))
    spreads[found] = list(given.values())
    return spreads[:-1] / 1e4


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
