"""The matrix of rating transitions over the horizon, and the spread of each rating."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, quoted, refuse, suggest
from qcompile.spec import keys
from qcompile.spec.matrices.named import Matrix, unmarked
from qcompile.spec.matrices.reading import read_matrix
from qcompile.spec.obligors import look_up
from qcompile.spec.rows import Mask
from qcompile.spec.side_files import TRANSITIONS
from qcompile.spec.tapes.units import periods_in

_SPREADS = ("migration", "spreads_bp")
_ROW_SUM_TOLERANCE = 1e-3 + 1e-12
_MOST_ROUNDING = 3e-3 + 1e-12
"""Nine entries printed to 0.1% miss their sum by more than this in under 1 row of 100,000."""
_WITHDRAWN = re.compile(
    r"n\W?r\.?|w\W?[rd]\.?|(?:ratings?)?withdra.*|(?:not|un|non)\W?rated|[nw]r/[nw][rd]"
)


@dataclass(frozen=True, eq=False)
class Transitions:
    """`spreads` holds a fraction for each state but default."""

    states: tuple[str, ...]
    matrix: Floats
    spreads: Floats | None
    cap_at_default: bool | None
    warnings: tuple[str, ...]


def read_transitions(written: keys.Migration, horizon: float, document: Document) -> Transitions:
    years = written.horizon or horizon
    if abs((steps := round(horizon / years)) * years - horizon) > 1e-3 * horizon:
        raise document.error(
            ("migration", "horizon"),
            f"horizon is {horizon:g}, which is no whole multiple of {years:g} years. Give a matrix "
            "for the horizon, or for a period that divides it.",
        )
    check = partial(_stochastic, spread_withdrawn=bool(written.withdrawn))
    covers = partial(_covers, years=years)
    given, matrix = read_matrix(written.matrix, document, TRANSITIONS, check, covers)
    warnings = list(_disorder(given, matrix[:-1, -1]))
    if not written.horizon and _covers(given, horizon) is False:
        warnings.append(_other_horizon(given, horizon))
    spreads = _spreads(written.spreads_bp, given.columns, document) if written.spreads_bp else None
    matrix = np.linalg.matrix_power(matrix, steps)
    return Transitions(given.columns, matrix, spreads, written.cap_at_default, tuple(warnings))


def _stated(given: Matrix) -> tuple[str, list[float]]:
    """Return the nearest caption that states any period, and those periods in years."""
    return next(((text, found) for text in given.captions if (found := periods_in(text))), ("", []))


def _covers(given: Matrix, years: float) -> bool | None:
    """Return whether the matrix is said to cover these years, or None if nothing is said."""
    periods = _stated(given)[1]
    return bool(np.isclose(periods, years, rtol=1e-3).any()) if periods else None


def _other_horizon(given: Matrix, horizon: float) -> str:
    text, (years, *_) = _stated(given)
    steps = round(horizon / years)
    mend = f"Set horizon: {years:g}."
    if abs(steps * years - horizon) <= 1e-3 * horizon:
        mend = f"To apply it {steps} times, set migration.horizon: {years:g}."
    return (
        f"{given.name}: {quoted(text)} speaks of {years:g}-year transitions, but horizon is "
        f"{horizon:g}. {mend} To keep the matrix as it is, set migration.horizon: {horizon:g}."
    )


def _stochastic(given: Matrix, spread_withdrawn: bool) -> tuple[Matrix, Floats]:
    """Return the states' part of the matrix, and the square one whose rows sum to 1.

    The row of default may be left out.
    """
    given = _in_order(_without_extras(given))
    withdrawn = _withdrawn(given)
    for j in withdrawn[: not spread_withdrawn]:
        raise InputError(
            f"{given.name}: {quoted(given.columns[j])} is a withdrawn rating, which has no place "
            "between the best and default. To share it among the other states in proportion, set "
            "migration.withdrawn: spread."
        )
    rated = given.without(withdrawn)
    states, order = rated.columns, rated.positions()
    _check_states(rated, order)
    rows = [i for i, column in enumerate(given.positions()) if column not in withdrawn]
    values = _shares(given)[rows]
    for i, j in np.argwhere(values < 0)[:1].tolist():
        raise InputError(
            f"{given.cell(rows[i], j)}: {given.values[rows[i], j]:g} is not a probability."
        )
    advice = "Correct it: only a row within 0.1% of 1, or within its rounding, is scaled to 1."
    if _sums_to_one(values.T).all():
        advice = "The columns do, so transpose the matrix: rows are from, and columns to."
    refuse(
        [
            f"{rated.places[i]}: the row {quoted(rated.rows[i])} sums to "
            f"{100 * values[i].sum():.6g}%, not to 100%. {advice}"
            for i in np.flatnonzero(~_sums_to_one(values)).tolist()
        ]
    )
    values = np.delete(values, withdrawn, axis=1)
    for i in np.flatnonzero(~values.any(axis=1))[:1].tolist():
        raise InputError(
            f"{rated.places[i]}: every rating is withdrawn. Give the row other states."
        )
    matrix = np.eye(len(states))
    matrix[order] = values / values.sum(axis=1)[:, None]
    if matrix[-1, -1] < 1 - _ROW_SUM_TOLERANCE:
        raise InputError(
            f"{rated.places[order.index(len(states) - 1)]}: the last state, {quoted(states[-1])}, "
            "must be default, which is never left. List the states best first and default last."
        )
    matrix[-1] = np.eye(len(states))[-1]
    return rated, matrix


def _withdrawn(given: Matrix) -> list[int]:
    return [j for j, name in enumerate(given.columns) if _WITHDRAWN.fullmatch(unmarked(name))]


def _shares(given: Matrix) -> Floats:
    """Return the entries as fractions or as percentages, whichever sums nearer to 1."""
    readings = np.nan_to_num(given.values), np.nan_to_num(given.as_percent)
    return min(readings, key=lambda each: float(np.median(np.abs(each.sum(axis=1) - 1))))


def _sums_to_one(values: Floats) -> Mask:
    """Return which rows sum to 1. Where all are printed to 0.1%, each entry may be 0.05% off."""
    is_rounded = np.allclose(values, values.round(3), rtol=0, atol=1e-12)
    rounding = is_rounded * (5e-4 * np.count_nonzero(values, axis=1) - 1e-9)
    return np.abs(values.sum(axis=1) - 1) <= np.clip(rounding, _ROW_SUM_TOLERANCE, _MOST_ROUNDING)


def _without_extras(given: Matrix) -> Matrix:
    """Leave out columns with no row, such as a count of issuers, if only then the rows sum to 1.

    One such column may be default's, and is kept. If several could be, none is left out.
    """
    order, withdrawn = given.positions(), _withdrawn(given)
    spare = [j for j in range(len(given.columns)) if j not in order and j not in withdrawn]
    empty = [j for j in spare if np.isnan(given.values[:, j]).all()]
    if _sums_to_one(_shares(given)).all():
        # An empty column is one of remarks, unless nothing else can be default.
        stays = _shares(given)[np.arange(len(order)), order] == 1
        return given.without(empty[len(empty) == len(spare) and not stays.any() :])
    for defaults in ([j for j in spare if j not in empty][: limits.STATES], [None]):
        rests = (given.without([j for j in spare if j != default]) for default in defaults)
        if fitting := [rest for rest in rests if _sums_to_one(_shares(rest)).all()]:
            return fitting[0] if len(fitting) == 1 else given
    return given


def _in_order(given: Matrix) -> Matrix:
    """Turn the columns round if they run against the rows, and so start with default."""
    back = [*range(len(given.columns))][::-1]
    if len(given.rows) < 2 or given.positions() != back[: len(given.rows)]:
        return given
    return given if _shares(given)[0, -1] >= 1 - _ROW_SUM_TOLERANCE else given.with_columns(back)


def _check_states(given: Matrix, order: list[int]) -> None:
    states = given.columns
    if not 2 <= len(states) <= limits.STATES:
        raise InputError(
            f"{given.name}: has {len(states):,} states, but needs from 2, a rating and default, up "
            f"to the limit of {limits.STATES}."
        )
    if missing := [state for j, state in enumerate(states[:-1]) if j not in order]:
        raise InputError(
            f"{given.name}: is not square: it has {len(order)} rows and {len(states)} columns, and "
            f"no row for {listed(missing)}. Only the last state, which is default, needs no row."
            + " To leave columns out, list the states in portfolio.columns."
            * bool(given.choice)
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
