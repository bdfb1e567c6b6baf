"""A quantile as the place where an amplitude crosses a boundary."""

from dataclasses import dataclass, replace

from qcompile.estimators.amplitude import LEAST_EPSILON, AmplitudeEstimate

FINEST_PRECISION = 1e-3
"""A CDF that is nearer to the level than this share of the tail is too close to call."""


@dataclass(frozen=True)
class Crossing:
    """Relates a search's amplitudes to the CDF, which is offset + scale * amplitude.

    A search works on the height, which rises with the threshold. That is the amplitude or, where
    `scale` is negative, its complement.
    """

    level: float
    offset: float = 0.0
    scale: float = 1.0

    @property
    def boundary(self) -> float:
        """The amplitude at which the CDF is the level."""
        return (self.level - self.offset) / self.scale

    @property
    def height(self) -> float:
        """The height at which the CDF is the level."""
        return 1 - self.boundary if self.scale < 0 else self.boundary

    @property
    def tail(self) -> float:
        """The nearer tail's probability, in amplitude."""
        return min(self.level, 1 - self.level) / abs(self.scale)

    @property
    def finest(self) -> float:
        """The least half-width in amplitude that a step is asked for."""
        return max(FINEST_PRECISION * self.tail, LEAST_EPSILON)

    def heights(self, step: AmplitudeEstimate) -> AmplitudeEstimate:
        """Return an estimate of the amplitude as one of the height."""
        if self.scale > 0:
            return step
        return replace(step, value=1 - step.value, low=1 - step.high, high=1 - step.low)

    def cdf_bounds(self, step: AmplitudeEstimate) -> tuple[float, float]:
        low, high = sorted(self.offset + self.scale * end for end in (step.low, step.high))
        return low, high
