"""The keys of rating migration."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from qcompile.parsing.section import Label, Section, Spread, Years, any_of, array_of
from qcompile.parsing.values import REAL, TRUTH, Parsed, as_list, choice, path_text
from qcompile.spec.keys.portfolio import MatrixFile, or_matrix_file


def is_named_matrix(value: Any) -> bool:
    """Whether `value` is a mapping by rows or a frame."""
    return isinstance(value, Mapping) or hasattr(value, "columns")


def _matrix(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return MatrixFile(file=path_text(value))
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
if TYPE_CHECKING:
    _Matrix = Any
else:
    _Matrix = or_matrix_file(_MATRIX)


class Migration(Section):
    """How ratings change over the horizon, and what that costs."""

    matrix: _Matrix = Field(
        description="Rows from, columns to, best first and default last; or a file of them."
    )
    spreads_bp: Annotated[dict[Label, Spread], Field(min_length=1)] | None = Field(
        default=None, description="The spread of each rating, for obligors that give a duration."
    )
    withdrawn: Annotated[str, choice("spread")] | None = Field(
        default=None, description="Share an NR or WR column among the other states, in proportion."
    )
    horizon: Years | None = Field(
        default=None,
        description="The years that the matrix covers. By default, the spec's horizon.",
    )
    cap_at_default: Annotated[bool, TRUTH] | None = Field(
        default=None,
        description="Whether a duration's loss on a downgrade stops at that on default.",
    )
