"""What a measure points out on a chart of the loss."""

from typing import NamedTuple


class Landmark(NamedTuple):
    """A loss, or a range of them. `label` may hold {name}, {level}, {start} and {end}."""

    label: str
    start: float
    end: float | None = None
