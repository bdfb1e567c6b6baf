"""What `reference` returns."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from qcompile.results.base import Divisible, Interval


@dataclass(frozen=True)
class Part:
    """One group's contribution to a measure."""

    name: str
    value: float
    interval: Interval


@dataclass(frozen=True, kw_only=True)
class ClassicalValue:
    """`interval` is Monte Carlo's confidence interval, or an approximate method's stated error."""

    name: str
    type: str
    value: float
    exact: bool
    interval: Interval | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    parts: tuple[Part, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Reference(Divisible):
    command: ClassVar[str] = "reference"
    method: str
    paths: int | None = None
    measures: tuple[ClassicalValue, ...]
