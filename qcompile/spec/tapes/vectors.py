"""Fields with several numbers a row: in several columns, or in one of lists or mappings."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.parsing.faults import printable, refuse
from qcompile.parsing.values import CURVES, OBLIGOR_VECTORS, YEARS
from qcompile.spec.rows import Labels, Mask, Rows, Vectors
from qcompile.spec.tapes.headers import meaning, tenor_in
from qcompile.spec.tapes.mapping import Layout
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.table import Cells, Table, mask
from qcompile.spec.tapes.units import INITIALS, time_unit_in

_ENTRIES = {"weights": "weight", "loadings": "loading"}


@dataclass(frozen=True, eq=False)
class Source:
    """The header and the cells of each entry. `nested` marks the rows that hold a mapping."""

    entries: list[tuple[str, Cells]]
    names: tuple[str, ...] | None
    ordered: bool = False
    nested: Mask | None = None


def sources(table: Table, layout: Layout, cells: dict[int, Cells]) -> dict[str, Source]:
    found = {}
    for field, columns in layout.vectors.items():
        entries = [(table.headers[index], cells[index]) for index in columns.values()]
        found[field] = Source(entries, tuple(columns), ordered=field not in layout.keyed)
        if len(entries) == 1 and field in OBLIGOR_VECTORS and _is_all_nested(entries[0][1]):
            found[field] = _parts(*entries[0])
    for field in CURVES:
        if (index := layout.fields.get(field)) is not None and isinstance(cells[index].parts, dict):
            found[field] = _curve(table, table.headers[index], cells[index])
    for field, source in found.items():
        if len(source.entries) > limits.FACTORS:
            what = "factors" if field in _ENTRIES else f"entries in {field}"
            raise InputError(f"{table.name}: has more than the limit of {limits.FACTORS} {what}.")
    return found


def _nested(cells: Cells) -> Mask:
    return mask(cells.words().is_in(["{...}", "[...]"]))


def _is_all_nested(cells: Cells) -> bool:
    return bool(cells.parts) and np.count_nonzero(_nested(cells)) == cells.words().count()


def without_curves(cells: Cells) -> Cells:
    """The column's single numbers."""
    if not isinstance(cells.parts, dict) or cells.text is None:
        return cells
    return Cells(cells.text.set(pl.Series(_nested(cells)), None), cells.stored)


def _parts(header: str, cells: Cells) -> Source:
    if isinstance(parts := cells.parts or [], dict):
        entries = [(header, part) for part in parts.values()]
        return Source(entries, tuple(parts), len(parts) == 1, _nested(cells))
    return Source([(header, part) for part in parts], None)


def _curve(table: Table, header: str, cells: Cells) -> Source:
    source = _parts(header, cells)
    try:
        years = tuple(repr(YEARS.parse(name)) for name in source.names or ())
        if len(set(years)) < len(years):
            raise ValueError("a tenor is written in two ways. Keep one.")
    except ValueError as error:
        raise InputError(f"{table.name}, column {printable(header)}: {error}") from None
    return Source(source.entries, years)


def vectors(
    field: str, source: Source, columns: dict[str, Floats], kept: Mask, origin: TapeOrigin
) -> Vectors:
    """The table of a field, from the `columns` of the rows that were `kept`."""
    keys = [f"{field}.{position}" for position in range(len(source.entries))]
    table = np.column_stack([columns[key] for key in keys])
    if field in _ENTRIES:
        if source.nested is not None:
            table[source.nested[kept, None] & np.isnan(table)] = 0.0
        empty, entry = np.isnan(table), _ENTRIES[field]
        partial = empty & ~empty.all(axis=1, keepdims=True)
        for key, rows in zip(keys, partial.T, strict=True):
            origin.flag(rows, key, lambda _: f"a {entry} is missing", f"Write 0 for no {entry}.")
        table = np.where(partial, 0.5 if field == "weights" else 0.0, table)
    return Vectors.of(table, source.names, source.ordered)


def curves_by_row(rows: Rows, owners: Labels, tenors: Labels, origin: TapeOrigin) -> Rows:
    """Return one row for each of `owners`, whose PDs or spreads make a curve over its `tenors`."""
    field = next((name for name in CURVES if name in rows.numbers), None)
    if field is None:
        raise InputError(
            f"{origin.table.name}: portfolio.curves_by needs a column of PDs or spreads."
        )
    header = meaning(origin.columns["tenor"])
    unit = time_unit_in(header.text) or INITIALS.get(header.aside, "years")
    words = (f"{word} {unit}" if tenor_in(word) is None else word for word in tenors.names)
    years = np.array([*(tenor_in(word) or np.nan for word in words), np.nan])[tenors.codes]
    origin.flag(owners.codes < 0, "name", lambda _: "the cell is empty", "Name each row.")
    origin.flag(np.isnan(years), "tenor", lambda _: "this is no tenor", "Write it as 6M, 5Y or 5.")
    refuse(origin.faults)
    firsts = np.unique(owners.codes, return_index=True)[1]
    grid, point = np.unique(years, return_inverse=True)
    if len(grid) > limits.FACTORS:
        raise InputError(
            f"{origin.table.name}: has more than the limit of {limits.FACTORS} tenors."
        )
    again = np.ones(rows.size, bool)
    again[np.unique(owners.codes * len(grid) + point, return_index=True)[1]] = False
    origin.flag(
        again, "tenor", lambda row: f"{owners.quoted(row)} has this tenor twice", "Keep one."
    )
    shared = {name: column for name, column in rows.numbers.items() if name != field}
    shared |= {name: np.where(c.codes < 0, np.nan, c.codes) for name, c in rows.labels.items()}
    shared |= {name: each[0].values[each[0].index] for name, each in rows.vectors.items()}
    for name, column in shared.items():
        differs = (column != column[firsts[owners.codes]]) & ~np.isnan(column)
        origin.flag(
            differs.reshape(rows.size, -1).any(axis=1) & rows.gives(name),
            name,
            lambda row: f"this differs from the first row of {owners.quoted(row)}",
            "The rows of one curve are one position. Make them agree, or name them apart.",
        )
    refuse(origin.faults)
    curves = np.full((len(firsts), len(grid)), np.nan)
    curves[owners.codes, point] = rows.numbers[field]
    origin.kept = firsts if origin.kept is None else origin.kept[firsts]
    rows = rows.taken(firsts)
    del rows.numbers[field]
    return rows.with_table(field, Vectors.of(curves, tuple(map(repr, grid.tolist()))))
