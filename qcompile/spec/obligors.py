"""From obligors as written to the exposure, LGD, PD and rho of each."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qcompile import limits
from qcompile.ir.arrays import Floats, Ints
from qcompile.parsing.faults import suggest
from qcompile.parsing.values import ALTERNATIVES, OBLIGOR_LABELS
from qcompile.spec.keys import Obligor
from qcompile.spec.rows import BASEL, Labels, Mask, Rows, Vectors

_NEEDED = ("exposure", "pd", "rho")
_OTHER_PDS = ("pd", "hazard_rate", "spread_bp")
_NOT_BESIDE_VALUES = ("exposure", "lgd")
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
    for group in sorted(ALTERNATIVES, key=lambda group: "values" not in group):
        default = next((name for name in group if getattr(defaults, name) is not None), None)
        if not (default or group[0] in _NEEDED or sum(map(rows.has, group)) > 1):
            continue
        bare = _without(rows, group)
        if group[0] == "values":
            unrated = np.logical_or.reduce([rows.gives(name) for name in _OTHER_PDS])
            bare &= rows.gives("rating") | (~unrated & (defaults.rating is not None))
        if group[0] in _NOT_BESIDE_VALUES and rows.has("values"):
            bare &= ~rows.gives("values")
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
    is_curve = second == "rating" and first in rows.vectors
    rows.origin.flag(
        both,
        second,
        lambda _: f"the row gives both {'a curve of ' * is_curve}{first} and {second}",
        "Name the one to use in portfolio.columns.",
    )


def _filled(rows: Rows, name: str, value: Any, bare: Mask) -> Rows:
    if isinstance(value, list | dict | tuple):
        return rows.with_table(name, Vectors.listed([value], np.where(bare, 0, -1)))
    if name in OBLIGOR_LABELS:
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


def lgds(rows: Rows) -> Floats:
    return _either(rows, "lgd", "recovery", default=1.0)


def lgd_deviations(rows: Rows, lgd: Floats) -> Floats | None:
    """Each LGD's standard deviation, unless all are fixed."""
    if not rows.has("lgd_sd") or not (sd := _either(rows, "lgd_sd", default=0.0)).any():
        return None
    rows.origin.flag(
        (sd > 0) & (sd >= np.sqrt(lgd * (1 - lgd)) * (1 - 1e-12)),
        "lgd_sd",
        lambda row: f"no beta law has a mean of {lgd[row]:.6g} and an lgd_sd of {sd[row]:.6g}",
        "Keep lgd_sd below sqrt(lgd x (1 - lgd)), or give 0 for a fixed LGD.",
    )
    return sd


def rhos(rows: Rows, pd: Floats, horizon: float) -> Floats:
    rho = _either(rows, "rho", "loading")
    if (basel := rho == BASEL).any():
        rho = np.where(basel, basel_rho(1 - (1 - pd) ** (1 / horizon)), rho)
    return rho


def positions(rows: Rows) -> tuple[Floats, Mask | None]:
    """The size of each position, and which are short, if any is."""
    exposure = _either(rows, "exposure")
    short = exposure < 0
    if rows.has("short"):
        rows.origin.flag(
            short & (rows.numbers["short"] == 0),
            "short",
            lambda _: "the position is not short, but its exposure is negative",
            "Correct one of the two.",
        )
        short |= rows.numbers["short"] == 1
    return (np.abs(exposure), short) if short.any() else (exposure, None)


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


def shared_out(rows: Rows, exposure: Floats, count: Ints) -> tuple[Rows, Floats]:
    """One obligor's values and exposure, where each row gives that of all its `count`."""
    rows.origin.flag(
        (count == 0) & (exposure > 0),
        "count",
        lambda _: "the row has an exposure, but no obligor to hold it",
        "Correct the count, or leave the row out with portfolio.rows.",
    )
    shares, tables = np.maximum(count, 1), []
    for table in rows.vectors.get("values", ()):
        whole = np.vstack([table.values, np.full(table.values.shape[1], np.nan)])[table.index]
        tables.append(Vectors.of(whole / shares[:, None], table.names, table.ordered))
    if tables:
        rows = replace(rows, vectors=rows.vectors | {"values": tuple(tables)})
    return rows, exposure / shares


def pds(
    rows: Rows, lgd: Floats, horizon: float, ratings: Mapping[str, Any] | None, moving: Mask
) -> tuple[Rows, Floats]:
    """The PD over `horizon` years of each row that has no curve and is not `moving`.

    The rows gain the curves of their ratings.
    """
    pd = _either(rows, "pd")
    if rows.has("hazard_rate"):
        pd = _first(pd, -np.expm1(-horizon * rows.numbers["hazard_rate"]))
    if "spread_bp" in rows.numbers:
        spread = rows.numbers["spread_bp"] / 1e4
        rows.origin.flag(
            (spread > 0) & (lgd == 0),
            "spread_bp",
            lambda _: "a spread implies no hazard rate when the LGD is 0",
            "Give a pd or a hazard_rate instead.",
        )
        pd = _first(pd, -np.expm1(-horizon * spread / np.maximum(lgd, 1e-100)))
    if rows.has("rating"):
        rows, rated = _rated(rows, ratings or {}, moving)
        pd = _first(pd, rated)
    return rows, pd


def _rated(rows: Rows, ratings: Mapping[str, Any], moving: Mask) -> tuple[Rows, Floats]:
    column = rows.labels["rating"]
    found = np.where(moving, -1, look_up(column.names, list(ratings))[column.codes])
    known = suggest(None, ratings, "It has") if ratings else "Add it, as in ratings: {BBB: 0.2%}."
    rows.origin.flag(
        (found < 0) & (column.codes >= 0) & ~moving,
        "rating",
        lambda row: f"the rating {column.quoted(row)} is not in `ratings`",
        known,
    )
    curved = np.array([*(isinstance(pd, tuple) for pd in ratings.values()), False])
    if curved.any():
        index = np.where(curved, np.cumsum(curved) - 1, -1)[found]
        curves = [pd for pd in ratings.values() if isinstance(pd, tuple)]
        rows = rows.with_table("rating", Vectors.listed(curves, index))
    flat = [np.nan if isinstance(pd, tuple) else pd for pd in ratings.values()]
    return rows, np.array([*flat, np.nan])[found]


def look_up(words: tuple[str, ...], known: list[str]) -> Ints:
    """The position of each word in `known`, or -1, and a last -1 for rows that have no word.

    Case is ignored unless it tells two known words apart, as it does AAA and Aaa.
    """
    exact = {word: position for position, word in enumerate(known)}
    folded: dict[str, int] = {}
    for word, position in exact.items():
        folded[word.casefold()] = -1 if word.casefold() in folded else position
    return np.array([*(exact.get(word, folded.get(word.casefold(), -1)) for word in words), -1])
