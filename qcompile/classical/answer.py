"""The result of a classical method."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Contribution(NamedTuple):
    name: str
    value: float
    interval: tuple[float, float]


def missed_parts(parts: Sequence[Contribution], tolerance: float) -> tuple[str, ...]:
    """Return a warning if any part is known less well than its total should be."""
    reaches = {each.name: max(abs(end - each.value) for end in each.interval) for each in parts}
    wide = [part for part, reach in reaches.items() if reach > tolerance * (1 + 1e-6)]
    if not wide:
        return ()
    worst = max(wide, key=reaches.__getitem__)
    return (
        f"{len(wide):,} of its parts miss the tolerance of {tolerance:.3g}. That of "
        f"{worst} is known to within {reaches[worst]:.3g}.",
    )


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
