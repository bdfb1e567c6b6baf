"""Reading a tape into rows."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import TapeSummary
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, printable, quoted, refuse
from qcompile.parsing.values import ALTERNATIVES, OBLIGOR_NUMBERS
from qcompile.spec.keys import Tape
from qcompile.spec.rows import Labels, Mask, Rows, Weights
from qcompile.spec.tapes.doubts.review import Review, Watched
from qcompile.spec.tapes.formats.frames import check_unheaded, open_python
from qcompile.spec.tapes.formats.sources import open_file
from qcompile.spec.tapes.headers import SHORT_TENOR, meaning
from qcompile.spec.tapes.mapping import Layout, gaps, layout_of
from qcompile.spec.tapes.numbers import LEAST_SPREAD_BP, NumberColumn
from qcompile.spec.tapes.numerals import POINT, Convention, Numerals
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.outline import Outline
from qcompile.spec.tapes.table import Cells, Table, mask
from qcompile.spec.tapes.totals import summary_rows
from qcompile.spec.tapes.units import UNIT_NAMES


def read_tape(
    tape: Tape, document: Document, rated: bool, horizon: float
) -> tuple[Rows, TapeSummary]:
    """The tape's rows. Faults in cells are left with the rows' origin, to be reported together."""
    table = _open(tape, document)
    layout = layout_of(table, tape, rated)
    refuse([*layout.faults, *gaps(table, layout, tape), *_tenors(table, layout, tape, horizon)])
    confirmed = "pd" in tape.columns and document.data.get("horizon") is not None
    rows = read_rows(table, layout, tape, None if confirmed else horizon)
    for group in ALTERNATIVES:
        defaulted = any(getattr(tape.defaults, field) is not None for field in group)
        # Where the tape has a column for it, an empty LGD or count is not 1.
        if group[0] in ("lgd", "count") and any(map(rows.has, group)) and not defaulted:
            rows.origin.lacks(~np.logical_or.reduce([rows.gives(f) for f in group]), group)
    columns = [(field, table.headers[index]) for field, index in layout.fields.items()]
    if layout.weights:
        columns.append(("weights", ", ".join(table.headers[index] for index in layout.weights)))
    return rows, TapeSummary(table.name, tuple(columns))


def _open(tape: Tape, document: Document) -> Table:
    if not isinstance(tape.file, str):
        check_unheaded(name := document.place(("portfolio",)), tape)
        return open_python(tape.file, name)
    try:
        return open_file(document.path(tape.file), tape)
    except InputError as error:
        if isinstance(error.__cause__, OSError | ValueError):
            raise document.error(("portfolio",), str(error)) from None
        raise


def _tenors(table: Table, layout: Layout, tape: Tape, horizon: float) -> Iterator[str]:
    """A fault if the header of the PDs gives another horizon than the spec's."""
    if "pd" not in layout.fields or "pd" in tape.columns:
        return
    header = table.headers[layout.fields["pd"]]
    years = meaning(header).years
    if years and abs(years - horizon) > 1e-3 * horizon and SHORT_TENOR.search(meaning(header).text):
        yield (
            f"{table.name}: the column {quoted(header)} is a {years:g}-year PD, but horizon is "
            f"{horizon:g}. Set horizon: {years:g}. To keep the PDs as they are, set both horizon: "
            f"{horizon:g} and portfolio.columns: {{pd: {quoted(header)}}}."
        )


def read_rows(table: Table, layout: Layout, tape: Tape, horizon: float | None) -> Rows:
    """The obligors' rows: those that `rows` and `where` select, less blank rows and totals.

    PDs for another `horizon` get a warning, unless that is None.
    """
    numeric = {f: index for f, index in layout.fields.items() if f in OBLIGOR_NUMBERS}
    worded = {f: index for f, index in layout.fields.items() if f in ("rating", "sector")}
    labelling = _label_columns(table, layout)
    number_columns = {*numeric.values(), *layout.weights}
    watched = Watched.of(table, layout)
    cells = table.read(number_columns, {*worded.values(), *labelling, *layout.where, *watched.read})
    columns, names = _number_columns(table, layout, tape, cells)
    words = {field: cells[index].words() for field, index in worded.items()}
    headers = {f: table.headers[i] for f, i in worded.items()}
    headers |= {key: column.header for key, column in columns.items()}
    if layout.weights:
        headers["weights"] = headers["weights.0"]
    origin = TapeOrigin(table, headers, notes=list(table.notes))
    outline = Outline(
        labels=[cells[index] for index in labelling],
        columns=columns,
        filled=[c.filled for c in columns.values()]
        + [mask(w.is_not_null()) for w in words.values()],
        inside=_inside(table, tape, next(iter(cells.values())).size),
    )
    if tape.rows:
        origin.notes.append(
            f"Only portfolio.rows were read: {origin.places(np.flatnonzero(outline.inside))}."
        )
    with np.errstate(all="ignore"):
        obligors, kept = _kept(outline, layout, cells, origin)
        Review(tape, layout, watched, cells, outline, obligors, kept, origin, horizon).warn()
    values = {key: _checked(key, column, kept, origin) for key, column in columns.items()}
    if "spread_bp" in columns and "spread_bp" not in origin.doubted_units:
        _check_spreads(columns["spread_bp"], "spread_bp" in tape.columns, kept, origin)
    if unused := [h for i, h in enumerate(table.headers) if h and i not in layout.used]:
        origin.notes.append(f"Columns not used: {listed(unused)}.")
    if not kept.all():
        origin.kept = np.flatnonzero(kept)
        values = {key: column[kept] for key, column in values.items()}
        words = {field: column.filter(pl.Series(kept)) for field, column in words.items()}
    return Rows(
        int(np.count_nonzero(kept)),
        origin,
        {field: values.pop(field) for field in numeric},
        {field: _labels(column) for field, column in words.items()},
        _weights(values, names, len(layout.weights), origin),
    )


def _label_columns(table: Table, layout: Layout) -> list[int]:
    """Where a totals row would have its label: in the names, or in the first free columns."""
    busy = {index for field, index in layout.fields.items() if field != "name"} | {*layout.weights}
    free = [index for index in range(len(table.headers)) if index not in busy | layout.beside]
    labels = [layout.fields["name"], *free[:1]] if "name" in layout.fields else free[:3]
    worded = [layout.fields[field] for field in ("rating", "sector") if field in layout.fields]
    return list(dict.fromkeys([*labels, *worded]))


def _number_columns(
    table: Table, layout: Layout, tape: Tape, cells: dict[int, Cells]
) -> tuple[dict[str, NumberColumn], tuple[str, ...] | None]:
    """The numeric columns by field, with the weights as `weights.0` and on; and the factors."""
    sources = {
        field: (table.headers[index], cells[index])
        for field, index in layout.fields.items()
        if field in OBLIGOR_NUMBERS
    }
    weights = [(table.headers[index], cells[index]) for index in layout.weights]
    names: tuple[str, ...] | None = tuple(header for header, _ in weights)
    if len(weights) == 1 and (parts := weights[0][1].parts):
        names = tuple(parts) if isinstance(parts, dict) else None
        weights = [
            (weights[0][0], p) for p in (parts.values() if isinstance(parts, dict) else parts)
        ]
    if len(weights) > limits.FACTORS:
        raise InputError(f"{table.name}: has more than the limit of {limits.FACTORS} factors.")
    sources |= {f"weights.{position}": source for position, source in enumerate(weights)}
    numerals = {
        key: Numerals.of(column.text)
        for key, (_, column) in sources.items()
        if column.text is not None and (column.stored is None or column.text.count())
    }
    convention = Convention.of(tape.decimal, numerals.values(), table.separator)
    columns = {
        key: NumberColumn(key, header, column, numerals.get(key), convention, tape.unit_of(key))
        for key, (header, column) in sources.items()
    }
    return columns, names


def _inside(table: Table, tape: Tape, size: int) -> Mask:
    """The rows that portfolio.rows takes."""
    inside = np.full(size, not tape.rows)
    numbers = table.number(np.arange(size if tape.rows else 0))
    for first, last in tape.rows or ():
        inside[np.searchsorted(numbers, first) : np.searchsorted(numbers, last, "right")] = True
    if tape.rows and not inside.any():
        raise InputError(f"{table.name}: has no row within portfolio.rows.")
    return inside


def _kept(
    outline: Outline, layout: Layout, cells: dict[int, Cells], origin: TapeOrigin
) -> tuple[Mask, Mask]:
    """The rows of obligors, and those of them that `where` selects."""
    table, selected = origin.table, np.ones(len(outline.blank), bool)
    for index, wanted in layout.where.items():
        selected &= _matches(cells[index], wanted)
    obligors = ~outline.blank & ~summary_rows(outline, selected, origin)
    if not obligors.any():
        refuse([*origin.faults, f"{table.name}: has a header, but no obligors below it."])
    if not (obligors & selected).any():
        held = (
            f"The column {printable(table.headers[index])} holds: "
            f"{listed(cells[index].words().drop_nulls().unique(maintain_order=True).head(99), 8)}."
            for index in layout.where
        )
        raise InputError(f"{table.name}: no row matches portfolio.where. {' '.join(held)}")
    if len(left_out := np.flatnonzero(obligors & ~selected)):
        origin.notes.append(f"Left out by where ({len(left_out):,}): {origin.places(left_out)}.")
    return obligors, obligors & selected


def _matches(cells: Cells, wanted: tuple[str, ...]) -> Mask:
    """The cells equal to a wanted value, as words in any case or as numbers."""
    words, choices = cells.words().fill_null(""), pl.Series(wanted, dtype=pl.String)
    same = mask(words.str.to_lowercase().is_in(choices.str.to_lowercase().implode()))
    numbers = choices.cast(pl.Float64, strict=False).drop_nulls()
    if numbers.is_empty():
        return same
    return same | np.isin(Numerals.of(words).readings[POINT], numbers.to_numpy())


def _checked(key: str, column: NumberColumn, kept: Mask, origin: TapeOrigin) -> Floats:
    """The column's values. A flagged cell gets a harmless one, so that it is reported once."""
    flagged = column.check(kept, origin, key)
    name = printable(column.header)
    if column.unit in UNIT_NAMES and column.unit != ("bp" if key == "spread_bp" else "fraction"):
        origin.notes.append(f"The column {name} was read in {UNIT_NAMES[column.unit]}.")
    if column.numerals and len(rows := np.flatnonzero(column.numerals.footnoted & kept)):
        origin.notes.append(
            f"Footnote marks in the column {name}, not read: {origin.places(rows)}."
        )
    if column.numerals and not column.kind.fraction and not column.convention.stated:
        for row in np.flatnonzero(column.numerals.twofold & kept)[:1].tolist():
            if not column.numerals.marks and abs(column.written[row]) >= 1000:
                origin.notes.append(
                    f"{quoted(column.cells.word(row))} in the column {printable(column.header)} "
                    f"was read as {column.written[row]:g}, going by the tape's other numbers "
                    "(see portfolio.decimal)."
                )
    return column.values if flagged is None else np.where(flagged, 0.5, column.values)


def _check_spreads(column: NumberColumn, named: bool, kept: Mask, origin: TapeOrigin) -> None:
    """Small spreads are a fault, or a warning where the spec names their column."""
    values = column.values[kept & ~np.isnan(column.values)]
    if column.unit or column.marked is not None or not len(values):
        return
    if values.max() < LEAST_SPREAD_BP and (values.any() or not named):
        (origin.warnings if named else origin.faults).append(
            f"{origin.column(column.header)}: no spread is above {values.max():g}, so they may not "
            "be in basis points. Give their unit with portfolio.units: {spread_bp: fraction}, "
            "{spread_bp: percent} or {spread_bp: bp}."
        )


def _labels(words: pl.Series) -> Labels:
    names = words.drop_nulls().unique(maintain_order=True)
    codes = words.cast(pl.Enum(names)).to_physical().cast(pl.Int64).fill_null(-1)
    return Labels(codes.to_numpy(), tuple(names))


def _weights(
    columns: dict[str, Floats],
    names: tuple[str, ...] | None,
    listed_columns: int,
    origin: TapeOrigin,
) -> Weights | None:
    if not columns:
        return None
    table = np.column_stack(list(columns.values()))
    empty = np.isnan(table)
    partial = empty & ~empty.all(axis=1, keepdims=True)
    for key, rows in zip(columns, partial.T, strict=True):
        origin.flag(rows, key, lambda _: "a weight is missing", "Write 0 for no weight.")
    return Weights(np.where(partial, 0.5, table), names, ordered=listed_columns == len(columns))
