"""The factors of a portfolio: their names, their correlation and each obligor's weights."""

import re
from dataclasses import dataclass

import numpy as np

from qcompile import limits
from qcompile.ir.arrays import Floats, Ints
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, quoted, suggest
from qcompile.spec import keys
from qcompile.spec.obligors import look_up
from qcompile.spec.rows import Rows, Weights

_FACTORS = ("model", "factors")
_CORRELATION = ("model", "factor_correlation")
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Factors:
    """`weights` holds each distinct vector once, and `direction` is each row's index into it."""

    names: tuple[str, ...]
    correlation: Floats | None
    weights: Floats
    direction: Ints


def factors_of(
    rows: Rows,
    default: list[float] | dict[str, float] | None,
    model: keys.Model,
    document: Document,
) -> Factors:
    """Resolve the factors. `default` is the weights of rows that have none and no sector."""
    fallback = None
    if isinstance(default, dict):
        fallback = Weights(np.array([list(default.values())]), tuple(default))
    elif default:
        fallback = Weights(np.array([default]))
    tables = [table for table in (rows.weights, fallback) if table]
    names = _names(rows, tables, model, document)
    correlation = _correlation(model, names, document)
    weights, direction = _directions(rows, fallback, names, model, document)
    if model.normalize_weights:
        _flag_riskless(rows, weights, direction, correlation)
    if len(names) > 1 and correlation is None:
        rows.origin.notes.append(
            f"The {len(names)} factors ({listed(names, 5)}) are independent, "
            "since model.factor_correlation is not given."
        )
    return Factors(names, correlation, weights, direction)


def _natural(name: str) -> list[tuple[int, str]]:
    """A sort key that puts S2 before S10."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", name)]


def _names(
    rows: Rows, tables: list[Weights], model: keys.Model, document: Document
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
    if count > 1 and not ordered and (by_position or _order_matters(model.factor_correlation)):
        raise document.error(
            _FACTORS,
            "the order of the factors is not stated, and the correlations or weights depend on "
            f"it. List them in order, as in factors: [{listed(found.values())}].",
        )
    return tuple(found.values())


def _order_matters(correlation: float | list[list[float]] | None) -> bool:
    if not isinstance(correlation, list):
        return False
    return len(set(np.array(correlation)[~np.eye(len(correlation), dtype=bool)])) > 1


def _correlation(model: keys.Model, names: tuple[str, ...], document: Document) -> Floats | None:
    given, size = model.factor_correlation, len(names)
    if given is None:
        return None
    if isinstance(given, list):
        matrix = np.array(given)
    else:
        matrix = np.where(np.eye(size, dtype=bool), 1.0, given)
    if objection := _objection(matrix, names):
        raise document.error(_CORRELATION, objection)
    return (matrix + matrix.T) / 2 if size > 1 else None


def _objection(matrix: Floats, names: tuple[str, ...]) -> str | None:
    """Why `matrix` is not a correlation matrix of these factors."""
    if len(matrix) != len(names):
        return f"has {len(matrix)} rows, but the factors number {len(names)}: {listed(names)}."
    if (off := np.abs(np.diag(matrix) - 1)).max() > _ROUNDING:
        i = int(off.argmax())
        return f"the diagonal must be 1, but row {i + 1} has {matrix[i, i]:g}."
    if (skew := np.abs(matrix - matrix.T)).max() > _ROUNDING:
        i, j = divmod(int(skew.argmax()), len(matrix))
        return (
            f"is not symmetric: row {i + 1}, column {j + 1} is {matrix[i, j]:g}, "
            f"but row {j + 1}, column {i + 1} is {matrix[j, i]:g}."
        )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        return (
            f"is not positive semi-definite (its least eigenvalue is {least:.3g}), so no factors "
            "can have these correlations. Move them towards 0."
        )
    return None


def _directions(
    rows: Rows,
    fallback: Weights | None,
    names: tuple[str, ...],
    model: keys.Model,
    document: Document,
) -> tuple[Floats, Ints]:
    size = len(names)
    if (
        size == 1
        and not (rows.weights or fallback)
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
    if rows.weights:
        own, position = _distinct(_aligned(rows.weights, names, document)[weighted])
        index[weighted] = position + sum(map(len, candidates))
        candidates.append(own)
    table = np.concatenate(candidates)
    index = np.maximum(index, 0)
    used = np.bincount(index, minlength=len(table)) > 0
    weights, position = _distinct(table[used])
    return weights, position[np.cumsum(used)[index] - 1]


def _sector_index(rows: Rows, names: tuple[str, ...]) -> Ints:
    if not rows.has("sector"):
        return np.full(rows.size, -1)
    column = rows.labels["sector"]
    index = look_up(column.names, list(names))[column.codes]
    rows.origin.flag(
        (index < 0) & (column.codes >= 0),
        "sector",
        lambda row: f"the sector {quoted(column.names[column.codes[row]])} is not a factor",
        f"model.factors has: {listed(names)}.",
    )
    return index


def _aligned(table: Weights, names: tuple[str, ...], document: Document) -> Floats:
    """`table` with one column for each of `names`, in their order."""
    given = table.names or ()
    found = look_up(given, list(names))[:-1]
    if table.names is None or (table.ordered and (found < 0).all()):
        if (width := table.values.shape[1]) != len(names):
            raise document.error(
                _FACTORS, f"the factors number {len(names)}, but each obligor has {width} weights."
            )
        return table.values
    if (found < 0).any():
        stranger = given[int(found.argmin())]
        raise document.error(
            _FACTORS,
            f"has no {quoted(stranger)}, which the weights name. "
            + suggest(stranger, names, "The factors are"),
        )
    placed = np.zeros((len(given), len(names)))
    placed[np.arange(len(given)), found] = 1
    return table.values @ placed


def _distinct(vectors: Floats) -> tuple[Floats, Ints]:
    """The distinct rows in order of appearance, and each row's index among them."""
    packed = np.ascontiguousarray(vectors + 0.0)  # Adding zero turns -0.0 into 0.0.
    records = packed.view(np.dtype((np.void, packed.itemsize * packed.shape[1]))).ravel()
    _, first, inverse = np.unique(records, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return packed[first[order]], np.argsort(order)[inverse].astype(np.int64)


def _flag_riskless(
    rows: Rows, weights: Floats, direction: Ints, correlation: Floats | None
) -> None:
    """Flag weights that cannot be scaled to variance 1."""
    spread = weights if correlation is None else weights @ correlation
    flat = (spread * weights).sum(axis=1) <= _ROUNDING * (weights**2).sum(axis=1)
    if flat.any():
        rows.origin.flag(
            flat[direction],
            "weights",
            lambda _: "these weights give a combined factor with no variance",
            "For an obligor with no systematic risk, give any other weights and rho: 0.",
        )
