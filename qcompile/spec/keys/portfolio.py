"""The keys of obligors, tapes and ratings."""

import codecs
import os
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    Discriminator,
    Field,
    Tag,
    model_validator,
)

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


def _source(value: Any) -> Any:
    return values.path_text(value) if isinstance(value, str | os.PathLike) else value


_NAMES = any_of(values.LABEL.schema(), array_of(values.LABEL.schema()), {"type": "null"})
_COLUMNS_SCHEMA = {
    "type": "object",
    "properties": dict.fromkeys(Obligor.model_fields, _NAMES),
    "additionalProperties": False,
}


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
    percent: dict[
        Annotated[str, choice(*(key for key, kind in OBLIGOR_NUMBERS.items() if kind.fraction))],
        Annotated[bool, values.TRUTH],
    ] = Field(default_factory=dict, description="Whether a field's column is in percent.")


def is_tape_settings(portfolio: Any) -> bool:
    """Whether `portfolio` is the mapping `{file, columns, ...}` rather than a table of arrays."""
    if not isinstance(portfolio, Mapping):
        return False
    arrays = (
        hasattr(value, "__len__") and not isinstance(value, str | Mapping)
        for value in portfolio.values()
    )
    return any(key in Tape.model_fields for key in portfolio) or not any(arrays)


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
