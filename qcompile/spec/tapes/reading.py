"""Reading a tape into rows."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import TapeSummary
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, printable, quoted, refuse
from qcompile.parsing.values import ALTERNATIVES, OBLIGOR_LABELS, OBLIGOR_NUMBERS
from qcompile.spec.keys import Spec, Tape
from qcompile.spec.rows import LEAST_SPREAD_BP, TINY_SPREAD_BP, Labels, Mask, Rows
from qcompile.spec.tapes.doubts.review import Review, Watched
from qcompile.spec.tapes.formats.frames import check_unheaded, open_python
from qcompile.spec.tapes.formats.sources import open_file
from qcompile.spec.tapes.headers import SHORT_TENOR, meaning
from qcompile.spec.tapes.mapping import SIDES, Layout, gaps, layout_of, with_groups
from qcompile.spec.tapes.numbers import NumberColumn
from qcompile.spec.tapes.numerals import POINT, Convention, Numerals
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.outline import Outline
from qcompile.spec.tapes.table import Cells, Table, mask
from qcompile.spec.tapes.totals import Totals
from qcompile.spec.tapes.units import UNIT_NAMES
from qcompile.spec.tapes.vectors import Source, curves_by_row, sources, vectors, without_curves


def read_tape(
    tape: Tape, spec: Spec, by: Collection[str], document: Document
) -> tuple[Rows, TapeSummary]:
    """The tape's rows. Faults in cells are left with the rows' origin, to be reported together."""
    table, horizon, moves = _open(tape, document), spec.horizon, spec.migration
    priced_by = ("values", "duration")[: 1 + bool(moves.spreads_bp)] if moves else ()
    layout = layout_of(table, tape, bool(spec.ratings or moves), priced_by)
    layout = with_groups(layout, table, by)
    refuse([*layout.faults, *gaps(table, layout, tape), *_tenors(table, layout, tape, horizon)])
    confirmed = "pd" in tape.columns and document.data.get("horizon") is not None
    rows = read_rows(table, layout, tape, None if confirmed else horizon)
    for group in ALTERNATIVES:
        defaulted = any(getattr(tape.defaults, field) is not None for field in group)
        # Where the tape has a column for it, an empty LGD or count is not 1.
        if group[0] in ("lgd", "count") and any(map(rows.has, group)) and not defaulted:
            given = [rows.gives(f) for f in (*group, *["values"] * (group[0] == "lgd"))]
            rows.origin.lacks(~np.logical_or.reduce(given), group)
    columns = [(field, table.headers[index]) for field, index in layout.fields.items()]
    for field, entries in layout.vectors.items():
        columns.append((field, ", ".join(table.headers[index] for index in entries.values())))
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
    if "pd" not in layout.fields or "pd" in tape.columns or tape.curves_by:
        return
    header = table.headers[layout.fields["pd"]]
    years = meaning(header).years
    if years and abs(years - horizon) > 1e-3 * horizon and SHORT_TENOR.search(meaning(header).text):
        yield (
            f"{table.name}: the column {quoted(header)} is a {years:g}-year PD, but horizon is "
            f"{horizon:g}. Set horizon: {years:g}. To keep the PDs as they are, set both horizon: "
            f"{horizon:g} and portfolio.columns: {{pd: {quoted(header)}}}."
        )


def read_rows(
    table: Table, layout: Layout, tape: Tape, horizon: float | None, is_book: bool = True
) -> Rows:
    """The obligors' rows: those that `rows` and `where` select, less blank rows and totals.

    PDs for another `horizon` get a warning, unless that is None. A table of ratings is no book,
    so its rows are not doubted: one too many does no harm.
    """
    numeric = {f: index for f, index in layout.fields.items() if f in OBLIGOR_NUMBERS}
    worded = {f: index for f, index in layout.fields.items() if f in (*OBLIGOR_LABELS, "short")}
    labelling = _label_columns(table, layout)
    watched = Watched.of(table, layout)
    cells = table.read(
        {*numeric.values(), *layout.entries.values()},
        {
            *worded.values(),
            *labelling,
            *layout.where,
            *watched.read,
            *layout.groups.values(),
            *layout.by_tenor,
        },
    )
    several = sources(table, layout, cells)
    columns = _number_columns(table, layout, tape, cells, several)
    headers = {f: table.headers[i] for f, i in worded.items()}
    headers |= {key: column.header for key, column in columns.items()}
    headers |= {field: headers[f"{field}.0"] for field in several}
    origin = TapeOrigin(table, headers, notes=list(table.notes), is_book=is_book)
    outline = Outline(
        labels=[cells[index] for index in labelling],
        columns=columns,
        filled=[c.filled for c in columns.values()]
        + [mask(cells[i].words().is_not_null()) for f, i in worded.items() if f != "borrower"],
        inside=_inside(table, tape, next(iter(cells.values())).size),
    )
    if tape.rows:
        origin.notes.append(
            f"Only portfolio.rows were read: {origin.places(np.flatnonzero(outline.inside))}."
        )
    with np.errstate(all="ignore"):
        totals, obligors, kept = _kept(outline, layout, cells, origin)
        Review(
            tape, layout, watched, cells, outline, totals, obligors, kept, origin, horizon
        ).warn()
    values = {key: _checked(key, column, kept, origin) for key, column in columns.items()}
    spreads = [column for column in columns.values() if column.field == "spread_bp"]
    if spreads and "spread_bp" not in origin.doubted_units:
        widest = max(spreads, key=lambda column: np.nan_to_num(column.values[kept]).max())
        _check_spreads(widest, "spread_bp" in tape.columns, kept, origin)
    used = layout.used | set(layout.groups.values())
    if unused := [h for i, h in enumerate(table.headers) if h and i not in used]:
        origin.notes.append(f"Columns not used: {listed(unused)}.")
    if not kept.all():
        origin.kept = np.flatnonzero(kept)
        values = {key: column[kept] for key, column in values.items()}
    labels = {field: _labels(cells[index], kept) for field, index in worded.items()}
    numbers = {field: values[field] for field in numeric}
    if "short" in labels:
        numbers["short"] = _sides(labels.pop("short"), origin)
    rows = Rows(
        int(np.count_nonzero(kept)),
        origin,
        numbers,
        labels,
        {field: (vectors(field, each, values, kept, origin),) for field, each in several.items()},
        {by: _labels(cells[i], kept) for by, i in layout.groups.items()},
    )
    if not layout.by_tenor:
        return rows
    owner = layout.fields.get("name", layout.fields.get("borrower" if is_book else "rating"))
    if owner is None:
        raise InputError(
            f"{table.name}: curves_by needs names: portfolio.columns: {{name: COLUMN}}."
        )
    keys = {"name": owner, "tenor": layout.by_tenor[0]}
    origin.columns |= {key: table.headers[index] for key, index in keys.items()}
    owners, tenors = (_labels(cells[i], kept) for i in keys.values())
    return curves_by_row(rows, owners, tenors, origin)


def _label_columns(table: Table, layout: Layout) -> list[int]:
    """Where a totals row would have its label: in the names, or in the first free columns."""
    busy = {index for field, index in layout.fields.items() if field != "name"}
    busy |= {*layout.entries.values(), *layout.beside, *layout.by_tenor}
    free = [index for index in range(len(table.headers)) if index not in busy]
    names = [layout.fields[field] for field in ("name", "borrower") if field in layout.fields]
    worded = [layout.fields[field] for field in ("rating", "sector") if field in layout.fields]
    return list(dict.fromkeys([*names, *free[: 1 if names else 3], *worded]))


def _number_columns(
    table: Table, layout: Layout, tape: Tape, cells: dict[int, Cells], several: dict[str, Source]
) -> dict[str, NumberColumn]:
    """The numeric columns by field, with the entries of vectors as `weights.0` and on."""
    sources = {
        field: (
            table.headers[index],
            without_curves(cells[index]) if field in several else cells[index],
        )
        for field, index in layout.fields.items()
        if field in OBLIGOR_NUMBERS
    }
    for field, source in several.items():
        sources |= {f"{field}.{position}": each for position, each in enumerate(source.entries)}
    numerals = {
        key: Numerals.of(column.text, is_time=key == "duration")
        for key, (_, column) in sources.items()
        if column.text is not None and (column.stored is None or column.text.count())
    }
    convention = Convention.of(tape.decimal, numerals.values(), table.separator)
    columns = {}
    for key, (header, column) in sources.items():
        field, signed = key.partition(".")[0], key == "exposure" and bool(tape.shorts)
        unit = tape.unit_of(field)
        columns[key] = NumberColumn(
            field, header, column, numerals.get(key), convention, unit, signed
        )
    return columns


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
) -> tuple[Totals, Mask, Mask]:
    """The totals, the rows of obligors, and those of them that `where` selects."""
    table, selected = origin.table, np.ones(len(outline.blank), bool)
    for index, wanted in layout.where.items():
        selected &= _matches(cells[index], wanted)
    totals = Totals(outline, selected, origin)
    obligors = ~outline.blank & ~totals.skipped
    if not obligors.any():
        kind = "obligors" if origin.is_book else "ratings"
        refuse([*origin.faults, f"{table.name}: has a header, but no {kind} below it."])
    if not (obligors & selected).any():
        held = (
            f"The column {printable(table.headers[index])} holds: "
            f"{listed(cells[index].distinct(obligors).head(99), 8)}."
            for index in layout.where
        )
        raise InputError(f"{table.name}: no row matches portfolio.where. {' '.join(held)}")
    if len(left_out := np.flatnonzero(obligors & ~selected)):
        origin.notes.append(f"Left out by where ({len(left_out):,}): {origin.places(left_out)}.")
    return totals, obligors, obligors & selected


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
    if column.unit in UNIT_NAMES and column.unit != column.usual_unit:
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
    harmless = 0.0 if column.field in ("lgd_sd", "loadings") else 0.5
    return column.values if flagged is None else np.where(flagged, harmless, column.values)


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
    elif len(
        tiny := np.flatnonzero(kept & (column.values > 0) & (column.values <= TINY_SPREAD_BP))
    ):
        origin.warnings.append(
            f"{origin.column(column.header)}: {column.values[tiny[0]]:g} was read as basis points, "
            f"though it may be a fraction ({origin.places(tiny)}). Correct it, or confirm it with "
            "portfolio.units: {spread_bp: bp}."
        )


def _labels(cells: Cells, kept: Mask) -> Labels:
    words = cells.words() if kept.all() else cells.words().filter(pl.Series(kept))
    names = words.drop_nulls().unique(maintain_order=True)
    codes = words.cast(pl.Enum(names)).to_physical().cast(pl.Int64).fill_null(-1)
    return Labels(codes.to_numpy(), tuple(names.to_list()))


def _sides(column: Labels, origin: TapeOrigin) -> Floats:
    """1 for a short position, 0 for a long one and NaN for an empty cell."""
    sides = np.array([*(SIDES.get(word.casefold(), np.nan) for word in column.names), np.nan])
    origin.flag(
        np.isnan(sides[column.codes]) & (column.codes >= 0),
        "short",
        lambda row: f"{column.quoted(row)} does not say whether the position is short",
        "Write true or false, yes or no, 1 or 0, or short or long.",
    )
    return sides[column.codes]
