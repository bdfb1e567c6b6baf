"""Tables whose cells have types: Parquet, JSON, and frames and arrays from Python."""

import io
import json
import numbers
import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.faults import listed, quoted
from qcompile.parsing.text import to_utf8
from qcompile.parsing.values import as_list
from qcompile.spec.keys import Tape
from qcompile.spec.tapes.formats.archives import cause
from qcompile.spec.tapes.formats.memory import check_room
from qcompile.spec.tapes.heads import HEAD_ROWS
from qcompile.spec.tapes.table import Cells, OwnNames, Table, check_size

_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)
_EXACT = 2**53
"""Whole numbers from here on stay text, since floats would merge two borrowers' ids."""
_VISIBLE = re.compile(r"\S")


def check_unheaded(name: str, tape: Tape) -> None:
    if tape.header:
        raise OwnNames(f"{name}: its columns have names of their own. Remove portfolio.header.")


def open_python(source: Any, name: str) -> Table:
    """A pandas or polars frame, a structured array, a mapping of arrays, or a list of mappings."""
    pandas = sys.modules.get("pandas")
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame):
        return _of_columns(name, list(source.to_dict().items()))
    if pandas and isinstance(source, pandas.DataFrame):
        return _of_columns(name, _pandas_columns(source))
    if isinstance(source, np.ndarray) and source.dtype.names and source.ndim == 1:
        return _of_columns(name, [(field, source[field]) for field in source.dtype.names])
    if isinstance(source, Mapping):
        return _of_columns(name, list(source.items()))
    if isinstance(source, list | tuple):
        return _of_records(name, source, "index", 0)
    raise InputError(
        f"{name}: expected a list of obligors, a tape's path or a frame, not {quoted(source)}."
    )


def _pandas_columns(frame: Any) -> list[tuple[Any, Any]]:
    """The columns, after any index that says more than the row's position."""
    index = frame.index
    levels = [index.get_level_values(level).to_series() for level in range(index.nlevels)]
    kept = [
        (level.name or "index", level)
        for level in levels
        if level.name not in frame.columns and (level.name or level.dtype.kind not in "iu")
    ]
    return [*kept, *frame.items()]


def open_parquet(content: bytes, name: str) -> Table:
    def guarded(work: Callable[[pl.LazyFrame], Any]) -> Any:
        try:
            return work(pl.scan_parquet(io.BytesIO(content)))
        except _UNREADABLE as error:
            raise InputError(f"{name}: cannot be read as Parquet ({cause(error)}).") from None

    headers = guarded(lambda scan: tuple(scan.collect_schema()))
    height = guarded(lambda scan: scan.select(pl.len()).collect().item())
    check_size(name, height, len(headers))
    check_room(name, height, min(len(headers), 4))

    def column(index: int, rows: slice) -> pl.Series:
        return guarded(lambda scan: scan.select(pl.nth(index))[rows].collect().to_series())

    return _table(name, headers, column, "row", 1)


def open_json(content: bytes, name: str, encoding: str | None) -> Table:
    """A list of records, one record a line, or an object that holds one list or only columns."""
    if len(content) > limits.JSON_BYTES:
        raise InputError(
            f"{name}: is larger than the limit of {limits.JSON_BYTES >> 20} MiB for JSON. "
            "Save the tape as CSV or Parquet."
        )
    values = _json_values(to_utf8(content, name, encoding)[0].decode(), name)
    data = values[0] if len(values) == 1 else values
    if isinstance(data, dict):
        lists = [v for v in data.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        if not lists and data and all(isinstance(column, list) for column in data.values()):
            return _of_columns(name, list(data.items()), "record", 1)
        if len(lists) > 1:
            raise InputError(f"{name}: holds several lists of records. Keep only the obligors.")
        data = lists[0] if lists else [data]
    return _of_records(name, data if isinstance(data, list) else [data], "record", 1)


def _json_values(text: str, name: str) -> list[Any]:
    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            seen = sorted(key for key, _ in pairs)
            repeated = {a for a, b in pairwise(seen) if a == b}
            raise InputError(f"{name}: a record repeats the key {listed(repeated)}. Keep one.")
        return entries

    decoder = json.JSONDecoder(object_pairs_hook=record, parse_int=_json_integer)
    values, position = [], 0
    try:
        while start := _VISIBLE.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{name}, {place}: bad JSON: {error.msg}.") from None
    except RecursionError:
        raise InputError(f"{name}: nesting is deeper than the limit of {limits.NESTING}.") from None
    return values


def _json_integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 30 else float(digits)


def _of_records(name: str, records: Sequence[Any], unit: str, first: int) -> Table:
    check_size(name, len(records))
    keys: dict[Any, Any] = {}
    for index, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise InputError(
                f"{name}, {unit} {index + first}: expected a mapping of columns to values, "
                f"not {quoted(record)}."
            )
        keys.update(record)
    check_size(name, 0, len(keys))
    if not records:
        raise InputError(f"{name}: is empty.")
    headers = list(keys)

    def column(index: int, rows: slice) -> list[Any]:
        return [record.get(headers[index]) for record in records[rows]]

    return _table(name, headers, column, unit, first)


def _of_columns(
    name: str, columns: list[tuple[Any, Any]], unit: str = "index", first: int = 0
) -> Table:
    """Columns of one length. A single value stands for a column of it."""
    sizes = {str(header): len(column) for header, column in columns if _is_array(column)}
    if len(set(sizes.values())) != 1:
        lengths = listed(f"{header} has {size}" for header, size in sizes.items())
        raise InputError(
            f"{name}: expected columns of one length. {lengths}".strip() + "." * bool(sizes)
        )
    size = max(sizes.values())
    check_size(name, size, len(columns))
    arrays = [column if _is_array(column) else [column] * size for _, column in columns]

    def column(index: int, rows: slice) -> Any:
        array = getattr(arrays[index], "iloc", arrays[index])
        try:
            return array[rows]
        except TypeError:
            return list(array)[rows]

    return _table(name, [header for header, _ in columns], column, unit, first)


def _is_array(value: Any) -> bool:
    if isinstance(value, str | bytes | Mapping | set):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _table(
    name: str, headers: Sequence[Any], column: Callable[[int, slice], Any], unit: str, first: int
) -> Table:
    def read(numbers: Collection[int], words: Collection[int]) -> dict[int, Cells]:
        return {index: _cells(column(index, slice(None))) for index in {*numbers, *words}}

    def sample(index: int) -> list[str]:
        return _cells(column(index, slice(HEAD_ROWS))).words().fill_null("").to_list()

    names = tuple(_text(header).strip() for header in headers)
    return Table(name, names, read, sample, lambda row: row + first, unit)


def _cells(column: Any) -> Cells:
    if hasattr(column, "isna"):  # In pandas NaN means an empty cell.
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
            return _typed(pl.Series(column.to_numpy(), nan_to_null=True))
        return _untyped(column.astype(object).where(column.notna(), None).tolist())
    if isinstance(column, np.ma.MaskedArray):
        return _untyped(column.tolist())
    if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype in (int, float, "f4"):
        return _typed(pl.Series(column.copy()))
    return _typed(column) if isinstance(column, pl.Series) else _untyped(list(column))


def _typed(column: pl.Series) -> Cells:
    if column.dtype == pl.Float32:
        column = column.cast(pl.String)  # By way of text, so that 0.02 stays 0.02.
        return Cells(stored=column.cast(pl.Float64))
    if column.dtype.is_integer() and (column.cast(pl.Float64).abs() >= _EXACT).any():
        return Cells(text=column.cast(pl.String))
    if column.dtype.is_numeric():
        return Cells(stored=column.cast(pl.Float64))
    if column.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Boolean, pl.Date, pl.Null):
        return Cells(text=column.cast(pl.String))
    return _untyped(column.to_list())


def _untyped(cells: list[Any], nested: bool = False) -> Cells:
    pairs = list(zip(cells, map(_is_number, cells), strict=True))
    stored = [_float(cell) if number else None for cell, number in pairs]
    text = [None if number or cell is None else _text(cell) for cell, number in pairs]
    return Cells(
        pl.Series(text, dtype=pl.String),
        pl.Series(stored, dtype=pl.Float64),
        parts=None if nested else _parts(cells),
    )


def _is_number(cell: Any) -> bool:
    if isinstance(cell, int | np.integer):
        return not isinstance(cell, bool) and not _EXACT <= abs(int(cell)) < 10**30
    return isinstance(cell, numbers.Real | Decimal)


def _parts(cells: list[Any]) -> dict[str, Cells] | list[Cells] | None:
    """The components of a column's mappings, or of a column that holds only lists."""
    given = [cell for cell in cells if cell is not None]
    if mappings := [cell for cell in given if isinstance(cell, Mapping)]:
        keys = list(dict.fromkeys(_text(key) for cell in mappings for key in cell))
        keyed = [
            {_text(key): entry for key, entry in cell.items()} if isinstance(cell, Mapping) else {}
            for cell in cells
        ]
        return {k: _untyped([c.get(k) for c in keyed], True) for k in keys[: limits.FACTORS + 1]}
    if given and all(as_list(cell) is not None for cell in given):
        lists = [as_list(cell) or [] for cell in cells]
        width = min(max(map(len, lists)), limits.FACTORS + 1)
        return [_untyped([r[i] if i < len(r) else None for r in lists], True) for i in range(width)]
    return None


def _float(number: Any) -> float:
    try:
        return float(number)
    except (OverflowError, ValueError):
        return np.inf


def _text(cell: Any) -> str:
    if isinstance(cell, Mapping) or as_list(cell) is not None:
        return "{...}" if isinstance(cell, Mapping) else "[...]"
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return text.encode(errors="replace").decode()
