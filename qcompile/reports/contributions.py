"""The parts of a measure: as bars, as a table and as CSV."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qcompile.errors import InputError
from qcompile.files import PathName, replacing
from qcompile.parsing.faults import printable
from qcompile.phrases import amount, counted
from qcompile.reports.chart import Axis, linear_axis
from qcompile.reports.render import Table
from qcompile.results import Part, Result

MOST_BARS = 200
_NAME_LETTERS = 60
_FORMULA = re.compile(r"\s*[-=+@'\uff0b\uff0d\uff1d\uff20]|[\t\r]")


@dataclass(frozen=True)
class PartBar:
    """The bar runs from `left` to `right`, and its interval from `low` to `high`, in percent."""

    name: str
    value: str
    interval: str
    share: str
    is_negative: bool
    left: float
    right: float
    low: float
    high: float


@dataclass(frozen=True)
class PartsChart:
    axis: Axis
    bars: list[PartBar]
    caption: str


def parts_in(result: Result) -> Iterator[tuple[Any, list[Part]]]:
    """Each measure that has parts, with those from the largest down."""
    for entry in getattr(result, "measures", ()):
        if parts := getattr(entry, "parts", None):
            yield entry, ranked(parts)


def ranked(parts: Sequence[Part]) -> list[Part]:
    return sorted(parts, key=lambda part: -part.value)


def _texts(part: Part, total: float) -> tuple[str, str, str]:
    low, high = (amount(end, 5) for end in part.interval)
    share = f"{round(100 * part.value / total, 1) + 0.0:,.1f}%" if total else ""
    return amount(part.value, 5), f"{low} to {high}" * (low != high), share


def _total(parts: Sequence[Part]) -> float:
    """The sum, or 0 where the parts so nearly cancel that shares of it would mislead."""
    total = sum(part.value for part in parts)
    return total if total > 0.01 * sum(abs(part.value) for part in parts) else 0.0


def parts_table(parts: Sequence[Part], most: int | None = None) -> Table:
    """From the largest down. A column that is empty throughout is left out."""
    total = _total(parts)
    rows = [(printable(p.name, _NAME_LETTERS), *_texts(p, total)) for p in ranked(parts)[:most]]
    kept = [i for i in range(4) if i < 2 or any(row[i] for row in rows)]
    header = tuple(("Group", "Part", "Interval", "Share")[i] for i in kept)
    return Table(header, tuple(tuple(row[i] for i in kept) for row in rows))


def parts_chart(parts: Sequence[Part], origin: str) -> PartsChart:
    """`origin` is a sentence on where the values come from."""
    by_size = sorted(parts, key=lambda part: -abs(part.value))
    shown, rest, total = ranked(by_size[:MOST_BARS]), by_size[MOST_BARS:], _total(parts)
    ends = [0.0, *(end for part in shown for end in (part.value, *part.interval))]
    axis = linear_axis("", min(ends), max(ends))
    bars = [
        PartBar(
            printable(part.name, _NAME_LETTERS),
            *_texts(part, total),
            part.value < 0,
            *map(axis.place, (*sorted((0.0, part.value)), *part.interval)),
        )
        for part in shown
    ]
    caption = origin + " A line spans each part's interval." * any(bar.interval for bar in bars)
    caption += " A negative part offsets the others." * any(bar.is_negative for bar in bars)
    if rest:
        caption += (
            f" Left out: {counted(len(rest), 'smaller group')}, with "
            f"{amount(sum(part.value for part in rest), 5)} in all."
        )
    return PartsChart(axis, bars, caption)


def write_parts(result: Result, path: PathName) -> None:
    """Save every part as CSV. Names are quoted, and an apostrophe disarms a formula."""
    measures = list(parts_in(result))
    if not measures:
        raise InputError(f"{path}: this result has no parts.\nPrice a measure of contributions.")
    with replacing(path) as stream:
        stream.write("measure,name,value,low,high\n")
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        for entry, parts in measures:
            for part in parts:
                figures = map(float, (part.value, *part.interval))
                writer.writerow([_as_text(entry.name), _as_text(part.name), *figures])


def _as_text(name: str) -> str:
    return "'" * bool(_FORMULA.match(name)) + name
