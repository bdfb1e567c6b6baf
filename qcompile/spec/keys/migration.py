"""The keys of rating migration."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from qcompile.parsing.section import Label, Section, Spread, any_of, array_of
from qcompile.parsing.values import REAL, Parsed, as_list, path_text


def is_named_matrix(value: Any) -> bool:
    """Whether `value` is a mapping by rows or a frame."""
    return isinstance(value, Mapping) or hasattr(value, "columns")


def _matrix(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return path_text(value)
    if is_named_matrix(value) or as_list(value):
        return value
    raise ValueError("expected a file, or a mapping such as {A: {A: 90%, B: 9%, D: 1%}, B: ...}.")


BY_ROWS = {
    "type": "object",
    "additionalProperties": any_of(
        array_of(REAL.schema()), {"type": "object", "additionalProperties": REAL.schema()}
    ),
}
_MATRIX = Parsed(_matrix, any_of({"type": "string"}, BY_ROWS, array_of({"type": "array"})))


class Migration(Section):
    """How ratings change over the horizon, and what that costs."""

    matrix: Annotated[Any, _MATRIX] = Field(
        description="Rows from, columns to, best first and default last; or a file of them."
    )
    spreads_bp: Annotated[dict[Label, Spread], Field(min_length=1)] | None = Field(
        default=None, description="The spread of each rating, for obligors that give a duration."
    )
