"""The factors of a portfolio: their names, their correlation and each obligor's weights."""

import re
from dataclasses import dataclass, replace

import numpy as np

from qcompile import limits
from qcompile.ir.arrays import Floats, Ints
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, quoted, suggest
from qcompile.spec import keys
from qcompile.spec.matrices.correlation import (
    Given,
    correlation_of,
    order_matters,
    read_correlation,
)
from qcompile.spec.matrices.named import Matrix
from qcompile.spec.obligors import look_up
from qcompile.spec.rows import Labels, Rows, Vectors, distinct

_FACTORS = ("model", "factors")
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Factors:
    """`weights` holds each distinct vector once, and `direction` is each row's index into it."""

    names: tuple[str, ...]
    correlation: Floats | None
    weights: Floats
    direction: Ints
    rho: Floats | None
    """What the loadings imply, and NaN for a row that has none."""


def factors_of(
    rows: Rows,
    default: list[float] | dict[str, float] | None,
    model: keys.Model,
    document: Document,
) -> Factors:
    """Resolve the factors. `default` is the weights of rows that have none and no sector."""
    rows = _without_idle_sectors(rows)
    fallback = Vectors.listed([default], np.zeros(0, np.int64)) if default else None
    own, loadings = (rows.vectors.get(field, ()) for field in ("weights", "loadings"))
    given = read_correlation(model.factor_correlation, document)
    names = _names(rows, [*own, *filter(None, [fallback]), *loadings], model, given, document)
    correlation = correlation_of(given, names, document)
    rho = None
    if loadings:
        rows, rho = _as_weights(rows, names, correlation, document)
    weights, direction = _directions(rows, fallback, names, model, document)
    if model.normalize_weights and (flat := _variances(weights, correlation) == 0).any():
        rows.origin.flag(
            flat[direction],
            "weights",
            lambda _: "these weights give a combined factor with no variance",
            "For an obligor with no systematic risk, give any other weights and rho: 0.",
        )
    if len(names) > 1 and correlation is None:
        rows.origin.notes.append(
            f"The {len(names)} factors ({listed(names, 5)}) are independent, "
            "since model.factor_correlation is not given."
        )
    return Factors(names, correlation, weights, direction, rho)


def _without_idle_sectors(rows: Rows) -> Rows:
    """Beside loadings, a sector is only a label."""
    if not (rows.has("loadings") and rows.has("sector")):
        return rows
    sector, labels = rows.labels["sector"], dict(rows.labels)
    words = np.array([*sector.names, None])[np.where(rows.gives("loadings"), -1, sector.codes)]
    labels["sector"] = Labels.of(words.tolist())
    if not labels["sector"].names:
        rows.origin.notes.append("Sectors give no factors, since the loadings do.")
        del labels["sector"]
    return replace(rows, labels=labels)


def _as_weights(
    rows: Rows, names: tuple[str, ...], correlation: Floats | None, document: Document
) -> tuple[Rows, Floats]:
    """Loadings a as rho, the variance of a . Z, and as weights of variance 1."""
    rho = np.full(rows.size, np.nan)
    rows.origin.flag(
        rows.gives("loadings") & rows.gives("weights"),
        "loadings",
        lambda _: "the row has both loadings and weights",
        "Loadings take the place of rho and weights. Keep one or the other.",
    )
    for table in rows.vectors["loadings"]:
        loadings, position = distinct(_aligned(table, names, document, "loadings"))
        variance = _variances(loadings, correlation)
        flat = variance == 0
        weights = loadings / np.sqrt(np.where(flat, 1.0, variance))[:, None]
        weights[flat] = np.eye(len(names))[0]
        index = np.append(position, -1)[table.index]
        rho[table.given] = variance[index[table.given]]
        rows = rows.with_table("weights", Vectors(weights, index, names))
    rows.origin.flag(
        rho >= 1 - 1e-12,
        "loadings",
        lambda row: f"the loadings give the factors a variance of {rho[row]:.6g}, not below 1",
        "Make them smaller. For a direction alone, give weights and rho instead.",
    )
    return rows, rho


def _natural(name: str) -> list[tuple[int, str]]:
    """A sort key that puts S2 before S10."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", name)]


def _names(
    rows: Rows, tables: list[Vectors], model: keys.Model, given: Given, document: Document
) -> tuple[str, ...]:
    if isinstance(model.factors, tuple):
        return model.factors
    sectors = rows.labels["sector"].names if rows.has("sector") and model.factors != 1 else ()
    found: dict[str, str] = {}
    for name in (*(n for t in tables for n in t.names or ()), *sorted(sectors, key=_natural)):
        found.setdefault(name.casefold(), name)
    count = model.factors or len(found) or (tables[0].values.shape[1] if tables else 1)
    if count > limits.FACTORS:
        raise document.error(
            ("portfolio",),
            f"its {count:,} sectors or weights are above the limit of {limits.FACTORS} factors. "
            "For one factor, set model.factors: 1.",
        )
    if isinstance(given, Matrix) and not found and len(given.rows) == count:
        rows.origin.notes.append(f"The factors are in the order of {given.name}.")
        return given.rows
    numbered = ("z",) if count == 1 else tuple(f"z{index + 1}" for index in range(count))
    if not found or (model.factors and set(found) <= set(numbered)):
        return numbered
    if len(found) != count:
        raise document.error(
            _FACTORS,
            f"is {count}, but the portfolio names {len(found)}: {listed(found.values())}. "
            "List the factors' names.",
        )
    by_position = any(table.names is None for table in tables)
    ordered = tables and tables[0].ordered and len(tables[0].names or ()) == count
    if count > 1 and not ordered and (by_position or order_matters(given)):
        raise document.error(
            _FACTORS,
            "the order of the factors is not stated, and the correlations or weights depend on "
            f"it. List them in order, as in factors: [{listed(found.values())}].",
        )
    return tuple(found.values())


def _directions(
    rows: Rows,
    fallback: Vectors | None,
    names: tuple[str, ...],
    model: keys.Model,
    document: Document,
) -> tuple[Floats, Ints]:
    size = len(names)
    if (
        size == 1
        and not (rows.has("weights") or fallback)
        and (model.factors == 1 or not rows.has("sector"))
    ):
        if rows.has("sector"):
            rows.origin.notes.append("Sectors are not used, since model.factors is 1.")
        return np.ones((1, 1)), np.zeros(rows.size, np.int64)
    # Candidates: a unit vector for each factor, then the default, then the rows' own weights.
    candidates, index = [np.eye(size)], _sector_index(rows, names)
    weighted = rows.gives("weights")
    bare = ~weighted & ~rows.gives("sector")
    if fallback:
        candidates.append(_aligned(fallback, names, document))
        index[bare] = size
    elif size == 1:
        index[bare] = 0
    elif bare.any():
        rows.origin.lacks(bare, ("weights", "sector"))
    for given in rows.vectors.get("weights", ()):
        own, position = distinct(_aligned(given, names, document))
        index[given.given] = position[given.index[given.given]] + sum(map(len, candidates))
        candidates.append(own)
    table = np.concatenate(candidates)
    index = np.maximum(index, 0)
    used = np.bincount(index, minlength=len(table)) > 0
    weights, position = distinct(table[used])
    return weights, position[np.cumsum(used)[index] - 1]


def _sector_index(rows: Rows, names: tuple[str, ...]) -> Ints:
    if not rows.has("sector"):
        return np.full(rows.size, -1)
    column = rows.labels["sector"]
    index = look_up(column.names, list(names))[column.codes]
    rows.origin.flag(
        (index < 0) & (column.codes >= 0),
        "sector",
        lambda row: f"the sector {column.quoted(row)} is not a factor",
        f"model.factors has: {listed(names)}.",
    )
    return index


def _aligned(
    table: Vectors, names: tuple[str, ...], document: Document, field: str = "weights"
) -> Floats:
    """`table` with one column for each of `names`, in their order."""
    given = table.names or ()
    found = look_up(given, list(names))[:-1]
    if table.names is None or (table.ordered and (found < 0).all()):
        if (width := table.values.shape[1]) != len(names):
            raise document.error(
                _FACTORS, f"the factors number {len(names)}, but each obligor has {width} {field}."
            )
        return table.values
    if (found < 0).any():
        stranger = given[int(found.argmin())]
        raise document.error(
            _FACTORS,
            f"has no {quoted(stranger)}, which the {field} name. "
            + suggest(stranger, names, "The factors are"),
        )
    placed = np.zeros((len(given), len(names)))
    placed[np.arange(len(given)), found] = 1
    return table.values @ placed


def _variances(weights: Floats, correlation: Floats | None) -> Floats:
    """The variance of each row's combined factor, which is 0 where it is only rounding."""
    spread = weights if correlation is None else weights @ correlation
    variance = (spread * weights).sum(axis=1)
    return np.where(variance <= _ROUNDING * (weights**2).sum(axis=1), 0.0, variance)
