"""`dashboard`: a static site of trends, from stored estimates and benchmarks."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from qcompile.errors import InputError
from qcompile.files import Output, keep_apart, replacing
from qcompile.reports.chart import Chart, Series, linear_axis
from qcompile.reports.records import Figures, Record, read_record
from qcompile.reports.render import Table, render
from qcompile.reports.wording import change, plain_text, stored_figure

_Path = str | os.PathLike[str]

_TRENDS = {
    "nisq": {
        "qubits": "Qubits",
        "prepare.two_qubit_gates": "Two-qubit gates in A",
        "iterate.two_qubit_gates": "Two-qubit gates in Q",
        "iterate.depth": "Depth of Q",
        "device.iterate.two_qubit_gates": "Two-qubit gates in Q, routed",
        "iterates": "Iterates",
        "total.two_qubit_gates": "Two-qubit gates in all",
    },
    "ft": {
        "qubits": "Logical qubits",
        "prepare.t_count": "T gates in A",
        "iterate.t_count": "T gates in Q",
        "iterate.t_depth": "T-depth of Q",
        "iterates": "Iterates",
        "total.t_count": "T gates in all",
        "surface_code.physical_qubits": "Physical qubits",
        "surface_code.runtime_s": "Projected runtime",
    },
}
_MOST_DOTS = 30


@dataclass(frozen=True)
class Dashboard:
    """`index` is the page to open."""

    index: Path
    files: int
    trends: int


@dataclass(frozen=True)
class _Trend:
    """`change` is since the run before. `tone` is worse or better for a count, and else empty."""

    subject: str
    name: str
    latest: str
    change: str
    tone: str
    chart: Chart


@dataclass(frozen=True)
class _Subject:
    name: str
    trends: list[_Trend]
    values: Table


@dataclass(frozen=True)
class _History:
    """The runs of one spec in one setting, or of all the benchmarks."""

    title: str
    setting: str
    runs: list[str]
    subjects: list[_Subject]


def dashboard(results: _Path | Iterable[_Path], output: _Path) -> Dashboard:
    """Write `output`/index.html from files of `estimate --json` and pytest-benchmark.

    Estimates are taken in the order given, oldest first, and benchmarks in the order of their
    dates. A folder stands for the JSON files under it, in the order of their names.
    """
    given = [results] if isinstance(results, str | os.PathLike) else results
    files, index = (
        [file for path in given for file in _files(Path(path))],
        Path(output, "index.html"),
    )
    keep_apart(files, [Output("--output", index)])
    records = list(map(read_record, files))
    if not records:
        raise InputError("dashboard: no result was given.\nName at least one file or folder.")
    runs: dict[tuple[tuple[str, str], ...] | None, list[Record]] = {}
    for record in sorted(records, key=lambda each: (each.kind == "benchmark", each.date)):
        key = tuple(record.setting.items()) if record.kind == "estimate" else None
        runs.setdefault(key, []).append(record)
    histories = [_history(own) for own in runs.values()]
    trends = [t for each in histories for subject in each.subjects for t in subject.trends]
    page = render("dashboard.html", histories=histories, trends=trends, files=len(records))
    try:
        index.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{plain_text(str(output))}: cannot be made a folder: {error.strerror}.\n"
            "Choose another with -o."
        ) from error
    with replacing(index) as stream:
        stream.write(page)
    return Dashboard(index, len(records), len(trends))


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if files := sorted(path.rglob("*.json"), key=_natural):
        return files
    raise InputError(
        f"{plain_text(str(path))}: holds no .json file.\n"
        'Store results there with "qcompile estimate SPEC --json".'
    )


def _natural(path: Path) -> str:
    """Sorts run-9 before run-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))


def _history(records: Sequence[Record]) -> _History:
    setting = dict(records[0].setting)
    title = setting.pop("spec", "Estimates") if records[0].kind == "estimate" else "Benchmarks"
    stamps = ([each.date[:16].replace("T", " "), each.commit[:8]] for each in records)
    files = _distinct_parts([each.file for each in records])
    names = dict.fromkeys(name for record in records for name in record.subjects)
    return _History(
        title,
        ", ".join(f"{key} {value}" for key, value in setting.items()),
        [", ".join(filter(None, [file, *own])) for file, own in zip(files, stamps, strict=True)],
        [_subject(name, records) for name in names],
    )


def _distinct_parts(files: list[str]) -> list[str]:
    """Paths without the folders that they share, as the site may be published."""
    paths = [Path(file).absolute() for file in files]
    shared = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(shared).as_posix() for path in paths]


def _subject(name: str, records: Sequence[Record]) -> _Subject:
    runs = {n: each.subjects[name] for n, each in enumerate(records, 1) if name in each.subjects}
    labels = dict(_labels(records[0], runs.values()))
    rows = tuple(
        (str(run), *(stored_figure(p, own[p].value) if p in own else "" for p in labels))
        for run, own in runs.items()
    )
    trends = [_trend(name, path, label, runs, len(records)) for path, label in labels.items()]
    return _Subject(name, trends, Table(("Run", *labels.values()), rows))


def _labels(record: Record, runs: Iterable[Figures]) -> Iterator[tuple[str, str]]:
    """The figures to draw and their names. Of a benchmark's, ratios come first."""
    paths = dict.fromkeys(path for figures in runs for path in figures)
    if record.kind == "estimate":
        trends = _TRENDS["ft" if record.setting.get("target") == "ft" else "nisq"]
        yield from (pair for pair in trends.items() if pair[0] in paths)
        return
    for path in sorted(paths, key=lambda path: "ratio" not in path):
        yield path, "Median time" if path == "stats.median" else path.removeprefix("extra_info.")


def _trend(subject: str, path: str, label: str, runs: dict[int, Figures], last: int) -> _Trend:
    figures = {run: own[path] for run, own in runs.items() if path in own}
    points = [(run, figure.value) for run, figure in figures.items()]
    values = [value for _, value in points]
    low, high = min(values), max(values)
    spare = max(0.15 * (high - low), 0.02 * abs(high)) or 1.0
    is_whole = all(isinstance(value, int) for value in values)
    spare = max(spare, 1.0) if is_whole else spare
    chart = Chart(
        f"{label} of {subject}, by run",
        linear_axis("Run", 0.7, last + 0.3, whole=True),
        linear_axis(
            "Seconds" if path.endswith(("median", "_s")) else "",
            low - spare if low < 0 else max(low - spare, 0),
            high + spare,
            is_whole,
        ),
        [Series("line", points), Series("dots", points if last <= _MOST_DOTS else points[-1:])],
    )
    latest = stored_figure(path, values[-1])
    if points[-1][0] < last:
        return _Trend(subject, label, latest, f"last seen in run {points[-1][0]}", "", chart)
    if len(values) == 1:
        return _Trend(subject, label, latest, "first run", "", chart)
    old, new = values[-2:]
    is_judged = old != new and figures[last].group in ("circuits", "totals")
    tone = ("worse" if new > old else "better") if is_judged else ""
    return _Trend(subject, label, latest, change(old, new), tone, chart)
