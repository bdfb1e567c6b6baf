"""Fields with several numbers a row: in several columns, or in one of lists or mappings."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.parsing.faults import printable
from qcompile.parsing.section import tenor
from qcompile.parsing.values import CURVES, OBLIGOR_VECTORS
from qcompile.spec.rows import Mask, Vectors
from qcompile.spec.tapes.mapping import Layout
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.table import Cells, Table, mask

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
        years = tuple(repr(tenor(name)) for name in source.names or ())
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
