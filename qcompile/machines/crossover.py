"""Where a projected quantum job would overtake classical methods that have been timed.

All curves are worked in logarithms of tolerance and of seconds, where power laws are lines.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import linear_regression

import numpy as np

from qcompile.phrases import YEAR_S, duration, figure, rate

_DECADE = math.log(10)
_SEARCHED_DECADES = 15
"""How far below the tightest point a win is sought: a float holds no more digits."""

_PLOTTED_DECADES = 6
_STEPS_A_DECADE = 8
_SHORTEST_S = 1e-9
_LONGEST_S = 1e200

_LogCurve = Callable[[float], float]


@dataclass(frozen=True)
class Point:
    """The projected quantum job at one tolerance. `logical_gates` are its T gates and Toffolis."""

    tolerance: float
    runtime_s: float
    logical_gates: int

    def __post_init__(self) -> None:
        if not (0 < self.tolerance < math.inf and 0 <= self.runtime_s < math.inf):
            raise ValueError(f"{self} needs a positive tolerance and a finite runtime")


@dataclass(frozen=True)
class Rival:
    """A classical method that reached `tolerance` in `seconds`, growing as tolerance^-exponent.

    Exponent 0 is an exact method. Its time is constant down to its own accuracy, `tolerance`,
    and grows as 1 / tolerance below that. A tolerance of 0 says that it is exact to rounding.
    `setup_s` is the part of `seconds` that is the same at any tolerance. A closed form cannot be
    made finer than its own error, so below that it takes the time of its `fallback`.
    """

    name: str
    seconds: float
    tolerance: float
    exponent: float
    setup_s: float = 0.0
    fallback: "Rival | None" = None

    def __post_init__(self) -> None:
        if not all(0 <= x < math.inf for x in (self.seconds, self.tolerance, self.exponent)):
            raise ValueError(f"{self} needs finite figures, none of them negative")
        if not 0 <= self.setup_s <= self.seconds:
            raise ValueError(f"{self} needs a set-up time that is a part of its seconds")

    def log_seconds(self, log_tolerance: float) -> float:
        """The logarithm of the time to reach a tolerance."""
        if not self.tolerance:
            return _log_seconds(self.seconds)
        tighter = math.log(self.tolerance) - log_tolerance
        if self.fallback and tighter > 0:
            return self.fallback.log_seconds(log_tolerance)
        growth = self.exponent * tighter if self.exponent else max(0.0, tighter)
        work = _log_seconds(self.seconds - self.setup_s) + growth
        return float(np.logaddexp(work, math.log(self.setup_s))) if self.setup_s else work


@dataclass(frozen=True)
class Contest:
    """The quantum machine against one rival.

    `seconds`, `quantum_wins` and `clock_hz_to_win` are at the user's tolerance, and `curve_s` is
    on the crossover's grid. `wins_below` is the tolerance below which the quantum machine is
    ahead, and `runtime_there_s` its runtime at that tolerance. Both are None if it never gets
    ahead, or is ahead now but falls behind. `absurd` marks a runtime there of over a year.
    """

    name: str
    seconds: float
    quantum_wins: bool
    clock_hz_to_win: float
    wins_below: float | None
    runtime_there_s: float | None
    extrapolated: bool
    absurd: bool
    curve_s: tuple[float, ...]


@dataclass(frozen=True)
class Crossover:
    """The quantum job at the user's tolerance, its curve from loose to tight, and its contests.

    `best` is against whichever rival is fastest at each tolerance, and bears the name of the one
    that is fastest at the user's. The curve is extrapolated below `extrapolated_below`.
    `warnings` say which tolerances were not met or could not be run.
    """

    tolerance: float
    runtime_s: float
    tolerances: tuple[float, ...]
    quantum_s: tuple[float, ...]
    extrapolated_below: float
    rivals: tuple[Contest, ...]
    best: Contest
    verdict: str
    warnings: tuple[str, ...] = ()


class _Quantum:
    """Lines through the points, carried on below them at their fitted slope.

    Amplitude estimation cannot beat 1 / tolerance, so that is the gentlest slope allowed.
    """

    def __init__(self, points: Sequence[Point]) -> None:
        self.own = points[0]
        runtimes = {math.log(p.tolerance): _log_seconds(p.runtime_s) for p in reversed(points)}
        self.knots = sorted(runtimes)
        self.values = [runtimes[knot] for knot in self.knots]
        fitted = linear_regression(self.knots, self.values).slope if len(runtimes) > 1 else -1.0
        self.slope = min(-1.0, fitted)

    def __call__(self, log_tolerance: float) -> float:
        above = bisect_right(self.knots, log_tolerance)
        if above == 0:
            return self.values[0] + self.slope * (log_tolerance - self.knots[0])
        if above == len(self.knots):
            return self.values[-1]
        (x0, x1), (y0, y1) = self.knots[above - 1 : above + 1], self.values[above - 1 : above + 1]
        return y0 + (y1 - y0) * (log_tolerance - x0) / (x1 - x0)

    def grid(self, decades: float) -> list[float]:
        """From the loosest point to `decades` below the tightest, by way of every point."""
        grid = [self.knots[-1]]
        for high, low in pairwise([*self.knots[::-1], self.knots[0] - decades * _DECADE]):
            steps = math.ceil((high - low) / _DECADE * _STEPS_A_DECADE)
            grid += [low + (high - low) * step / steps for step in reversed(range(steps))]
        return grid


def crossover(points: Sequence[Point], rivals: Sequence[Rival]) -> Crossover:
    """Compare the quantum job with its rivals. The first point is at the user's own tolerance."""
    if not points or not rivals:
        raise ValueError("a crossover needs at least one point and one rival")
    quantum, own = _Quantum(points), points[0]
    leader = min(rivals, key=lambda rival: rival.log_seconds(math.log(own.tolerance)))
    curves: list[tuple[str, _LogCurve]] = [(rival.name, rival.log_seconds) for rival in rivals]
    curves.append((leader.name, lambda x: min(rival.log_seconds(x) for rival in rivals)))
    crossings = [_crossing(quantum, curve) for _, curve in curves]
    lowest = min(x for x in (*crossings, quantum.knots[0]) if x is not None)
    grid = quantum.grid(min(_PLOTTED_DECADES, (quantum.knots[0] - lowest) / _DECADE + 1))
    *contests, best = (
        _contest(name, curve, crossing, quantum, grid)
        for (name, curve), crossing in zip(curves, crossings, strict=True)
    )
    return Crossover(
        tolerance=own.tolerance,
        runtime_s=own.runtime_s,
        tolerances=tuple(math.exp(x) for x in grid),
        quantum_s=tuple(_seconds(quantum(x)) for x in grid),
        extrapolated_below=min(point.tolerance for point in points),
        rivals=tuple(contests),
        best=best,
        verdict=_verdict(own, best),
    )


def _crossing(quantum: _Quantum, rival: _LogCurve) -> float | None:
    """The log tolerance at which the quantum machine takes the lead, the nearest to the user's.

    It is the loosest point if the machine leads throughout.
    """

    def ahead(x: float) -> bool:
        return quantum(x) < rival(x)

    own, grid = math.log(quantum.own.tolerance), quantum.grid(_SEARCHED_DECADES)
    tighter = [x for x in grid if x <= own]
    if not ahead(own):
        return _first_change(ahead, tighter)
    if not all(map(ahead, tighter)):
        return None
    change = _first_change(ahead, [x for x in reversed(grid) if x >= own])
    return grid[0] if change is None else change


def _first_change(ahead: Callable[[float], bool], path: list[float]) -> float | None:
    """Where the lead first changes hands along the path, by bisection."""
    for near, far in pairwise(path):
        if ahead(near) == ahead(far):
            continue
        for _ in range(50):
            middle = (near + far) / 2
            near, far = (middle, far) if ahead(middle) == ahead(near) else (near, middle)
        return far
    return None


def _contest(
    name: str, rival: _LogCurve, crossing: float | None, quantum: _Quantum, grid: list[float]
) -> Contest:
    own = math.log(quantum.own.tolerance)
    seconds = _seconds(rival(own))
    runtime_there_s = None if crossing is None else _seconds(quantum(crossing))
    return Contest(
        name=name,
        seconds=seconds,
        quantum_wins=quantum(own) < rival(own),
        clock_hz_to_win=quantum.own.logical_gates / seconds,
        wins_below=None if crossing is None else math.exp(crossing),
        runtime_there_s=runtime_there_s,
        extrapolated=crossing is not None and crossing < quantum.knots[0],
        absurd=runtime_there_s is not None and runtime_there_s > YEAR_S,
        curve_s=tuple(_seconds(rival(x)) for x in grid),
    )


def _verdict(own: Point, best: Contest) -> str:
    times = (
        f"at this tolerance: {duration(own.runtime_s)} against {duration(best.seconds)} "
        f"for {best.name}"
    )
    if best.quantum_wins:
        later = "stays ahead" if best.wins_below else "falls behind"
        return f"The quantum machine wins {times}. It {later} as the tolerance shrinks."
    if own.logical_gates and own.runtime_s:
        times += (
            f", and it would need a logical clock of {rate(best.clock_hz_to_win)} "
            f"in place of {rate(own.logical_gates / own.runtime_s)}"
        )
    return f"The quantum machine loses {times}. {_prospect(best)}"


def _prospect(best: Contest) -> str:
    if best.wins_below is None or best.runtime_there_s is None:
        return "It never wins at a tighter tolerance."
    return (
        f"{'By extrapolation it' if best.extrapolated else 'It'} would win below a tolerance of "
        f"{figure(best.wins_below)}, where a run takes {duration(best.runtime_there_s)}"
        f"{', too long to be of use' if best.absurd else ''}."
    )


def _log_seconds(seconds: float) -> float:
    return math.log(max(seconds, _SHORTEST_S))


def _seconds(log_seconds: float) -> float:
    return max(_SHORTEST_S, math.exp(min(log_seconds, math.log(_LONGEST_S))))
