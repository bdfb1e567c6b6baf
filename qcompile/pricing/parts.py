"""A measure's parts as results."""

from collections.abc import Sequence

from qcompile.classical.answer import Contribution, missed_parts
from qcompile.results import Part


def parts_of(found: Sequence[Contribution]) -> tuple[Part, ...] | None:
    return tuple(Part(*each) for each in found) or None


def wide_parts(name: str, parts: Sequence[Part], tolerance: float) -> list[str]:
    """A warning if any part is known less well than its total should be."""
    found = [Contribution(each.name, each.value, each.interval) for each in parts]
    return [f"{name}: {text}" for text in missed_parts(found, tolerance)]
