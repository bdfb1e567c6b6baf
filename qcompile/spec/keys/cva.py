"""The keys of a netting set, its market and its counterparty."""

from typing import Annotated, Any, Self

from pydantic import (
    Field,
    model_validator,
)

from qcompile.parsing import values
from qcompile.parsing.section import Hazard, Label, Rate, Section, Share, Years, curve
from qcompile.parsing.values import (
    OBLIGOR_NUMBERS,
    Number,
    choice,
)

_PRICE = Number("a price above 0", 0, ends="(]")


class Trade(Section):
    """A European option or a forward. A negative quantity is a short position."""

    name: Label | None = None
    type: Annotated[Any, choice("call", "put", "forward")]
    strike: Annotated[float, Number("a strike of 0 or more", 0)]
    maturity: Years
    quantity: Annotated[float, Number("a quantity")] = 1.0


class Market(Section):
    """The underlying, and the interest rates: a flat `rate` or a `zero_curve` by years."""

    spot: Annotated[float, _PRICE]
    volatility: Annotated[float, Number("a yearly volatility from 0 to 5", 0, 5, fraction=True)]
    rate: Rate | None = None
    zero_curve: Annotated[Any, curve(values.RATE)] | None = None
    drift: Rate | None = None
    real_world: Annotated[bool, values.TRUTH] | None = Field(
        default=None, description="Confirms that drift is a real-world growth rate, not a carry."
    )

    @model_validator(mode="after")
    def _has_rates(self) -> Self:
        self._exactly_one("rate", "zero_curve")
        return self


class Cds(Section):
    """CDS spreads by years, and the recovery at which they are quoted."""

    recovery: Annotated[float, Number("a recovery from 0 to below 1", 0, 1, "[)", True)] | None = (
        None
    )
    spreads_bp: Annotated[Any, curve(OBLIGOR_NUMBERS["spread_bp"])]


class Counterparty(Section):
    """Who may default on the netting set."""

    recovery: Share
    hazard_rate: Hazard | None = None
    cds: Cds | None = None

    @model_validator(mode="after")
    def _has_credit(self) -> Self:
        self._exactly_one("hazard_rate", "cds")
        return self
