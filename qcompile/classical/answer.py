"""The result of a classical method."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Contribution(NamedTuple):
    name: str
    value: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class Answer:
    """The value of one measure.

    `interval` is the confidence interval of a Monte Carlo run, or the stated error of an
    approximate method. An `exact` answer has none. `extras` holds what the measure also reports,
    such as a tranche's `spread`.
    """

    value: float
    interval: tuple[float, float] | None = None
    exact: bool = False
    extras: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    parts: tuple[Contribution, ...] = ()
