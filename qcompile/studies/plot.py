"""`plot`: a figure from the rows of a sweep table, and from nothing else."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from qcompile.api.inputs import one_of
from qcompile.errors import InputError
from qcompile.files import Output, keep_apart, replacing
from qcompile.parsing.faults import listed, printable, quoted, suggest
from qcompile.results import FORMAT_VERSION, plain
from qcompile.studies.columns import (
    MEASURE_UNIT,
    Cells,
    is_cost,
    is_setting,
    label_of,
    unit_of,
    value_label_of,
)
from qcompile.studies.drawing import Panel, draw
from qcompile.studies.series import (
    Series,
    by_column,
    growth_of,
    is_numeric,
    latest,
    number,
    series_of,
    split,
)
from qcompile.studies.table import read_table
from qcompile.version import __version__

_KINDS = ("png", "svg", "pdf")
_LOGS = ("auto", "none", "x", "y", "both")
_MOST_PANELS, _MOST_LINES = 24, 20
_LOG_SPAN = 4
"""Values whose largest is this many times their smallest get a log axis."""


@dataclass(frozen=True, kw_only=True)
class Plot:
    """What was drawn: each panel's lines, with their points and fitted growth."""

    file: str
    x: str
    panels: tuple[Panel, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        head = {"format": "qcompile.plot", "version": FORMAT_VERSION, "qcompile": __version__}
        return head | plain(self)


def plot(
    rows: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    x: str | None = None,
    y: str | Sequence[str] = (),
    by: str | Sequence[str] = (),
    where: Mapping[str, object] | None = None,
    log: str = "auto",
    title: str | None = None,
) -> Plot:
    """Draw the columns `y` of the table `rows` against `x`, into a PNG, SVG or PDF file.

    Each `y` and each measure has a panel. Each value of `by`, and of any other setting that
    differs, has a line. `where` keeps the rows with the given cells. `log` names the log axes.
    """
    table, target = Path(rows), Path(output)
    keep_apart([table], [Output("--output", target)])
    kind = _kind(target)
    one_of("--log", log, _LOGS)
    ys, bys = ([names] if isinstance(names, str) else list(names) for names in (y, by))
    kept, warnings = _usable(table, [*filter(None, [x]), *ys, *bys], where or {})
    x = x or _usual_x(kept, bys)
    panels = [
        panel for column in ys or [_usual_y(kept)] for panel in _panels(kept, x, column, bys, log)
    ]
    if len(panels) > _MOST_PANELS or any(len(panel.series) > _MOST_LINES for panel in panels):
        raise InputError(
            f"{table}: the figure would pass the limit of {_MOST_PANELS} panels of {_MOST_LINES} "
            "lines.\nChoose rows with --where COLUMN=VALUE."
        )
    with replacing(target, binary=True) as stream:
        warnings += draw(panels, title and printable(title, 300), stream, kind)
    return Plot(file=os.fspath(output), x=x, panels=tuple(panels), warnings=tuple(warnings))


def _kind(target: Path) -> str:
    kind = target.suffix.lower().removeprefix(".")
    if kind not in _KINDS:
        raise InputError(f"{target}: cannot take the figure.\nName a .png, .svg or .pdf file.")
    return kind


def _usable(
    table: Path, named: list[str], where: Mapping[str, object]
) -> tuple[list[Cells], list[str]]:
    """The rows to draw, and what was left out."""
    columns, rows = read_table(table)
    if not rows:
        raise InputError(f"{table}: has no rows.\nFill it with `qcompile sweep`.")
    for column in (*named, *where):
        if column not in columns:
            offer = suggest(column, columns, "The columns are")
            raise InputError(f"{table}: there is no column {quoted(column)}. {offer}")
    for column, wanted in where.items():
        asked, choices = {column: str(wanted)}, by_column(rows, column)
        rows = [row for row in rows if _same(row, asked, column)]
        if not rows:
            raise InputError(
                f"{table}: no row has {printable(column)} = {quoted(str(wanted))}.\n"
                f"Use one of: {listed(filter(None, choices))}."
            )
    sound = [row for row in rows if row.get("status") == "ok"]
    if not sound:
        raise InputError(f"{table}: every point failed.\nSee its column error.")
    kept = latest(sound)
    reasons = {
        "failed": len(rows) - len(sound),
        "have the same settings as a later row": len(sound) - len(kept),
    }
    return kept, [f"Left out {n:,} of the rows, which {why}." for why, n in reasons.items() if n]


def _same(row: Cells, other: Cells, column: str) -> bool:
    value = number(row, column)
    is_equal = value is not None and value == number(other, column)
    return is_equal or row.get(column, "") == other[column]


def _usual_x(rows: list[Cells], by: list[str]) -> str:
    """The setting with the most values: for choice a number, and the seed only as a last resort."""
    settings = dict.fromkeys(name for row in rows for name in row if is_setting(name))
    varied = [name for name in settings if name not in by and len(by_column(rows, name)) > 1]
    return max(
        varied,
        key=lambda name: (name != "seed", is_numeric(rows, name), len(by_column(rows, name))),
        default="measure",
    )


def _usual_y(rows: list[Cells]) -> str:
    if any(row.get("command") != "estimate" for row in rows):
        return "value"
    all_ft = all(row.get("target") == "ft" for row in rows)
    return "iterate_t_count" if all_ft else "iterate_two_qubit_gates"


def _panels(rows: list[Cells], x: str, y: str, by: list[str], log: str) -> Iterator[Panel]:
    if not is_numeric(rows, y):
        raise InputError(f"-y {printable(y)}: does not hold numbers.\nGive it to -x or --by.")
    rows = [row for row in rows if x in row and y in row]
    if not rows:
        raise InputError(
            f"No row has both {printable(x)} and {printable(y)}.\nChoose other columns."
        )
    numeric_x = is_numeric(rows, x)
    apart = "measure" not in (x, *by) and len(by_column(rows, "measure")) > 1
    for measure, own in by_column(rows, "measure").items() if apart else [("", rows)]:
        lines = [series_of(*line, x, y, numeric_x) for line in split(own, x, by).items()]
        log_x, log_y = _log_axes(lines, x, y, log)
        if numeric_x and is_cost(y):
            lines = [_fitted(line, exponential=not log_x and _is_size(x)) for line in lines]
        yield Panel(
            y=y,
            measure=printable(measure, 120) or None,
            x_label=_label(x, own),
            y_label=_label(y, own),
            log_x=log_x,
            log_y=log_y,
            series=tuple(lines),
        )


def _label(column: str, rows: list[Cells]) -> str:
    types = list(by_column(rows, "type"))
    label = value_label_of(types[0]) if column == "value" and len(types) == 1 else label_of(column)
    units = " or ".join(dict.fromkeys(map(unit_of, types)))
    return printable(label.replace(MEASURE_UNIT, units), 120)


def _is_size(column: str) -> bool:
    """Whether the column is a register's size, each qubit of which may double a cost."""
    return column.endswith("qubits") and column != "physical_qubits"


def _fitted(line: Series, exponential: bool) -> Series:
    return replace(line, growth=growth_of([float(x) for x in line.x], line.y, exponential))


def _log_axes(lines: list[Series], x: str, y: str, log: str) -> tuple[bool, bool]:
    across = [value for line in lines for value in line.x if not isinstance(value, str)]
    up = [value for line in lines for value in line.y]
    if log == "auto":
        log_x = _span(across) >= _LOG_SPAN and min(across) > 0 and not _evenly_spaced(across)
        log_x &= not _is_size(x) or _span(across) >= 4 * _LOG_SPAN
        return log_x, _span(up) >= _LOG_SPAN * (1 if log_x else 2) and is_cost(y)
    wanted = log in ("x", "both"), log in ("y", "both")
    for is_wanted, column, values in zip(wanted, (x, y), (across, up), strict=True):
        if is_wanted and not _span(values):
            raise InputError(
                f"--log {log}: {printable(column)} is negative, all zero or not a number.\n"
                "Use --log auto."
            )
    return wanted


def _span(values: list[float]) -> float:
    """The largest over the smallest that is positive, or 0 where a log axis cannot show them."""
    positive = [value for value in values if value > 0]
    return max(positive) / min(positive) if positive and min(values) >= 0 else 0.0


def _evenly_spaced(values: list[float]) -> bool:
    distinct = sorted(set(values))
    steps = [b - a for a, b in pairwise(distinct)]
    return len(steps) > 1 and max(steps) < 1.01 * min(steps)
