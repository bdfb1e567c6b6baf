"""The keys of one obligor."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import model_validator

from qcompile.parsing.section import Hazard, Label, Section, Share, any_of, array_of, curve
from qcompile.parsing.values import (
    ALTERNATIVES,
    OBLIGOR_NUMBERS,
    OBLIGOR_VECTORS,
    TRUTH,
    Parsed,
    as_list,
    label,
)


def _rho(value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "basel":
        return "basel"
    return OBLIGOR_NUMBERS["rho"].parse(value)


def _exposure(value: Any) -> float:
    try:
        return OBLIGOR_NUMBERS["exposure"].parse(value)
    except ValueError as error:
        hint = " For a hedge, give its size and short: true." * str(error).startswith("-")
        raise ValueError(f"{error}{hint}") from None


def _vector(field: str, entry: str, name: str) -> Parsed:
    kind = OBLIGOR_VECTORS[field]

    def parse(value: Any) -> list[float] | dict[str, float]:
        if isinstance(value, Mapping) and value:
            return {label(key): kind.parse(number) for key, number in value.items()}
        if items := as_list(value):
            return [kind.parse(number) for number in items]
        raise ValueError(f"expected a list with one {entry} a {name}, or a mapping by {name} name.")

    by_name = {"type": "object", "additionalProperties": kind.schema()}
    return Parsed(parse, any_of(array_of(kind.schema()), by_name))


def number_or_curve(field: str) -> Parsed:
    kind = OBLIGOR_NUMBERS[field]
    by_years = curve(kind)
    return Parsed(
        lambda value: (by_years if isinstance(value, Mapping) else kind).parse(value),
        any_of(kind.schema(), by_years.schema()),
    )


_RHO = Parsed(_rho, any_of(OBLIGOR_NUMBERS["rho"].schema(), {"const": "basel"}))
_EXPOSURE = Parsed(_exposure, OBLIGOR_NUMBERS["exposure"].schema())


class Obligor(Section):
    """One position, or `count` identical ones."""

    name: Label | None = None
    exposure: Annotated[float, _EXPOSURE] | None = None
    lgd: Share | None = None
    recovery: Share | None = None
    pd: Annotated[Any, number_or_curve("pd")] | None = None
    hazard_rate: Hazard | None = None
    spread_bp: Annotated[Any, number_or_curve("spread_bp")] | None = None
    rating: Label | None = None
    rho: Annotated[float | str, _RHO] | None = None
    loading: Annotated[float, OBLIGOR_NUMBERS["loading"]] | None = None
    weights: Annotated[Any, _vector("weights", "weight", "factor")] | None = None
    sector: Label | None = None
    count: Annotated[int, OBLIGOR_NUMBERS["count"]] | None = None
    loadings: Annotated[Any, _vector("loadings", "loading", "factor")] | None = None
    borrower: Label | None = None
    short: Annotated[bool, TRUTH] | None = None
    lgd_sd: Annotated[float, OBLIGOR_NUMBERS["lgd_sd"]] | None = None
    values: Annotated[Any, _vector("values", "value", "state")] | None = None
    duration: Annotated[float, OBLIGOR_NUMBERS["duration"]] | None = None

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
        for group in (*ALTERNATIVES, ("loadings", "weights")):
            if len(group) > 1:
                self._at_most_one(*group)
        return self
