"""A first look at a tape that has no spec yet."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from qcompile.ir.arrays import Floats
from qcompile.parsing.values import CURVES
from qcompile.spec.keys import Tape
from qcompile.spec.rows import LEAST_SPREAD_BP, TINY_SPREAD_BP
from qcompile.spec.tapes.doubts.repeats import is_borrower
from qcompile.spec.tapes.formats.sources import open_file
from qcompile.spec.tapes.headers import meaning
from qcompile.spec.tapes.mapping import Layout, lacking, layout_of, lookalikes, tenor_columns
from qcompile.spec.tapes.numerals import COMMA, POINT, Numerals
from qcompile.spec.tapes.table import SeveralSheets, Table

_PD_SOURCES = ("pd", "hazard_rate", "spread_bp", "rating")
_LOADING = re.compile(r"(?i)loadings?[\W_]+(\w[\w ]*)\W*|(\w[\w ]*?)[\W_]+loadings?")
_MOST_RATINGS = 200


@dataclass(frozen=True)
class Survey:
    """`columns` lists the headers that could be each field, the likeliest first."""

    sheet: str | None
    first_row: list[str] | None
    """The cells of the first row, if the tape has no header."""
    columns: dict[str, list[str]]
    unread: list[str]
    """The fields whose column seems to be of another table."""
    guessed: set[str]
    """The fields whose header only hints at them."""
    units: dict[str, str]
    """The units that are guessed from the numbers."""
    unused: list[str]
    lacking: dict[str, list[tuple[str, str]]]
    """The fields that no column gives, each with the (field, header) pairs that hint at it."""
    ratings: list[str]
    years: float | None
    curve: dict[float, str]
    """The column of each year, where the PDs or spreads are given for several."""
    loadings: dict[str, str]
    """The column of each factor, where the headers are such as "Loading energy"."""
    borrower: str | None
    """A column of names in which some are repeated."""
    has_negatives: bool


def survey(path: Path) -> Survey:
    """What the head of a tape says, taking the likeliest reading wherever there are two."""
    table, tape = _opened(path)
    found = layout_of(table, tape, rated=False)
    fields = {f: index for f, index in found.fields.items() if index not in found.beside}
    if fields != found.fields:
        tape = tape.model_copy(update={"columns": dict.fromkeys(found.fields.keys() - fields)})
        fields = layout_of(table, tape, rated=False).fields
    rivals = {
        field: [
            header
            for i, header in enumerate(table.headers)
            if meaning(header).field == field != "name" and i not in (index, *found.beside)
        ]
        for field, index in fields.items()
    }
    sources = [field for field in _PD_SOURCES if field in fields]
    for field in sources[1:]:
        rivals[sources[0]].append(table.headers[fields.pop(field)])
    curve, hinted = dict[float, int](), set[str]()
    if sources and sources[0] in CURVES:
        curve = curve if len(several := tenor_columns(table, sources[0])) < 2 else several
    elif sources in ([], ["rating"]) and len((bare := _bare_curve(table))[1]) > 1:
        fields.pop("rating", None)
        sources, curve, hinted = [bare[0]], bare[1], {bare[0]}
        fields[bare[0]], rivals[bare[0]] = next(iter(curve.values())), []
    loadings = {} if fields.keys() & {"rho", "loading"} else _loadings(table, found.beside)
    vectors = {f: columns for f, columns in found.vectors.items() if f != "weights"}
    vectors |= {"loadings": loadings} if loadings else {}
    vectors |= {sources[0]: {f"{year:g}": i for year, i in curve.items()}} if curve else {}
    guesses = _guesses(table, Layout(fields, vectors, beside=found.beside), tape)
    fields |= guesses
    layout = Layout(fields, vectors, beside=found.beside)
    ratings = []
    if (index := fields.get("rating")) is not None:
        words = table.read((), [index])[index].words().drop_nulls()
        ratings = words.unique().sort().head(_MOST_RATINGS).to_list()
    headless = tape.header == "none"
    years = meaning(table.headers[fields["pd"]]).years if "pd" in fields and not curve else None
    return Survey(
        tape.sheet,
        ["".join(table.sample(i)[:1]) for i in range(len(table.headers))] if headless else None,
        {field: [table.headers[index], *rivals.get(field, ())] for field, index in fields.items()},
        sorted(tape.columns.keys() - fields),
        {*guesses, *hinted},
        _units(table, fields),
        [h for i, h in enumerate(table.headers) if h and i not in layout.used and not headless],
        {group[0]: lookalikes(table, layout, group) for group in lacking(layout, tape)},
        ratings,
        None if years == np.inf else years,
        {year: table.headers[index] for year, index in curve.items()},
        {name: table.headers[index] for name, index in loadings.items()},
        _borrower(table, found.beside),
        "exposure" in fields and bool((_numbers(table, fields["exposure"]) < 0).any()),
    )


def _bare_curve(table: Table) -> tuple[str, dict[float, int]]:
    """Guess the field of columns such as 3Y and 5Y: spreads, unless they are shares."""
    curve = {t: i for t, i in tenor_columns(table, None).items() if len(_numbers(table, i))}
    units = {meaning(table.headers[index]).unit for index in curve.values()}
    is_small = all(_numbers(table, index).max() <= 1 for index in curve.values())
    return "pd" if "percent" in units or (is_small and "bp" not in units) else "spread_bp", curve


def _loadings(table: Table, beside: frozenset[int]) -> dict[str, int]:
    named = [(_LOADING.fullmatch(h), i) for i, h in enumerate(table.headers) if i not in beside]
    columns = {found[1] or found[2]: index for found, index in named if found}
    numbers = [_numbers(table, index) for index in columns.values()]
    fit = all(len(each) and np.abs(each).max() < 1 for each in numbers)
    return columns if fit and len(columns) > 1 else {}


def _borrower(table: Table, beside: frozenset[int]) -> str | None:
    for index, header in enumerate(table.headers):
        names = list(filter(None, table.sample(index))) if is_borrower(header) else []
        if index not in beside and len(set(names)) < len(names):
            return header
    return None


def _opened(path: Path) -> tuple[Table, Tape]:
    tape = Tape(file=path)
    try:
        table = open_file(path, tape)
    except SeveralSheets as error:
        tape = Tape(file=path, sheet=error.likeliest)
        table = open_file(path, tape)
    numbers = all(re.fullmatch(r"[-\d.,% ]*", h) for h in table.headers[1:] or table.headers)
    if table.head and (table.head.is_data or (numbers and not table.head.score)):
        tape = tape.model_copy(update={"header": "none"})
        table = open_file(path, tape)
    return table, tape


def _guesses(table: Table, layout: Layout, tape: Tape) -> dict[str, int]:
    """Each field that is lacking, where one column alone hints at it and holds such numbers."""
    guesses = {}
    for group in lacking(layout, tape):
        for field, header in (near := lookalikes(table, layout, group))[: len(near) == 1]:
            numbers = _numbers(table, index := table.headers.index(header))
            is_rate = field not in ("exposure", "spread_bp")
            largest = 100 if meaning(header).unit == "percent" else 1 if is_rate else np.inf
            if len(numbers) and 0 <= numbers.min() <= numbers.max() <= largest:
                guesses[field] = index
    return guesses


def _numbers(table: Table, index: int) -> Floats:
    """The first numbers of a column, or none if most of its cells are not bare numbers."""
    cells = Numerals.of(pl.Series(table.sample(index), dtype=pl.String))
    numbers = np.fmin(cells.readings[POINT], cells.readings[COMMA])
    numbers = np.where(cells.units["percent"], numbers / 100, numbers)[np.isfinite(numbers)]
    return numbers if 2 * len(numbers) > np.count_nonzero(cells.filled) else numbers[:0]


def _units(table: Table, fields: dict[str, int]) -> dict[str, str]:
    """The unit of spreads that are too small for basis points."""
    if (index := fields.get("spread_bp")) is None or meaning(table.headers[index]).unit:
        return {}
    numbers = _numbers(table, index)
    marked = any(re.search(r"[^-+\d.,eE ]", cell) for cell in table.sample(index))
    if marked or not len(numbers) or numbers.max() >= LEAST_SPREAD_BP:
        return {}
    return {"spread_bp": "fraction" if numbers.max() <= TINY_SPREAD_BP else "percent"}
