"""The keys that every measure has, and kinds of value that several share."""

from typing import Annotated, Any

from qcompile import limits
from qcompile.parsing.section import Label, Section
from qcompile.parsing.values import Number

_RELATIVE = Number(
    f"a relative tolerance from the limit of {limits.RELATIVE_TOLERANCE:g} to below 1",
    limits.RELATIVE_TOLERANCE,
    1,
    "[)",
    fraction=True,
)


_CONFIDENCE = Number(
    f"a confidence above 0, up to the limit of {limits.CONFIDENCE}",
    0,
    limits.CONFIDENCE,
    "(]",
    True,
)


class Accuracy(Section):
    """The error allowed. Given both tolerances, the looser holds."""

    relative: Annotated[float, _RELATIVE] | None = None
    absolute: (
        Annotated[float, Number("a tolerance above 0", 0, ends="(]", fraction=True)] | None
    ) = None
    confidence: Annotated[float, _CONFIDENCE] | None = None


class MeasureKeys(Section):
    """An estimand about the book."""

    name: Label | None = None
    type: Any
    accuracy: Accuracy | None = None


Level = Annotated[float, Number("a level between 0 and 1", 0, 1, "()", fraction=True)]
