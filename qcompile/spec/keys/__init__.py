"""Every key of a spec, as pydantic models. The JSON Schema is generated from them."""

from typing import Annotated, Any

from pydantic import Field

from qcompile import limits
from qcompile.measures.keys import Accuracy
from qcompile.parsing.section import Section, Years
from qcompile.parsing.values import Parsed
from qcompile.spec.keys.cva import Counterparty, Market, Trade
from qcompile.spec.keys.measures import AnyMeasure
from qcompile.spec.keys.migration import Migration
from qcompile.spec.keys.model import Model
from qcompile.spec.keys.obligor import Obligor
from qcompile.spec.keys.portfolio import (
    MatrixFile,
    Portfolio,
    Ratings,
    RatingsFile,
    RatingTable,
    TableFile,
    Tape,
    is_file_settings,
    is_tape_settings,
)
from qcompile.spec.keys.settings import Circuit, Estimator

__all__ = [
    "VERSION",
    "Accuracy",
    "Circuit",
    "MatrixFile",
    "Migration",
    "Model",
    "Obligor",
    "RatingTable",
    "RatingsFile",
    "Spec",
    "TableFile",
    "Tape",
    "is_file_settings",
    "is_tape_settings",
    "schema",
]

VERSION = 1


class Spec(Section):
    """A credit portfolio or a netting set, and the measures wanted of it."""

    version: Annotated[int, Parsed(lambda _: VERSION, {"const": VERSION})] = VERSION
    portfolio: Portfolio | None = Field(None, description="Obligors, or a tape of them.")
    horizon: Years = Field(1.0, description="The years to which PDs refer.")
    ratings: Ratings | None = Field(None, description="The PD of each rating, or a file of them.")
    migration: Migration | None = None
    model: Model = Field(default_factory=Model)
    netting_set: Annotated[list[Trade], Field(min_length=1, max_length=limits.TRADES)] | None = None
    market: Market | None = None
    counterparty: Counterparty | None = None
    measures: list[AnyMeasure] = Field(min_length=1, max_length=limits.MEASURES)
    accuracy: Accuracy = Field(default_factory=Accuracy)
    circuit: Circuit = Field(default_factory=Circuit)
    estimator: Estimator = Field(default_factory=Estimator)


def schema() -> dict[str, Any]:
    """The JSON Schema of a spec, for editors."""
    generated = Spec.model_json_schema()
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **generated, "title": f"qcompile spec, version {VERSION}"}
