"""From a table's rows to the lines of a plot, and the growth rates that fit them."""

import math
import statistics
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from qcompile.parsing.faults import printable
from qcompile.studies.columns import Cells, is_setting
from qcompile.studies.table import value_of

K = TypeVar("K", bound=Hashable)

INTERVAL_BAND = "confidence intervals"
SEED_BAND = "the middle 80% over seeds"
_SELF_EVIDENT = ("measure", "spec", "command", "target", "machine", "backend", "method", "set")
_FIRST_SPLITS = ("spec", "backend", "method", "command", "target", "optimize", "machine")
_LEAST_FITTED = 3
_LEVEL = 0.02
_UNEXPLAINED = 0.3
_LARGEST_LOG = 300


@dataclass(frozen=True)
class Growth:
    """A least-squares fit to log y: y = scale x^rate (`power`), or scale rate^x (`exponential`)."""

    law: str
    rate: float
    scale: float

    def at(self, x: float) -> float:
        return self.scale * (x**self.rate if self.law == "power" else self.rate**x)

    def __str__(self) -> str:
        if self.law != "power":
            return f"{'grows' if self.rate > 1 else 'falls'} as {self.rate:.2f}^x"
        if not round(self.rate, 2):
            return "level"
        return f"{'grows' if self.rate > 0 else 'falls'} as x^{self.rate:.2f}"


@dataclass(frozen=True, kw_only=True)
class Series:
    """One line. `x` holds names where its column is not numeric. `band` says what the band is."""

    name: str
    x: tuple[float, ...] | tuple[str, ...]
    y: tuple[float, ...]
    low: tuple[float, ...] | None = None
    high: tuple[float, ...] | None = None
    band: str | None = None
    growth: Growth | None = None


def number(row: Cells, column: str) -> float | None:
    """A cell as a finite number, if it is one. `3%` is 0.03."""
    text = row.get(column, "")
    value = value_of(column, text.removesuffix("%"))
    if not isinstance(value, int | float) or not math.isfinite(value):
        return None
    return value / 100 if text.endswith("%") else float(value)


def is_numeric(rows: Iterable[Cells], column: str) -> bool:
    return all(number(row, column) is not None for row in rows if column in row)


def grouped(rows: Iterable[Cells], key: Callable[[Cells], K]) -> dict[K, list[Cells]]:
    groups: dict[K, list[Cells]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def by_column(rows: Iterable[Cells], column: str) -> dict[str, list[Cells]]:
    return grouped(rows, lambda row: row.get(column, ""))


def _is_input(column: str) -> bool:
    return is_setting(column) or column in ("measure", "type")


def _inputs(row: Cells, apart_from: str | None = None) -> frozenset[tuple[str, str]]:
    return frozenset(item for item in row.items() if _is_input(item[0]) and item[0] != apart_from)


def latest(rows: Sequence[Cells]) -> list[Cells]:
    """Of rows with the same settings and measure, as an edited spec leaves, the last."""
    return [group[-1] for group in grouped(rows, _inputs).values()]


def split(rows: list[Cells], x: str, by: Sequence[str]) -> dict[str, list[Cells]]:
    """The rows of each line, by its name: apart by `by`, and by any other setting that differs.

    Seeds stay together, and so do the values of a setting that merely moves a row along x.
    """
    present = dict.fromkeys(column for row in rows for column in row if is_setting(column))
    order = [*_FIRST_SPLITS, *sorted(present, key=lambda name: name in ("set", "obligors"))]
    others = [name for name in dict.fromkeys(order) if name not in (x, "seed", *by)]
    lines: dict[str, list[Cells]] = {}
    for cells, group in grouped(rows, lambda row: tuple(row.get(c, "") for c in by)).items():
        given = [_name(column, text) for column, text in zip(by, cells, strict=True)]
        for words, part in _parts(group, x, others):
            lines.setdefault(", ".join(filter(None, [*given, *words])), []).extend(part)
    return lines


def _parts(
    rows: list[Cells], x: str, columns: list[str]
) -> Iterator[tuple[list[str], list[Cells]]]:
    differing = [column for column in columns if len(by_column(rows, column)) > 1]
    column = next((name for name in differing if not _drives(name, x, rows, differing)), None)
    if column is None:
        yield [], rows
        return
    for text, group in by_column(rows, column).items():
        own = (_name(c, group[0].get(c, "")) for c in differing if len(by_column(group, c)) == 1)
        name = _name(column, text) or next(filter(None, own), f"no {printable(column)}")
        for words, part in _parts(group, x, differing):
            yield [name, *words], part


def _drives(column: str, x: str, rows: list[Cells], differing: list[str]) -> bool:
    """Whether x follows from this setting, as iterates follow from epsilon."""
    places = [{row[x] for row in group} for group in by_column(rows, column).values()]
    if sum(map(len, places)) == len(places) == len(set.union(*places)):
        return column not in _FIRST_SPLITS or len(differing) == 1
    if _is_input(x):
        return False
    numeric = [name for name in differing if all(number(row, name) is not None for row in rows)]
    return column == max(numeric, key=lambda name: len(by_column(rows, name)), default=None)


def _name(column: str, text: str) -> str:
    if column == "spec":
        text = text.removesuffix(".yaml")
    shown = printable(text, 120)
    return shown if column in _SELF_EVIDENT or not text else f"{printable(column)} = {shown}"


def series_of(name: str, rows: list[Cells], x: str, y: str, numeric_x: bool) -> Series:
    """One line. Rows that differ only in their seed make one point."""
    apart_from = None if x == "seed" else "seed"
    groups = list(grouped(rows, lambda row: _inputs(row, apart_from)).values())
    if numeric_x:
        groups.sort(key=lambda group: _numbers(group, x).mean())
        across: tuple[float, ...] | tuple[str, ...] = _means(groups, x)
    else:
        across = tuple(printable(group[0][x]) for group in groups)
    low = high = band = None
    if any(len(group) > 1 for group in groups):
        ends = np.array([np.quantile(_numbers(group, y), [0.1, 0.9]) for group in groups])
        low, high, band = tuple(ends[:, 0].tolist()), tuple(ends[:, 1].tolist()), SEED_BAND
    elif y == "value" and all({"low", "high"} <= row.keys() for row in rows):
        low, high, band = _means(groups, "low"), _means(groups, "high"), INTERVAL_BAND
    return Series(name=name, x=across, y=_means(groups, y), low=low, high=high, band=band)


def _numbers(rows: list[Cells], column: str) -> np.ndarray:
    return np.array([number(row, column) for row in rows], dtype=float)


def _means(groups: list[list[Cells]], column: str) -> tuple[float, ...]:
    return tuple(statistics.mean(_numbers(group, column).tolist()) for group in groups)


def growth_of(x: Sequence[float], y: Sequence[float], exponential: bool) -> Growth | None:
    """A power law through the positive points or, if allowed and closer, an exponential.

    There is none where the law explains less than 70% of the variance of log y.

    >>> round(growth_of([1, 2, 3], [6, 12, 24], exponential=True).at(4), 9)
    48.0
    """
    points = np.array([(a, b) for a, b in zip(x, y, strict=True) if a > 0 and b > 0]).reshape(-1, 2)
    if len(set(points[:, 0])) < _LEAST_FITTED:
        return None
    across, logs = points[:, 0], np.log(points[:, 1])
    if np.ptp(logs) < _LEVEL:
        return Growth("power", 0.0, math.exp(logs.mean()))
    fits = {"power": _line(np.log(across), logs)}
    if exponential:
        fits["exponential"] = _line(across, logs)
    law, (slope, intercept, misfit) = min(fits.items(), key=lambda fit: fit[1][2])
    if misfit > _UNEXPLAINED * logs.var() or abs(intercept) > _LARGEST_LOG:
        return None
    return Growth(law, slope if law == "power" else math.exp(slope), math.exp(intercept))


def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """The slope, the intercept and the mean squared residual."""
    centred = x - x.mean()
    slope = float(centred @ y / (centred @ centred))
    intercept = float(y.mean() - slope * x.mean())
    return slope, intercept, float(np.mean((y - slope * x - intercept) ** 2))
