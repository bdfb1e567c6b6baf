"""The kinds of value that a spec holds, as people type them."""

import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from qcompile import limits
from qcompile.parsing.faults import quoted, suggest

_NUMBER = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?) ?(%?)")
_PERCENT_SCHEMA = {"type": "string", "pattern": r"^[-+]?[0-9.]+([eE][-+]?[0-9]+)? ?%$"}
_SUFFIXES = {"years": {"y|yrs?|years?": 1, "m|months?": 12}, "bp": {"bps?": 1}}
"""What may follow a number in each unit, and how many of that make one."""
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Kind:
    """A parser and its JSON Schema, used as `Annotated[float, kind]` in a pydantic model."""

    def parse(self, value: Any) -> Any:
        """The value as the program holds it. A ValueError says what is wrong with it."""
        raise NotImplementedError

    def schema(self) -> dict[str, Any]:
        raise NotImplementedError

    def __get_pydantic_core_schema__(self, _: Any, __: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)

    def __get_pydantic_json_schema__(self, _: Any, __: GetJsonSchemaHandler) -> dict[str, Any]:
        return self.schema()


@dataclass(frozen=True, eq=False)
class Parsed(Kind):
    """A kind made from a function."""

    function: Callable[[Any], Any]
    json_schema: dict[str, Any]

    def parse(self, value: Any) -> Any:
        return self.function(value)

    def schema(self) -> dict[str, Any]:
        return dict(self.json_schema)


@dataclass(frozen=True)
class Number(Kind):
    """A finite number in a range. `ends` says which ends belong to it, as in "[)".

    >>> Number("a probability", 0, 1, fraction=True).parse("99.9%")
    0.999
    >>> YEARS.parse("6M"), YEARS.parse("5Y"), YEARS.parse(2)
    (0.5, 5.0, 2.0)
    """

    what: str
    low: float = -limits.AMOUNT
    high: float = limits.AMOUNT
    ends: str = "[]"
    fraction: bool = False
    whole: bool = False
    limit: bool = False
    """Whether `high` is one of our limits, rather than part of the quantity's meaning."""
    unit: str = ""
    """`years` or `bp`, where the number may be written with its unit, as in 5Y or 120 bp."""

    def holds(self, value: Any) -> Any:
        """Whether a number, or each of an array's, is of this kind."""
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        return above & below & (value == np.floor(value)) if self.whole else above & below

    def objection(self, value: float) -> str:
        """Why `value` is not of this kind."""
        if not math.isfinite(value):
            return f"{value} is not a finite number"
        if value > self.high and (self.limit or self.high == limits.AMOUNT):
            return f"{value:.12g} is above the limit of {self.high:,} for {self.what}"
        return f"{value:.12g} is not {self.what}"

    def parse(self, value: Any) -> float:
        per = 1
        for suffix, count in _SUFFIXES.get(self.unit, {}).items() if isinstance(value, str) else ():
            if found := re.fullmatch(rf"(?i)\s*([\d.]+) ?(?:{suffix})\s*", value):
                value, per = found[1], count
        digits, percent = read_number(value)
        if percent and not self.fraction:
            raise ValueError(f"{quoted(value)} is a percentage, but this is {self.what}.")
        number = float(digits / 100 if percent else digits) / per
        if not self.holds(number):
            meant = self.fraction and not percent and number > 1 and self.holds(number / 100)
            hint = f" If you mean percent, write {number:.12g}%." if meant else ""
            raise ValueError(f"{self.objection(number)}.{hint}")
        return int(number) if self.whole else number

    def schema(self) -> dict[str, Any]:
        schema: dict[str, Any] = {"type": "integer" if self.whole else "number"}
        if self.low > -limits.AMOUNT:
            schema["minimum" if self.ends[0] == "[" else "exclusiveMinimum"] = self.low
        if self.high < limits.AMOUNT:
            schema["maximum" if self.ends[1] == "]" else "exclusiveMaximum"] = self.high
        if self.unit:
            return {"anyOf": [schema, {"type": "string", "pattern": "^[0-9.]+ ?[A-Za-z]+$"}]}
        return {"anyOf": [schema, _PERCENT_SCHEMA]} if self.fraction else schema


def whole(what: str, low: int, limit: int) -> Number:
    """A whole number from `low` up to one of our limits."""
    return Number(f"{what} (a whole number from {low})", low, limit, whole=True, limit=True)


def read_number(value: Any) -> tuple[Decimal, bool]:
    """The digits of a number or of its text, and whether a percent sign followed them."""
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        if isinstance(value, int) and abs(value) > limits.AMOUNT**2:
            raise ValueError(f"the number is above the limit of {limits.AMOUNT:g}.")
        value = repr(float(value))
    if not isinstance(value, str):
        raise ValueError(f"expected a number, not {quoted(value)}.")
    if any(unicodedata.category(character) == "No" for character in value[:400]):
        raise ValueError(f"{quoted(value)} is not a number. Write it in plain digits.")
    text = unicodedata.normalize("NFKC", value[:400]).strip().replace("\u2212", "-")
    if match := _NUMBER.fullmatch(re.sub(r"(?<=[0-9])_(?=[0-9])", "", text)):
        return Decimal(match[1]), bool(match[2])
    if text.lower().lstrip("+-.") in ("nan", "inf", "infinity"):
        raise ValueError(f"{quoted(value)} is not a finite number.")
    hint = " Write a decimal point, and no thousands separators." if "," in text else ""
    raise ValueError(f"{quoted(value)} is not a number.{hint}")


@dataclass(frozen=True)
class Amount:
    """A sum of money, or a percentage of total exposure."""

    digits: Decimal
    percent: bool

    def money(self, total_exposure: float) -> float:
        share = Decimal(repr(total_exposure)) / 100 if self.percent else 1
        return float(self.digits * share)


def amount(kind: Number) -> Kind:
    """A sum of money of this kind, which may be written as a percentage of total exposure."""

    def parse(value: Any) -> Amount:
        kind.parse(value)
        return Amount(*read_number(value))

    return Parsed(parse, kind.schema())


def label(value: Any) -> str:
    """A name. Those that Python or YAML took for numbers or booleans become text again."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, str) or (
        isinstance(value, int | float | np.number) and -1e30 < value < 1e30
    ):
        text = unicodedata.normalize("NFC", str(value)).strip()
        if text:
            return text.encode(errors="replace").decode()
    raise ValueError(f"expected a name, not {quoted(value)}.")


def path_text(value: Any) -> str:
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value.strip()):
        return os.fsdecode(value)
    raise ValueError(f"expected the path of a file, not {quoted(value)}.")


def truth(value: Any) -> bool:
    if isinstance(value, str | bool | np.bool_) and str(value).lower() in _TRUTHS:
        return _TRUTHS[str(value).lower()]
    raise ValueError(f"expected true or false, not {quoted(value)}.")


def choice(*words: str) -> Kind:
    """One of `words`, in any case."""

    def parse(value: Any) -> str:
        if isinstance(value, str) and value.strip().lower() in words:
            return value.strip().lower()
        raise ValueError(f"{quoted(value)} is not a choice here. {suggest(value, words)}")

    return Parsed(parse, {"enum": list(words)})


def as_list(value: Any) -> list[Any] | None:
    """The items of a list, a tuple or an array, or None for anything else."""
    if isinstance(value, np.ndarray) and value.ndim:
        return value.tolist()
    return list(value) if isinstance(value, list | tuple) else None


LABEL = Parsed(label, {"type": ["string", "number", "boolean"]})
PATH = Parsed(path_text, {"type": "string"})
TRUTH = Parsed(truth, {"type": "boolean"})
REAL = Number("a number", fraction=True)
PROBABILITY = Number("a probability", 0, 1, fraction=True)
SHARE = Number("a fraction from 0 to 1", 0, 1, fraction=True)
YEARS = Number("a time in years, above 0", 0, limits.YEARS, "(]", limit=True, unit="years")
RATE = Number("a yearly rate from -1 to 1", -1, 1, fraction=True)

OBLIGOR_NUMBERS = {
    "exposure": Number("an exposure of 0 or more", 0),
    "lgd": SHARE,
    "recovery": SHARE,
    "pd": PROBABILITY,
    "hazard_rate": Number("a hazard rate of 0 or more", 0, fraction=True),
    "spread_bp": Number("a spread in basis points, 0 or more", 0, unit="bp"),
    "rho": Number("a correlation from 0 to below 1", 0, 1, "[)", fraction=True),
    "loading": Number("a loading from 0 to below 1", 0, 1, "[)", fraction=True),
    "count": whole("a count", 0, limits.COUNT),
    "lgd_sd": Number("a standard deviation from 0 to 0.5", 0, 0.5, fraction=True),
    "duration": Number("a duration in years, 0 or more", 0, limits.YEARS, limit=True, unit="years"),
}
"""The numeric fields of an obligor, wherever it is written."""

OBLIGOR_VECTORS = {"weights": REAL, "loadings": REAL, "values": Number("a sum of money")}
"""The fields that have one number for each factor or state."""
CURVES = ("pd", "spread_bp")
"""The fields that may be given by years."""
OBLIGOR_LABELS = ("rating", "sector", "borrower")

ALTERNATIVES = (
    ("exposure",),
    ("lgd", "recovery"),
    ("pd", "hazard_rate", "spread_bp", "rating"),
    ("rho", "loading", "loadings"),
    ("weights", "sector"),
    ("count",),
    ("values", "duration"),
    ("lgd_sd",),
    ("short",),
    ("borrower",),
)
"""An obligor gives at most one field of each group."""
