"""Charts whose places are percentages of the plot, so that it stretches while its text does not."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from qcompile.exhibits import Bar
from qcompile.phrases import YEAR_S, amount
from qcompile.reports.wording import short

_STEPS = 5
"""The most steps between ticks that a phone has room to label."""
_TIMES = {
    1e-9: "1 ns",
    1e-6: "1 µs",
    1e-3: "1 ms",
    1.0: "1 s",
    60.0: "1 min",
    3600.0: "1 hour",
    86400.0: "1 day",
    YEAR_S: "1 year",
    1e3 * YEAR_S: "1k yr",
    1e6 * YEAR_S: "1M yr",
}


@dataclass(frozen=True)
class Axis:
    """Runs from `start` to `end`, which may be the lesser."""

    label: str
    start: float
    end: float
    ticks: dict[float, str]
    log: bool = False

    def place(self, value: float) -> float:
        """How far along the axis, from 0 to 100. A value beyond an end is put at that end."""
        value = min(max(value, min(self.start, self.end)), max(self.start, self.end))
        scale: Callable[[float], float] = math.log if self.log else float
        return 100 * (scale(value) - scale(self.start)) / (scale(self.end) - scale(self.start))

    def flipped(self) -> "Axis":
        return replace(self, start=self.end, end=self.start)


@dataclass(frozen=True)
class Series:
    """`shape` is line, dashed, area, dots or ring. A series with no name has no legend."""

    shape: str
    points: Sequence[tuple[float, float]]
    name: str = ""
    colour: int = 0


@dataclass(frozen=True)
class Mark:
    """A value on the x axis, or a range of it, named in a lane of its own above the plot."""

    label: str
    start: float
    end: float | None = None


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series] = ()
    bars: Sequence[Bar] = ()
    marks: Sequence[Mark] = ()
    caption: str = ""

    def path(self, points: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
        """Points as percentages from the top left corner."""
        return [(self.x.place(x), 100 - self.y.place(y)) for x, y in points]


def linear_axis(label: str, low: float, high: float, whole: bool = False) -> Axis:
    """Ticks at multiples of 1, 2 or 5 times a power of ten.

    >>> list(linear_axis("", 0, 0.7).ticks.values())
    ['0', '0.2', '0.4', '0.6']
    """
    if high - low <= 1e-12 * abs(high) + 1e-300:
        high = low + (abs(low) or 1.0)
    power = 10.0 ** math.floor(math.log10((high - low) / _STEPS))
    step = next(power * m for m in (1, 2, 5, 10, 20) if (high - low) / (power * m) <= _STEPS)
    step = max(step, 1.0) if whole else step
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    ticks = {index * step: short(index * step) for index in range(first, last + 1)}
    if len(set(ticks.values())) < len(ticks):
        ticks = {value: amount(value, 9) for value in ticks}
    return Axis(label, low, high, ticks)


def log_axis(label: str, values: Sequence[float], margin: float = 0.05) -> Axis:
    """An axis that holds positive values, with a share of its length to spare at each end.

    >>> list(log_axis("", [3, 200]).ticks.values())
    ['3', '10', '30', '100']
    """
    low, high = math.log10(min(values)), math.log10(max(values))
    spare = margin * (high - low) if high - low > 0.02 else 0.2
    low, high = low - spare, high + spare
    if high - low < 1:
        return replace(linear_axis(label, 10**low, 10**high), log=True)
    multiples = (1, 2, 5) if high - low < 1.7 else (1, 3) if high - low < 2.6 else (1,)
    stride = math.ceil((high - low) / (_STEPS + 0.5))
    powers = (power for power in range(math.floor(low), math.ceil(high) + 1) if power % stride == 0)
    ticks = (multiple * 10.0**power for power in powers for multiple in multiples)
    shown = {tick: short(tick) for tick in ticks if low <= math.log10(tick) + 1e-9 <= high + 2e-9}
    return Axis(label, 10**low, 10**high, shown, log=True)


def time_axis(label: str, seconds: Sequence[float]) -> Axis:
    """A logarithmic axis, marked in units from nanoseconds to years if it spans enough of them."""
    axis = log_axis(f"{label} (s)", seconds)
    named = {tick: text for tick, text in _TIMES.items() if axis.start <= tick <= axis.end}
    if len(named) < 3 or axis.end / axis.start > 1e17 or axis.end > 1e3 * max(_TIMES):
        return axis
    return replace(axis, label=label, ticks=named)
