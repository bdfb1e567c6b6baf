"""A file that gives the PD of each rating, or its cumulative PDs by years."""

import re
from dataclasses import replace
from typing import Any, cast

import numpy as np

from qcompile.errors import InputError
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, quoted, refuse
from qcompile.parsing.validation import validated
from qcompile.spec.keys import Obligor, RatingsFile, RatingTable, Tape
from qcompile.spec.rows import Rows
from qcompile.spec.side_files import RATINGS, as_tape, listing_in
from qcompile.spec.tapes.formats.sources import open_file
from qcompile.spec.tapes.mapping import Layout, layout_of, tenor_columns
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.reading import read_rows
from qcompile.spec.tapes.table import Table
from qcompile.spec.tapes.units import PER_YEAR, time_unit_in

_FIELDS = ("rating", "pd")
_NOT_CUMULATIVE = re.compile(r"(?i)marginal|\w*conditional|forward|annuali[sz]ed|surviv\w*")


def read_ratings(
    settings: RatingsFile, document: Document, horizon: float, tapes_unit: str | None
) -> tuple[dict[str, Any], list[str]]:
    """Return the ratings in a YAML or JSON mapping or in a table, and the warnings about them.

    A title's unit is only a doubt, as in a tape, unless the table is one of curves, has PDs above
    1, or agrees with `tapes_unit`, which is the unit that the spec gives the portfolio's PDs.
    """
    if listing := listing_in(settings, document, RATINGS, "table of ratings"):
        return validated(RatingTable, listing.data, listing), []
    tape = as_tape(settings, **dict(settings))
    table = open_file(document.path(settings.file), tape)
    layout = _layout(table, tape)
    confirmed = "pd" in tape.columns and document.data.get("horizon") is not None
    rows = read_rows(table, layout, tape, None if confirmed else horizon, is_book=False)
    origin = cast(TapeOrigin, rows.origin)
    unit = origin.captioned_units.get("pd")
    if unit and (unit == tapes_unit or "pd" in rows.vectors or origin.faults):
        tape = tape.model_copy(update={"units": {"pd": unit}})
        rows = read_rows(table, layout, tape, None if confirmed else horizon, is_book=False)
    return _ratings(rows), rows.origin.warnings


def _layout(table: Table, tape: Tape) -> Layout:
    """Take columns that are named for tenors as a curve, and the first column as the ratings."""

    def found(columns: dict[str, Any]) -> Layout:
        unread = dict.fromkeys(Obligor.model_fields.keys() - _FIELDS)
        return layout_of(table, tape.model_copy(update={"columns": unread | columns}), rated=True)

    layout = found(tape.columns)
    curve = {} if "pd" in tape.columns or tape.curves_by else tenor_columns(table, "pd", True)
    if len(curve) > 1 or (curve and "pd" not in layout.fields):
        layout = found(tape.columns | {"pd": {repr(t): table.headers[i] for t, i in curve.items()}})
        _check_curve(table, [table.headers[index] for index in curve.values()])
    refuse(layout.faults)
    free = [i for i in range(len(table.headers)) if i not in layout.used and any(table.sample(i))]
    # Naming the PDs' column stops the search for ratings, as for any other source of PDs.
    rating = found({"pd": None}).fields.get("rating", free[0] if free else None)
    if rating is not None:
        layout = replace(layout, fields={"rating": rating} | layout.fields)
    if missing := [f for f in _FIELDS if f not in layout.fields and f not in layout.vectors]:
        raise InputError(
            f"{table.name}: needs columns called rating and pd, but has: {listed(table.headers)}. "
            f"Name them, as in portfolio.columns: {{{', '.join(f'{f}: COLUMN' for f in missing)}}}."
            " If these are the words of a title, give the header's line in portfolio.header."
        )
    return layout


def _check_curve(table: Table, headers: list[str]) -> None:
    """Refuse to take `headers` for cumulative PDs by years where the file's words say otherwise."""
    notes = [cell for cell in table.sample(0) if len(cell.split()) > 2]
    titles = [*map(" ".join, table.head.titles if table.head else ()), table.headers[0]]
    words = "; ".join([*titles, *headers, *notes])
    if (kind := _NOT_CUMULATIVE.search(words)) and "cumul" not in words.lower():
        raise InputError(
            f"{table.name}: the file says {quoted(kind[0])}, but a curve holds cumulative PDs. "
            "Name one column, as in portfolio.columns: {pd: COLUMN}, or each year's."
        )
    units = set(map(time_unit_in, titles)) - {None}
    if units and "years" not in units and all(map(str.isdecimal, headers)):
        unit = min(map(str, units))
        tenors = ", ".join(f"{int(h) / PER_YEAR[unit]:.6g}: {quoted(h)}" for h in headers)
        raise InputError(
            f"{table.name}: a title speaks of {unit}, so the columns {listed(headers, 3)} may not "
            f"be years. If they are {unit}, set portfolio.columns: {{pd: {{{tenors}}}}}. "
            "Otherwise give the years of each there."
        )


def _ratings(rows: Rows) -> dict[str, Any]:
    """Return each rating's PD or curve. A row with no PD is a heading, such as Investment grade."""
    column, origin, given = rows.labels["rating"], rows.origin, rows.gives("pd")
    origin.flag(given & (column.codes < 0), "rating", lambda _: "the cell is empty")
    codes = np.where(given, column.codes, -1)
    repeated = codes >= 0
    repeated[np.unique(codes, return_index=True)[1]] = False
    origin.flag(
        repeated,
        "rating",
        lambda row: f"{column.quoted(row)} is repeated",
        "Choose one table with portfolio.rows or portfolio.where. If each row is one year of a "
        "curve, name the years' column in portfolio.curves_by.",
    )
    refuse(origin.faults and [*origin.faults, *origin.warnings])
    pds: list[Any] = rows.numbers.get("pd", np.zeros(rows.size)).tolist()
    for curves in rows.vectors.get("pd", ()):
        for row in np.flatnonzero(curves.given).tolist():
            points = zip(curves.names or (), curves.values[curves.index[row]].tolist(), strict=True)
            pds[row] = tuple(sorted((float(t), pd) for t, pd in points if not np.isnan(pd)))
    return {column.names[codes[row]]: pds[row] for row in np.flatnonzero(given).tolist()}
