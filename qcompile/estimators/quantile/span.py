"""The thresholds among which a quantile is known to lie."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence


class Span:
    """Holds the range of indices, (below, above], in which the quantile is known to lie.

    The circuits of all thresholds below `floor` are one and the same, and cannot tell them apart.
    """

    def __init__(
        self, thresholds: Sequence[float], tolerance: float, floor: float | None = None
    ) -> None:
        self.thresholds, self.tolerance, self.floor = thresholds, tolerance, floor
        self.below, self.above = -1, len(thresholds) - 1

    @property
    def is_narrow(self) -> bool:
        return self.serves(self.middle())

    @property
    def is_floored(self) -> bool:
        """Whether the quantile is known to be at or below the floor."""
        return self.floor is not None and self.thresholds[self.above] <= self.floor

    @property
    def is_settled(self) -> bool:
        """Whether no further step can help."""
        return self.is_floored or self.is_narrow

    def serves(self, index: int) -> bool:
        """Return whether this threshold is within the tolerance of both ends."""
        return bool(self._error(index) <= self.tolerance)

    def middle(self) -> int:
        """Return the index whose threshold is nearest to the middle of the span."""
        low, high = self.below + 1, self.above
        centre = (self.thresholds[low] + self.thresholds[high]) / 2
        upper = bisect_left(self.thresholds, centre, low, high)
        return min(max(upper - 1, low), upper, key=self._error)

    def narrow_ends(self, index: int) -> Iterator[list[int]]:
        """Yield the ends that remain to be proved, for each narrow span that would hold `index`.

        One such span is centred on the index, and the others each keep a present end.
        """
        losses, tolerance = self.thresholds, self.tolerance
        keeping_low = self.at_most(losses[self.below + 1] + tolerance)
        keeping_high = self.under(losses[self.above] - tolerance) + 1
        for centre in (losses[index], losses[keeping_low], losses[keeping_high]):
            below, above = self.under(centre - tolerance), self.at_most(centre + tolerance)
            if below < index <= above:
                ends = [end for end in (below, above) if self.below < end < self.above]
                yield ends or [self.inside(index)]

    def inside(self, index: int) -> int:
        """Return the nearest index at which a probe would narrow the span."""
        return min(max(index, self.below + 1), self.above - 1)

    def under(self, loss: float) -> int:
        """Return the last index whose threshold is below `loss`, or -1."""
        return bisect_left(self.thresholds, loss) - 1

    def at_most(self, loss: float) -> int:
        """Return the last index whose threshold is at most `loss`, or -1."""
        return bisect_right(self.thresholds, loss) - 1

    def _error(self, index: int) -> float:
        low, value, high = (self.thresholds[i] for i in (self.below + 1, index, self.above))
        return max(value - low, high - value)
