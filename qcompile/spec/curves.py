"""PDs and spreads by years, as cumulative PDs on one grid of years."""

from collections.abc import Iterator

import numpy as np

from qcompile import limits
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.problem import PdCurves
from qcompile.models.curves import bootstrap
from qcompile.spec.rows import Rows, Vectors, distinct

_ROUNDING_BP = 1e-8


def curves_of(
    rows: Rows, pd: Floats, lgd: Floats, horizon: float
) -> tuple[PdCurves | None, Floats]:
    """Return every row's curve, if any row gives one, and `pd` with their PDs at the horizon."""
    tables = [
        (field, table)
        for field in ("pd", "spread_bp", "rating")
        for table in rows.vectors.get(field, ())
        if table.given.any()
    ]
    if not tables:
        return None, pd
    years = np.unique(np.concatenate([_years(table) for _, table in tables]))
    if len(years) > limits.DATES:
        first = np.arange(rows.size) == tables[0][1].given.argmax()
        problem = f"the book's curves have more than the limit of {limits.DATES:,} different years"
        rows.origin.flag(first, tables[0][0], lambda _: problem, "Use the same years in each.")
        return None, pd
    times = np.append(years, horizon)
    flat, index = np.unique(np.nan_to_num(pd), return_inverse=True)
    with np.errstate(divide="ignore"):
        parts = [-np.log1p(-flat)[:, None] * times / horizon]
    curved = np.zeros(rows.size, bool)
    for field, table in tables:
        hazards, position = _hazards(rows, field, table, lgd, times)
        index[table.given] = position + sum(map(len, parts))
        parts.append(hazards)
        curved |= table.given
    used, index = np.unique(index, return_inverse=True)
    pds = -np.expm1(-np.concatenate(parts)[used])
    shapes, position = distinct(pds[:, :-1])
    return PdCurves(years, shapes, position[index]), np.where(curved, pds[index, -1], pd)


def _years(table: Vectors) -> Floats:
    return np.array(table.names, float)


def _hazards(
    rows: Rows, field: str, table: Vectors, lgd: Floats, times: Floats
) -> tuple[Floats, Ints]:
    """Return the distinct cumulative hazards at `times`, and which one each given row has."""
    given, is_spread = table.given, field == "spread_bp"
    quotes = np.nan_to_num(table.values[table.index[given]], nan=-1.0)
    quotes, position = distinct(np.column_stack([quotes, lgd[given] * is_spread]))
    hazards = np.zeros((len(quotes), len(times)))
    problems = np.full(len(quotes), "", object)
    for members, columns in _alike(quotes[:, :-1] >= 0, _years(table)):
        years, levels = _years(table)[columns], quotes[np.ix_(members, columns)]
        if is_spread:
            knots, problems[members] = _bootstrapped(years, levels, quotes[members, -1])
        else:
            knots, problems[members] = _cumulative(years, levels)
        hazards[members] = _at(times, years, knots)
    own = np.zeros(rows.size, np.int64)
    own[given] = position
    hint = (
        "Check the quotes and the LGD."
        if is_spread
        else "A curve's PDs are cumulative: each is the chance of default by that year."
    )
    rows.origin.flag(given & (problems != "")[own], field, lambda row: problems[own[row]], hint)
    return hazards, position


def _alike(quoted: np.ndarray, years: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Yield each set of curves that have the same years, and those years' columns in order."""
    patterns, position = distinct(quoted.astype(float))
    order = np.argsort(years)
    for index, pattern in enumerate(patterns):
        yield np.flatnonzero(position == index), order[pattern[order] > 0]


def _at(times: Floats, years: Floats, knots: Floats) -> Floats:
    """Interpolate cumulative hazards linearly: from 0, between `years` and after the last."""
    starts, levels = np.append(0.0, years), np.column_stack([np.zeros(len(knots)), knots])
    piece = np.searchsorted(years[:-1], times)
    share = (times - starts[piece]) / np.diff(starts)[piece]
    return levels[:, piece] + share * np.diff(levels, axis=1)[:, piece]


def _cumulative(years: Floats, pds: Floats) -> tuple[Floats, list[str]]:
    problems = [""] * len(pds)
    for i, k in np.argwhere(pds >= 1)[::-1].tolist():
        problems[i] = f"no hazard rate gives a PD of 100% by year {years[k]:g}"
    for i, k in np.argwhere(np.diff(pds, axis=1) < 0)[::-1].tolist():
        problems[i] = (
            f"the cumulative PD falls from {100 * pds[i, k]:.6g}% at year {years[k]:g} to "
            f"{100 * pds[i, k + 1]:.6g}% at year {years[k + 1]:g}"
        )
    sound = np.maximum.accumulate(np.where(pds < 1, pds, 0), axis=1)
    return -np.log1p(-sound), problems


def _bootstrapped(years: Floats, spreads_bp: Floats, lgd: Floats) -> tuple[Floats, list[str]]:
    """Return the cumulative hazards at `years`, without discounting, and each curve's fault."""
    rates, problems = np.zeros(spreads_bp.shape), [""] * len(lgd)
    for k, piece in enumerate(bootstrap(years, spreads_bp, lgd)):
        rates[:, k], least, most = piece
        quotes = spreads_bp[:, k]
        for i in np.flatnonzero((quotes < least - _ROUNDING_BP) | (quotes > most)).tolist():
            quote = f"{quotes[i]:g} bp at year {years[k]:g}"
            problems[i] = problems[i] or (
                f"no hazard rate gives {quote} with an LGD of {lgd[i]:g}"
                if quotes[i] > most[i]
                else f"{quote} implies a negative hazard rate: the shorter quotes need at least "
                f"{least[i]:.6g} bp there"
            )
    return np.cumsum(rates * np.diff(years, prepend=0.0), axis=1), problems
