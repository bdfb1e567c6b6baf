"""The keys of a measure of any type, gathered from the measures' own files."""

import operator
from collections.abc import Mapping
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Discriminator, Tag, create_model

from qcompile.measures import PLANS
from qcompile.measures.keys import MeasureKeys
from qcompile.parsing.faults import quoted
from qcompile.parsing.validation import offer
from qcompile.parsing.values import choice


def _type_of(measure: Mapping[str, Any]) -> str | None:
    kind = measure.get("type")
    return kind.strip().lower() if isinstance(kind, str) else None


def _of_known_type(measure: Any) -> Any:
    if not isinstance(measure, Mapping):
        raise ValueError(
            f"expected a mapping such as {{type: var, level: 0.999}}, not {quoted(measure)}."
        )
    if _type_of(measure) in PLANS:
        return measure
    kind = measure.get("type")
    problem = (
        "a measure needs a type" if kind is None else f"{quoted(kind)} is not a type of measure"
    )
    raise ValueError(f"{problem}. {offer(kind, tuple(PLANS), 'The types are')}")


def _tagged(kind: str) -> Any:
    """Angle brackets tell a tag from a key in pydantic's error locations."""
    keys = PLANS[kind].Keys
    typed: Any = Annotated[Any, choice(kind)], ...
    model = create_model(f"measure_{kind}", __base__=keys, __doc__=keys.__doc__, type=typed)
    return Annotated[model, Tag(f"<{kind}>")]


if TYPE_CHECKING:
    AnyMeasure = MeasureKeys
else:
    AnyMeasure = Annotated[
        reduce(operator.or_, map(_tagged, PLANS)),
        Discriminator(lambda measure: f"<{_type_of(measure)}>"),
        BeforeValidator(_of_known_type),
    ]
