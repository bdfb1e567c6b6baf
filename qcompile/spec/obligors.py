"""From obligors as written to the exposure, LGD, PD and rho of each."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from qcompile import limits
from qcompile.ir.arrays import Floats, Ints
from qcompile.parsing.faults import quoted, suggest
from qcompile.parsing.values import ALTERNATIVES
from qcompile.spec.keys import Obligor
from qcompile.spec.rows import BASEL, Labels, Mask, Rows

_NEEDED = ("exposure", "pd", "rho")
_CONVERSIONS: dict[str, Callable[[Floats], Floats]] = {
    "recovery": lambda recovery: 1 - recovery,
    "loading": np.square,
}
_AGREEMENT = 1e-4
"""How far a tape's LGD may be from 1 - recovery, or its rho from the square of its loading."""


def basel_rho(one_year_pd: Floats) -> Floats:
    """The asset correlation of the IRB formula for corporate exposures.

    >>> round(float(basel_rho(np.array(0.01))), 5)
    0.19278
    """
    share = np.expm1(-50 * one_year_pd) / np.expm1(-50)
    return 0.12 * share + 0.24 * (1 - share)


def with_defaults(rows: Rows, defaults: Obligor) -> Rows:
    """Give each row that has no field of a group the group's default. Flag clashes and gaps."""
    for group in ALTERNATIVES:
        bare = _without(rows, group)
        default = next((name for name in group if getattr(defaults, name) is not None), None)
        if not bare.any() or default == "weights":
            continue
        if default:
            rows = _filled(rows, default, getattr(defaults, default), bare)
        elif group[0] in _NEEDED:
            rows.origin.lacks(bare, group)
    return rows


def _without(rows: Rows, group: tuple[str, ...]) -> Mask:
    """The rows that give none of `group`. Those that give two that disagree are flagged."""
    seen = np.zeros(rows.size, bool)
    earlier: list[str] = []
    for name in filter(rows.has, group):
        given = rows.gives(name)
        for other in earlier:
            _flag_clash(rows, other, name, given & rows.gives(other))
        seen |= given
        earlier.append(name)
    return ~seen


def _flag_clash(rows: Rows, first: str, second: str, both: Mask) -> None:
    if second in _CONVERSIONS:
        implied = _CONVERSIONS[second](rows.numbers[second])
        both = both & ~np.isclose(rows.numbers[first], implied, rtol=0, atol=_AGREEMENT)
    rows.origin.flag(
        both,
        second,
        lambda _: f"the row gives both {first} and {second}",
        "Name the one to use in portfolio.columns.",
    )


def _filled(rows: Rows, name: str, value: float | str, bare: Mask) -> Rows:
    if name in ("rating", "sector"):
        old = rows.labels.get(name, Labels(np.full(rows.size, -1), ()))
        names = tuple(dict.fromkeys((*old.names, str(value))))
        column = Labels(np.where(bare, names.index(str(value)), old.codes), names)
        return replace(rows, labels=rows.labels | {name: column})
    number = BASEL if value == "basel" else float(value)
    filled = np.where(bare, number, rows.numbers.get(name, np.nan))
    return replace(rows, numbers=rows.numbers | {name: filled})


def _either(rows: Rows, name: str, other: str | None = None, default: float = np.nan) -> Floats:
    """The field `name`, else what its alternative implies, else `default`."""
    column = rows.numbers.get(name)
    if other and other in rows.numbers:
        column = _first(column, _CONVERSIONS[other](rows.numbers[other]))
    if column is None:
        return np.full(rows.size, default)
    return column if np.isnan(default) else _first(column, default)


def _first(column: Floats | None, fallback: Floats | float) -> Floats:
    if column is None:
        return np.asarray(fallback)
    gaps = np.isnan(column)
    return np.where(gaps, fallback, column) if gaps.any() else column


def credit_columns(
    rows: Rows, horizon: float, ratings: Mapping[str, float] | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each row's exposure, LGD, PD over `horizon` years, and rho."""
    lgd = _either(rows, "lgd", "recovery", default=1.0)
    pd = _pd(rows, lgd, horizon, ratings)
    rho = _either(rows, "rho", "loading")
    if (basel := rho == BASEL).any():
        rho = np.where(basel, basel_rho(1 - (1 - pd) ** (1 / horizon)), rho)
    return _either(rows, "exposure"), lgd, pd, rho


def counts(rows: Rows) -> Ints:
    if not rows.has("count"):
        return np.ones(rows.size, np.int64)
    count = _either(rows, "count", default=1.0).astype(np.int64)
    if (total := int(count.sum())) > limits.OBLIGORS:
        rows.origin.flag(
            np.arange(rows.size) == np.argmax(count.cumsum() > limits.OBLIGORS),
            "count",
            lambda _: f"the counts add up to {total:,}, above the limit of {limits.OBLIGORS:,}",
        )
    return count


def shared_out(rows: Rows, exposure: Floats, count: Ints) -> Floats:
    """One obligor's exposure, where each row gives that of all its `count`."""
    rows.origin.flag(
        (count == 0) & (exposure > 0),
        "count",
        lambda _: "the row has an exposure, but no obligor to hold it",
        "Correct the count, or leave the row out with portfolio.rows.",
    )
    return exposure / np.maximum(count, 1)


def _pd(rows: Rows, lgd: Floats, horizon: float, ratings: Mapping[str, float] | None) -> Floats:
    pd = _either(rows, "pd")
    if rows.has("hazard_rate"):
        pd = _first(pd, -np.expm1(-horizon * rows.numbers["hazard_rate"]))
    if rows.has("spread_bp"):
        spread = rows.numbers["spread_bp"] / 1e4
        rows.origin.flag(
            (spread > 0) & (lgd == 0),
            "spread_bp",
            lambda _: "a spread implies no hazard rate when the LGD is 0",
            "Give a pd or a hazard_rate instead.",
        )
        pd = _first(pd, -np.expm1(-horizon * spread / np.maximum(lgd, 1e-100)))
    if rows.has("rating"):
        pd = _first(pd, _rated_pd(rows, ratings))
    return pd


def _rated_pd(rows: Rows, ratings: Mapping[str, float] | None) -> Floats:
    column = rows.labels["rating"]
    found = look_up(column.names, list(ratings or ()))
    pd = np.array([*(ratings or {}).values(), np.nan])[found][column.codes]
    known = suggest(None, ratings, "It has") if ratings else "Add it, as in ratings: {BBB: 0.2%}."
    rows.origin.flag(
        np.isnan(pd) & (column.codes >= 0),
        "rating",
        lambda row: f"the rating {quoted(column.names[column.codes[row]])} is not in `ratings`",
        known,
    )
    return pd


def look_up(words: tuple[str, ...], known: list[str]) -> Ints:
    """The position of each word in `known`, or -1, and a last -1 for rows that have no word.

    Case is ignored unless it tells two known words apart, as it does AAA and Aaa.
    """
    exact = {word: position for position, word in enumerate(known)}
    folded: dict[str, int] = {}
    for word, position in exact.items():
        folded[word.casefold()] = -1 if word.casefold() in folded else position
    return np.array([*(exact.get(word, folded.get(word.casefold(), -1)) for word in words), -1])
