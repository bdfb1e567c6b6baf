"""Reading a matrix with names from the spec, a frame or a file."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from qcompile.errors import InputError
from qcompile.parsing.document import Document, Key
from qcompile.parsing.faults import SHOWN, error_for, printable
from qcompile.parsing.values import as_list, label, read_number
from qcompile.spec.keys import MatrixFile
from qcompile.spec.matrices.named import DEFAULT_STATE, Matrix, check_size
from qcompile.spec.side_files import listing_in, reading

T = TypeVar("T")


def read_matrix(
    written: Any,
    document: Document,
    key: Key,
    check: Callable[[Matrix], T],
    wanted: Callable[[Matrix], bool | None] = lambda _: None,
) -> T:
    """Return what `check` makes of the matrix at `key`.

    Of the several that a file may hold, this is the only one on the sheets where `check` accepts
    any. Beside one that is `wanted`, those that are not are left out, but not those that say None.
    """

    def narrowed(matrices: list[Matrix]) -> list[Matrix]:
        any_wanted = any(map(wanted, matrices))
        return [each for each in matrices if not any_wanted or wanted(each) is not False]

    if not isinstance(written, MatrixFile):
        return check(_of_data(written, document, key))
    path = document.path(written.file)
    with reading(document, key):
        if listing := listing_in(written, document, key, "matrix"):
            return check(_of_data(listing.data, listing, ()))
        from qcompile.spec.tapes.grids import matrices_in

        faults: list[str] = []
        found: list[Matrix] = []
        for blocks in map(narrowed, matrices_in(path, written, faults)):
            for matrix in blocks:
                try:
                    check(matrix)
                except InputError as error:
                    faults.append(str(error))
                else:  # A slip in one of a sheet's matrices must not make another the only one.
                    found += blocks
                    break
        if len(found := narrowed(found)) > 1:
            choices = (f"{m.choice} for {m.places[0]}" for m in found[:SHOWN])
            raise InputError(
                f"{printable(str(path), 300)}: holds several such matrices. Choose one: "
                f"{'; or '.join(choices)}."
            )
        if not found:
            raise error_for(faults)
        return check(found[0])


def _of_data(data: Any, document: Document, key: Key) -> Matrix:
    def named(word: Any, at: Key) -> str:
        try:
            return label(word)
        except ValueError as error:
            raise document.error(at, str(error)) from None

    rows = _by_rows(data, document, key)
    check_size(document.place(key), len(rows))
    names = [named(name, at) for name, at, _ in rows]
    entries = []
    for _, at, row in rows:
        if not isinstance(row, Mapping):
            cells = as_list(row) or []
            if len(cells) not in (len(rows), len(rows) + 1):
                raise document.error(
                    at,
                    f"has {len(cells)} entries for {len(rows)} rows, so the matrix is not square.",
                )
            row = dict(zip([*names, DEFAULT_STATE], cells, strict=False))
        entries.append({named(word, at): cell for word, cell in row.items()})
    columns = list(dict.fromkeys(word for row in entries for word in row))
    check_size(document.place(key), len(columns))
    if any(list(row) != columns for row in entries):  # Then only the rows tell the order.
        columns = list(dict.fromkeys([*names, *columns]))
    values = np.full((len(rows), len(columns)), np.nan)
    bare = np.ones(values.shape, bool)
    for i, row in enumerate(entries):
        for word, cell in row.items():
            try:
                digits, percent = (np.nan, False) if cell is None else read_number(cell)
            except ValueError as error:
                raise document.error((*rows[i][1], word), str(error)) from None
            j = columns.index(word)
            values[i, j], bare[i, j] = float(digits / 100 if percent else digits), not percent
    places = tuple(document.place(at) for _, at, _ in rows)
    return Matrix(document.place(key), tuple(names), tuple(columns), values, bare, places)


def _by_rows(data: Any, document: Document, key: Key) -> list[tuple[Any, Key, Any]]:
    """Each row's name, key and entries."""
    if hasattr(data, "columns"):
        data = _frame_rows(data)
    if isinstance(data, Mapping) and data:
        return [(name, (*key, str(name)), row) for name, row in data.items()]
    head, *body = [as_list(row) or [None] for row in as_list(data) or [None]]
    if (
        body
        and len(head) == len(body[0]) >= len(body)
        and str(body[0][0]) not in map(str, head)
        and _is_unnamed(body[0])
    ):
        body = [[name, *row] for name, row in zip(head, body, strict=False)]  # Names only above.
    if not body or str(body[0][0]) not in map(str, head) or _is_unnamed(head):
        raise document.error(
            key, "needs names on both edges, as in {A: {A: 90%, B: 9%, D: 1%}, B: ...}."
        )
    names = head[len(head) >= len(body[0]) :]
    for index, row in enumerate(body, 1):
        if len(row) != len(names) + 1:
            raise document.error(
                (*key, index),
                f"has {len(row) - 1} entries for {len(names)} columns. Give one for each.",
            )
    return [
        (row[0], (*key, index), dict(zip(names, row[1:], strict=True)))
        for index, row in enumerate(body, 1)
    ]


def _is_unnamed(head: list[Any]) -> bool:
    return all(str(cell).strip("0123456789.%-e") == "" for cell in head) and any(
        not str(cell).isdecimal() for cell in head[1:]
    )


def _frame_rows(frame: Any) -> list[list[Any]]:
    """A frame as lists. Its rows' names are in its index, or else in its first column."""
    head = list(frame.columns)
    if not hasattr(frame, "index"):
        return [head, *map(list, frame.rows())]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if not len(frame) or str(frame.index[0]) not in map(str, head):
        return [head, *rows]
    return [["", *head], *([name, *row] for name, row in zip(frame.index, rows, strict=True))]
