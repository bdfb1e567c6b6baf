"""A measure's parts as results."""

from collections.abc import Sequence

from qcompile.classical.answer import Contribution
from qcompile.results import Part


def parts_of(found: Sequence[Contribution]) -> tuple[Part, ...] | None:
    return tuple(Part(*each) for each in found) or None


def wide_parts(name: str, parts: Sequence[Part], tolerance: float) -> list[str]:
    """A warning if any part is known less well than its total should be."""
    reaches = {each.name: max(abs(end - each.value) for end in each.interval) for each in parts}
    wide = [part for part, reach in reaches.items() if reach > tolerance * (1 + 1e-6)]
    if not wide:
        return []
    worst = max(wide, key=reaches.__getitem__)
    return [
        f"{name}: {len(wide):,} of its parts miss the tolerance of {tolerance:.3g}. That of "
        f"{worst} is known to within {reaches[worst]:.3g}."
    ]
