"""What the sections of a spec have in common."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    model_validator,
)

from qcompile import limits
from qcompile.parsing import values
from qcompile.parsing.values import (
    OBLIGOR_NUMBERS,
    Number,
    Parsed,
    as_list,
    label,
)

Label = Annotated[str, values.LABEL]
Share = Annotated[float, values.SHARE]
Years = Annotated[float, values.YEARS]
Rate = Annotated[float, values.RATE]
Hazard = Annotated[float, OBLIGOR_NUMBERS["hazard_rate"]]
Spread = Annotated[float, OBLIGOR_NUMBERS["spread_bp"]]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: Any) -> Any:
        """Drop empty values, except where a default such as `horizon: 1` would hide the slip.

        An unknown key gets the known ones as its value, for the message.
        """
        if not isinstance(data, Mapping):
            return data
        known = tuple(cls.model_fields)
        return {
            str(key): value if key in known else known
            for key, value in data.items()
            if value is not None
            or key not in known
            or isinstance(cls.model_fields[key].default, int | float | str)
        }

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are alternatives. Keep one of them.")

    def _exactly_one(self, *keys: str) -> None:
        self._at_most_one(*keys)
        if all(getattr(self, key) is None for key in keys):
            raise ValueError(f"give one of {' and '.join(keys)}.")


def array_of(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


def any_of(*schemas: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": list(schemas)}


def labels(value: Any) -> tuple[str, ...]:
    """One name or a list of them."""
    items = as_list(value)
    return (label(value),) if items is None else tuple(map(label, items))


def curve(kind: Number | Parsed) -> Parsed:
    """A mapping from years to values, held as pairs in order of time."""

    def parse(value: Any) -> tuple[tuple[float, Any], ...]:
        if not isinstance(value, Mapping) or not value:
            raise ValueError("expected a mapping from years to values, such as {1: ..., 5: ...}.")
        if len(value) > limits.DATES:
            raise ValueError(f"the curve has more than the limit of {limits.DATES:,} points.")
        points = {values.YEARS.parse(years): kind.parse(level) for years, level in value.items()}
        if len(points) < len(value):
            raise ValueError("a tenor is repeated. Keep one.")
        return tuple(sorted(points.items()))

    return Parsed(parse, {"type": "object", "additionalProperties": kind.schema()})
