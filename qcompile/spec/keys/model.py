"""The keys of the default model."""

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from qcompile import limits
from qcompile.parsing import values
from qcompile.parsing.faults import listed
from qcompile.parsing.section import Section, any_of, array_of, labels
from qcompile.parsing.values import (
    REAL,
    Number,
    Parsed,
    as_list,
    choice,
    label,
    whole,
)
from qcompile.spec.keys.migration import BY_ROWS, is_named_matrix
from qcompile.spec.keys.portfolio import MatrixFile, or_matrix_file


def _copula(value: Any) -> dict[str, Any]:
    given = dict(value) if isinstance(value, Mapping) else {"type": value}
    if given.get("type") is None:
        raise ValueError("a copula needs a type, as in {type: double_t, dof: 5}.")
    parsed: dict[str, Any] = {"type": label(given.pop("type")).lower()}
    for name, number in given.items():
        try:
            parsed[label(name)] = REAL.parse(number)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    return parsed


_FACTOR_COUNT = whole("a number of factors", 1, limits.FACTORS)
_CORRELATION = Number("a correlation from -1 to 1", -1, 1, fraction=True)
_PATH = re.compile(r"(?i)^(?!\W*(?:nan|inf|infinity)$).*(?:[^\W\d_e]|[/\\])")


def _factors(value: Any) -> int | tuple[str, ...]:
    if as_list(value) is None:
        return int(_FACTOR_COUNT.parse(value))
    names = labels(value)
    _FACTOR_COUNT.parse(len(names))
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"factor names must differ: {listed(repeated)} is repeated.")
    return names


def _correlation(value: Any) -> Any:
    """One number, a list of rows, or a matrix with names, which may be in a file."""
    if isinstance(value, os.PathLike) or (isinstance(value, str) and _PATH.search(value)):
        return MatrixFile(file=values.path_text(value))
    if is_named_matrix(value):
        return value
    if (items := as_list(value)) is None:
        return _CORRELATION.parse(value)
    rows = [as_list(row) or [] for row in items]
    if not rows or any(len(row) != len(rows) for row in rows):
        raise ValueError("expected a square matrix as a list of rows, or one number for all pairs.")
    return [[_CORRELATION.parse(entry) for entry in row] for row in rows]


_COPULA_SCHEMA = any_of(
    {"type": "string", "examples": ["gaussian"]},
    {
        "type": "object",
        "properties": {"type": {"type": "string"}},
        "required": ["type"],
        "additionalProperties": REAL.schema(),
    },
)
_CORRELATION_SCHEMA = any_of(
    _CORRELATION.schema(), array_of(array_of(REAL.schema())), BY_ROWS, {"type": "string"}
)
if TYPE_CHECKING:
    _Correlation = Any
else:
    _Correlation = or_matrix_file(Parsed(_correlation, _CORRELATION_SCHEMA))


class Model(Section):
    """How defaults depend on each other."""

    copula: Annotated[dict[str, Any], Parsed(_copula, _COPULA_SCHEMA)] | None = None
    thresholds: Annotated[Any, choice("calibrated", "nominal")] = "calibrated"
    factors: (
        Annotated[
            int | tuple[str, ...],
            Parsed(_factors, any_of(_FACTOR_COUNT.schema(), array_of(values.LABEL.schema()))),
        ]
        | None
    ) = None
    factor_correlation: _Correlation | None = None
    normalize_weights: Annotated[bool, values.TRUTH] = True
