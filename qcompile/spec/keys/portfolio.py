"""The keys of tapes and ratings."""

import codecs
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from qcompile import limits
from qcompile.parsing import values
from qcompile.parsing.faults import listed, quoted, suggest
from qcompile.parsing.section import (
    Label,
    Section,
    any_of,
    array_of,
    curve,
    labels,
)
from qcompile.parsing.values import (
    CURVES,
    OBLIGOR_NUMBERS,
    OBLIGOR_VECTORS,
    Parsed,
    as_list,
    choice,
    label,
)
from qcompile.spec.keys.obligor import Obligor, number_or_curve


def _columns(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("expected a mapping from field to column, such as {pd: PD_1Y}.")
    for field, column in value.items():
        if field not in Obligor.model_fields:
            backwards = isinstance(column, str) and column in Obligor.model_fields
            hint = suggest(field, Obligor.model_fields, "The fields are")
            advice = f"Put the field first: {{{column}: {field}}}." if backwards else hint
            raise ValueError(f"{quoted(field)} is not a field of an obligor. {advice}")
    return {field: None if given is None else _of(field, given) for field, given in value.items()}


def _of(field: str, given: Any) -> str | tuple[str, ...] | dict[str, str]:
    """A field's column, its columns in order, or its columns by factor, state or year."""
    columns: tuple[str, ...] | dict[str, str]
    if isinstance(given, Mapping) and field in CURVES:
        columns = {repr(years): name for years, name in curve(values.LABEL).parse(given)}
    elif isinstance(given, Mapping) and field in OBLIGOR_VECTORS:
        columns = {label(key): label(name) for key, name in given.items()}
    elif field in OBLIGOR_VECTORS:
        columns = labels(given)
    elif field in CURVES and as_list(given):
        raise ValueError(f"a curve of {field} maps years to columns, as in {{1: A, 5: B}}.")
    else:
        return label(given)
    if not columns or len(set(headers_in(columns))) < len(columns):
        each = "year" if field in CURVES else "state" if field == "values" else "factor"
        raise ValueError(f"{field} needs a list of different columns, one for each {each}.")
    return columns


def headers_in(columns: str | tuple[str, ...] | dict[str, str] | None) -> tuple[str, ...]:
    if isinstance(columns, dict):
        return tuple(columns.values())
    return (columns,) if isinstance(columns, str) else columns or ()


def _wanted(value: Any) -> tuple[str, ...]:
    items = as_list(value)
    cells = [value] if items is None else items
    return tuple("" if cell is None or cell == "" else label(cell) for cell in cells)


def _encoding(value: Any) -> str:
    try:
        "".encode(name := label(value))
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(value)} is not an encoding, such as cp1251 or gbk.") from None


def _decimal(value: Any) -> str:
    marks = {".": ".", "point": ".", ",": ",", "comma": ","}
    if isinstance(value, str) and value.lower() in marks:
        return marks[value.lower()]
    raise ValueError(f"expected point or comma, not {quoted(value)}.")


_LINE = values.whole("a line's number", 1, 10 * limits.ROWS)
_RANGE = re.compile(r"(\d{1,12})(?:\s*(-|\u2013|to|:|\.\.)\s*(\d{1,12})?)?")
LAST_LINE = 10**12
"""Where a range that is left open ends."""


def _header(value: Any) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "none":
        return "none"
    try:
        return int(_LINE.parse(value))
    except ValueError:
        raise ValueError(
            f"expected a line's number from 1, or none, not {quoted(value)}."
        ) from None


def _ranges(value: Any) -> tuple[tuple[int, int], ...]:
    """Ranges of lines, in order.

    >>> _ranges("2-4, 7"), _ranges([2, 9])
    (((2, 4), (7, 7)), ((2, 9),))
    """
    items = labels(value)
    is_pair = len(items) == 2 and all(item.isdecimal() for item in items)
    ranges = []
    for part in ("-" if is_pair else ",").join(items).split(","):
        if not (found := _RANGE.fullmatch(part.strip())):
            raise ValueError(f"{quoted(part)} is not a range of lines, such as 2-40 or 2-9, 12-40.")
        first, last = int(found[1]), int(found[3] or (LAST_LINE if found[2] else found[1]))
        if last < first:
            raise ValueError(f"the range {quoted(part.strip())} ends before it starts.")
        ranges.append((first, last))
    return tuple(sorted(ranges))


def _source(value: Any) -> Any:
    return values.path_text(value) if isinstance(value, str | os.PathLike) else value


_NAMES = any_of(values.LABEL.schema(), array_of(values.LABEL.schema()), {"type": "null"})
_BY_KEY = any_of(_NAMES, {"type": "object", "additionalProperties": values.LABEL.schema()})
_COLUMNS_SCHEMA = {
    "type": "object",
    "properties": dict.fromkeys(Obligor.model_fields, _NAMES)
    | dict.fromkeys((*CURVES, *OBLIGOR_VECTORS), _BY_KEY),
    "additionalProperties": False,
}

_HEADER = Parsed(_header, any_of({"type": "integer", "minimum": 1}, {"const": "none"}))
_RATES = tuple(key for key, kind in OBLIGOR_NUMBERS.items() if kind.fraction)
_TIMES = ("years", "quarters", "months", "weeks", "days")


class TableFile(Section):
    """A file that holds a table, and where the table lies in it."""

    file: Annotated[Any, values.PATH]
    sheet: Label | None = Field(default=None, description="A sheet's name, or its position from 1.")
    decimal: Annotated[str, Parsed(_decimal, {"enum": ["point", "comma", ".", ","]})] | None = None
    encoding: Annotated[str, Parsed(_encoding, {"type": "string"})] | None = None
    header: Annotated[int | str, _HEADER] | None = Field(
        default=None, description="The header's line, or none."
    )
    rows: Annotated[tuple[tuple[int, int], ...], Parsed(_ranges, _NAMES)] | None = Field(
        default=None, description="The lines to read, such as 2-40."
    )

    @model_validator(mode="after")
    def _rows_below_header(self) -> Self:
        if isinstance(self.header, int) and self.rows and self.rows[-1][1] <= self.header:
            raise ValueError(f"rows must lie below the header, which is line {self.header}.")
        return self


class MatrixFile(TableFile):
    """A file that holds a matrix, and how to read it."""

    columns: Annotated[tuple[str, ...], Parsed(labels, _NAMES)] | None = Field(
        default=None, description="The names of the columns that make the matrix."
    )
    percent: Annotated[bool, values.TRUTH] | None = Field(
        default=None, description="Whether bare numbers are in percent."
    )


class _Records(TableFile):
    columns: Annotated[dict[str, Any], Parsed(_columns, _COLUMNS_SCHEMA)] = Field(
        default_factory=dict, description="The column of each field. null leaves a field unread."
    )
    where: dict[Label, Annotated[tuple[str, ...], Parsed(_wanted, _NAMES)]] = Field(
        default_factory=dict, description="Keep the rows with these values in these columns."
    )
    percent: dict[Annotated[str, choice(*_RATES)], Annotated[bool, values.TRUTH]] = Field(
        default_factory=dict, description="Whether a field's column is in percent."
    )
    units: dict[
        Annotated[str, choice(*_RATES, "spread_bp", "duration")],
        Annotated[str, choice("fraction", "percent", "per_mille", "bp", *_TIMES)],
    ] = Field(default_factory=dict, description="The unit of a field's bare numbers.")
    curves_by: Label | None = Field(
        default=None, description="The column of tenors, where a curve has one row a tenor."
    )

    @model_validator(mode="after")
    def _units_fit(self) -> Self:
        for field in self.percent.keys() & self.units.keys():
            raise ValueError(f"percent and units both give the unit of {field}. Keep one.")
        for field, unit in self.units.items():
            if (field == "duration") != (unit in _TIMES):
                raise ValueError(
                    f"{unit} is no unit of {field}. A duration is in {listed(_TIMES)}."
                )
        return self


class RatingsFile(_Records):
    """A table with the PD or the curve of each rating, and how to read it."""

    @model_validator(mode="after")
    def _only_ratings(self) -> Self:
        for field in sorted({*self.columns, *self.percent, *self.units} - {"rating", "pd"}):
            raise ValueError(f"a table of ratings has the fields rating and pd, not {field}.")
        return self


class Tape(_Records):
    """A table with one row an obligor, and how to read it."""

    file: Annotated[Any, Parsed(_source, {"type": "string"})]
    defaults: Obligor = Field(
        default_factory=Obligor, description="Values for missing columns and empty cells."
    )
    exposure_per: Annotated[str, choice("obligor", "row")] | None = Field(
        default=None, description="Whose exposure a row with a count gives."
    )
    shorts: Annotated[bool, values.TRUTH] | None = Field(
        default=None, description="Whether a negative exposure is a short position."
    )
    spellings: Annotated[str, choice("merge", "keep")] | None = Field(
        default=None,
        description="Whether borrowers or sectors that are spelt nearly alike are one.",
    )

    @property
    def named(self) -> list[str]:
        """The headers that the settings name."""
        return [
            *self.where,
            *filter(None, [self.curves_by]),
            *(name for c in self.columns.values() for name in headers_in(c)),
        ]

    def unit_of(self, field: str) -> str | None:
        """The unit that the settings give a field."""
        if field in self.percent:
            return "percent" if self.percent[field] else "fraction"
        return self.units.get(field)


def is_tape_settings(portfolio: Any) -> bool:
    """Whether `portfolio` is the mapping `{file, columns, ...}` rather than a table of arrays."""
    if not isinstance(portfolio, Mapping):
        return False
    arrays = (
        hasattr(value, "__len__") and not isinstance(value, str | Mapping)
        for value in portfolio.values()
    )
    also_columns = {"header", "rows", "units", "shorts", "curves_by", "spellings"}
    settings = Tape.model_fields.keys() - also_columns
    return any(key in settings for key in portfolio) or not any(arrays)


def _portfolio_tag(portfolio: Any) -> str:
    if isinstance(portfolio, list | tuple):
        return "<list>"
    return "<tape>" if is_tape_settings(portfolio) else "<file>"


def is_file_settings(value: Any) -> bool:
    """Whether `value` is the mapping `{file, ...}`, rather than a table with a row called file."""
    file = value.get("file") if isinstance(value, Mapping) else None
    return isinstance(file, str | os.PathLike) and not re.fullmatch(r"[-+\d.eE% ]+", str(file))


def _ratings_tag(ratings: Any) -> str:
    if is_file_settings(ratings):
        return "<settings>"
    return "<table>" if isinstance(ratings, Mapping) else "<file>"


def _ratings_file(path: Any) -> RatingsFile:
    return RatingsFile(file=values.path_text(path))


def or_matrix_file(other: Parsed) -> Any:
    """The type of a key that takes the settings of a matrix's file, or else what `other` parses."""
    return Annotated[
        Annotated[MatrixFile, Tag("<settings>")] | Annotated[Any, other, Tag("<other>")],
        Discriminator(lambda value: "<settings>" if is_file_settings(value) else "<other>"),
    ]


Portfolio = Annotated[
    Annotated[list[Obligor], Field(min_length=1), Tag("<list>")]
    | Annotated[Tape, Tag("<tape>")]
    | Annotated[Any, Parsed(lambda file: Tape(file=file), {"type": "string"}), Tag("<file>")],
    Discriminator(_portfolio_tag),
]
RatingTable = dict[Label, Annotated[Any, number_or_curve("pd")]]
Ratings = Annotated[
    Annotated[RatingTable, Field(min_length=1), Tag("<table>")]
    | Annotated[RatingsFile, Tag("<settings>")]
    | Annotated[Any, Parsed(_ratings_file, {"type": "string"}), Tag("<file>")],
    Discriminator(_ratings_tag),
]
