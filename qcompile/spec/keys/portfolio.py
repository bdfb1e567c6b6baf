"""The keys of obligors, tapes and ratings."""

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
from qcompile.parsing.faults import quoted, suggest
from qcompile.parsing.section import (
    Hazard,
    Label,
    Section,
    Share,
    Spread,
    any_of,
    array_of,
    labels,
)
from qcompile.parsing.values import (
    ALTERNATIVES,
    OBLIGOR_NUMBERS,
    REAL,
    Parsed,
    as_list,
    choice,
    label,
)


def _rho(value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "basel":
        return "basel"
    return OBLIGOR_NUMBERS["rho"].parse(value)


def _weights(value: Any) -> list[float] | dict[str, float]:
    if isinstance(value, Mapping) and value:
        return {label(name): REAL.parse(weight) for name, weight in value.items()}
    if items := as_list(value):
        return [REAL.parse(weight) for weight in items]
    raise ValueError("expected a list with one weight a factor, or a mapping by factor name.")


_RHO = Parsed(_rho, any_of(OBLIGOR_NUMBERS["rho"].schema(), {"const": "basel"}))
_WEIGHTS = Parsed(
    _weights,
    any_of(array_of(REAL.schema()), {"type": "object", "additionalProperties": REAL.schema()}),
)


class Obligor(Section):
    """One borrower, or `count` identical ones."""

    name: Label | None = None
    exposure: Annotated[float, OBLIGOR_NUMBERS["exposure"]] | None = None
    lgd: Share | None = None
    recovery: Share | None = None
    pd: Annotated[float, values.PROBABILITY] | None = None
    hazard_rate: Hazard | None = None
    spread_bp: Spread | None = None
    rating: Label | None = None
    rho: Annotated[float | str, _RHO] | None = None
    loading: Annotated[float, OBLIGOR_NUMBERS["loading"]] | None = None
    weights: Annotated[list[float] | dict[str, float], _WEIGHTS] | None = None
    sector: Label | None = None
    count: Annotated[int, OBLIGOR_NUMBERS["count"]] | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_slips(cls, data: Any) -> Any:
        """An empty `lgd` or `count` must not pass for the default of 1."""
        for group in (("lgd", "recovery"), ("count",)) if isinstance(data, Mapping) else ():
            written = [key for key in group if key in data]
            if written and all(data[key] is None for key in written):
                raise ValueError(f"{written[0]} has no value. Give one, or remove the key.")
        return data

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for group in ALTERNATIVES:
            self._at_most_one(*group)
        return self


def _columns(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("expected a mapping from field to column, such as {pd: PD_1Y}.")
    for field, column in value.items():
        if field not in Obligor.model_fields:
            backwards = isinstance(column, str) and column in Obligor.model_fields
            hint = suggest(field, Obligor.model_fields, "The fields are")
            mend = f"Put the field first: {{{column}: {field}}}." if backwards else hint
            raise ValueError(f"{quoted(field)} is not a field of an obligor. {mend}")
    return {
        field: None
        if column is None
        else _weight_columns(column)
        if field == "weights"
        else label(column)
        for field, column in value.items()
    }


def _weight_columns(value: Any) -> tuple[str, ...]:
    names = labels(value)
    if not names or len(set(names)) < len(names):
        raise ValueError("weights needs a list of different columns, one for each factor.")
    return names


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
_COLUMNS_SCHEMA = {
    "type": "object",
    "properties": dict.fromkeys(Obligor.model_fields, _NAMES),
    "additionalProperties": False,
}

_HEADER = Parsed(_header, any_of({"type": "integer", "minimum": 1}, {"const": "none"}))
_RATES = tuple(key for key, kind in OBLIGOR_NUMBERS.items() if kind.fraction)


class Tape(Section):
    """A table with one row an obligor, and how to read it."""

    file: Annotated[Any, Parsed(_source, {"type": "string"})]
    columns: Annotated[dict[str, Any], Parsed(_columns, _COLUMNS_SCHEMA)] = Field(
        default_factory=dict, description="The column of each field. null leaves a field unread."
    )
    defaults: Obligor = Field(
        default_factory=Obligor, description="Values for missing columns and empty cells."
    )
    where: dict[Label, Annotated[tuple[str, ...], Parsed(_wanted, _NAMES)]] = Field(
        default_factory=dict, description="Keep the rows with these values in these columns."
    )
    sheet: Label | None = Field(default=None, description="A sheet's name, or its position from 1.")
    decimal: Annotated[str, Parsed(_decimal, {"enum": ["point", "comma", ".", ","]})] | None = None
    encoding: Annotated[str, Parsed(_encoding, {"type": "string"})] | None = None
    percent: dict[Annotated[str, choice(*_RATES)], Annotated[bool, values.TRUTH]] = Field(
        default_factory=dict, description="Whether a field's column is in percent."
    )
    units: dict[
        Annotated[str, choice(*_RATES, "spread_bp")],
        Annotated[str, choice("fraction", "percent", "per_mille", "bp")],
    ] = Field(default_factory=dict, description="The unit of a field's bare numbers.")
    header: Annotated[int | str, _HEADER] | None = Field(
        default=None, description="The header's line, or none."
    )
    rows: Annotated[tuple[tuple[int, int], ...], Parsed(_ranges, _NAMES)] | None = Field(
        default=None, description="The lines that hold obligors, such as 2-40."
    )
    exposure_per: Annotated[str, choice("obligor", "row")] | None = Field(
        default=None, description="Whose exposure a row with a count gives."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for field in self.percent.keys() & self.units.keys():
            raise ValueError(f"percent and units both give the unit of {field}. Keep one.")
        if isinstance(self.header, int) and self.rows and self.rows[-1][1] <= self.header:
            raise ValueError(f"rows must lie below the header, which is line {self.header}.")
        return self

    @property
    def named(self) -> list[str]:
        """The headers that the settings name."""
        columns = [(c,) if isinstance(c, str) else c or () for c in self.columns.values()]
        return [*self.where, *(name for names in columns for name in names)]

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
    settings = Tape.model_fields.keys() - {"header", "rows", "units"}  # These may be columns.
    return any(key in settings for key in portfolio) or not any(arrays)


def _portfolio_tag(portfolio: Any) -> str:
    if isinstance(portfolio, list | tuple):
        return "<list>"
    return "<tape>" if is_tape_settings(portfolio) else "<file>"


def _ratings_tag(ratings: Any) -> str:
    return "<table>" if isinstance(ratings, Mapping) else "<file>"


Portfolio = Annotated[
    Annotated[list[Obligor], Field(min_length=1), Tag("<list>")]
    | Annotated[Tape, Tag("<tape>")]
    | Annotated[Any, Parsed(lambda file: Tape(file=file), {"type": "string"}), Tag("<file>")],
    Discriminator(_portfolio_tag),
]
RatingTable = dict[Label, Annotated[float, values.PROBABILITY]]
Ratings = Annotated[
    Annotated[RatingTable, Field(min_length=1), Tag("<table>")]
    | Annotated[str, values.PATH, Tag("<file>")],
    Discriminator(_ratings_tag),
]
