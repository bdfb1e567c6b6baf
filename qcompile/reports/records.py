"""Stored results as lists of figures: what `estimate --json` and pytest-benchmark write."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.faults import printable, quoted
from qcompile.parsing.text import read_bytes, to_utf8
from qcompile.results import FORMAT_VERSION

Group = Literal["circuits", "totals", "timings", "details"]
"""Circuits are counted, totals rest on simulated runs, and details have no better direction."""

_COUNTS = ("two_qubit_gates", "depth", "t_count", "t_depth", "toffolis", "rotations")
_CIRCUIT = ("qubits", *(f"{part}.{count}" for part in ("prepare", "iterate") for count in _COUNTS))
_DEVICE = tuple(
    f"device.{part}.{count}" for part in ("prepare", "iterate") for count in _COUNTS[:2]
)
_TOTALS = (
    "iterates",
    *(f"total.{count}" for count in _COUNTS),
    "surface_code.physical_qubits",
    "surface_code.runtime_s",
)
_STAGE = ("two_qubit_gates", "t_count")
_LARGEST = 1e300
_HINT = 'Give a file from "qcompile estimate --json" or "pytest --benchmark-json".'


@dataclass(frozen=True)
class Figure:
    group: Group
    value: float


Figures = dict[str, Figure]
"""By the dotted path of each in the file."""


@dataclass(frozen=True)
class Record:
    """One file. `subjects` are measures or benchmarks, and `setting` says what was estimated."""

    file: str
    kind: Literal["estimate", "benchmark"]
    subjects: dict[str, Figures]
    setting: dict[str, str]
    date: str = ""
    commit: str = ""


def read_record(path: str | os.PathLike[str]) -> Record:
    """Keys that are not known are passed over, so that later additions to a format still open."""
    name = printable(str(path), 300)
    document = _parsed(Path(path), name)
    if isinstance(document, dict) and "format" in document:
        _check_format(document, name)
        return _estimate(document, str(path), name)
    if isinstance(document, dict) and "benchmarks" in document:
        return _benchmarks(document, str(path), name)
    raise InputError(f'{name}: has neither the key "format" nor "benchmarks".\n{_HINT}')


def _parsed(path: Path, name: str) -> Any:
    content = to_utf8(read_bytes(path, limits.JSON_BYTES, "result"), name)[0]
    if not content.strip():
        raise InputError(f"{name}: is empty; the command that wrote it may have failed.\n{_HINT}")
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: is not JSON: {error.msg}.\n{_HINT}"
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{name}: is not JSON that can be read.\n{_HINT}") from None


def _check_format(document: dict[str, Any], name: str) -> None:
    if document["format"] != "qcompile.estimate":
        raise InputError(f"{name}, format: {quoted(document['format'])} holds no counts.\n{_HINT}")
    version = document.get("version")
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{name}, version: found {quoted(version)}, and this qcompile reads version "
            f"{FORMAT_VERSION}.\nUpgrade qcompile, or write the file again with this one."
        )


def _estimate(document: dict[str, Any], file: str, name: str) -> Record:
    measures = _named(document, "measures", name)
    if not measures:
        raise InputError(f"{name}, measures: the list is empty.\n{_HINT}")
    subjects = {
        key: dict(_measure_figures(measure, f"{name}, measure {quoted(key)}"))
        for key, measure in measures.items()
    }
    first = next(iter(measures.values()))
    setting = {key: document.get(key) for key in ("spec", "target", "optimize")}
    setting |= {"machine": _at(first, "surface_code.machine"), "device": _at(first, "device.name")}
    stated = {key: value for key, value in setting.items() if isinstance(value, str)}
    return Record(file, "estimate", subjects, stated)


def _measure_figures(measure: dict[str, Any], place: str) -> Iterator[tuple[str, Figure]]:
    if measure.get("qubits") is None:
        raise InputError(f'{place}: has no "qubits".\n{_HINT}')
    yield from _figures(measure, _CIRCUIT + _DEVICE, "circuits", place)
    circuits = _named(measure, "circuits", place) if "circuits" in measure else {}
    if len(circuits) > 1:
        for key, circuit in circuits.items():
            yield from _figures(circuit, _CIRCUIT, "circuits", place, f"circuits.{key}.")
    is_feasible = _at(measure, "surface_code.feasible") is not False
    yield from _figures(measure, _TOTALS if is_feasible else _TOTALS[:-2], "totals", place)
    stages = measure.get("stages")
    for key, stage in stages.items() if isinstance(stages, dict) else ():
        yield from _figures(stage, _STAGE, "details", place, f"stages.{key}.")


def _benchmarks(document: dict[str, Any], file: str, name: str) -> Record:
    subjects = {}
    for key, benchmark in _named(document, "benchmarks", name).items():
        place = f"{name}, benchmark {quoted(key)}"
        figures = dict(_figures(benchmark, ("stats.median",), "timings", place))
        if not figures:
            raise InputError(f'{place}: has no "stats.median".\n{_HINT}')
        subjects[key] = figures | dict(_extras(benchmark.get("extra_info"), "extra_info"))
    date, commit = document.get("datetime"), _at(document, "commit_info.id")
    stamps = (each if isinstance(each, str) else "" for each in (date, commit))
    return Record(file, "benchmark", subjects, {}, *stamps)


def _extras(value: Any, path: str) -> Iterator[tuple[str, Figure]]:
    if _is_number(value):
        yield path, Figure("details", value)
    elif isinstance(value, dict) and path.count(".") < limits.NESTING:
        for key, item in value.items():
            yield from _extras(item, f"{path}.{key}")


def _named(parent: dict[str, Any], key: str, place: str) -> dict[str, dict[str, Any]]:
    """A list of mappings, by their names."""
    entries = parent.get(key)
    if not isinstance(entries, list):
        raise InputError(f"{place}, {key}: should be a list, not {quoted(entries)}.\n{_HINT}")
    named = {}
    for index, entry in enumerate(entries):
        name = _at(entry, "fullname") or _at(entry, "name")
        if not isinstance(name, str):
            raise InputError(f"{place}, {key}[{index}]: has no name.\n{_HINT}")
        if name in named:
            raise InputError(f"{place}, {key}: {quoted(name)} appears twice.\nKeep one of them.")
        named[name] = entry
    return named


def _figures(
    parent: Any, paths: tuple[str, ...], group: Group, place: str, prefix: str = ""
) -> Iterator[tuple[str, Figure]]:
    for path in paths:
        value = _at(parent, path)
        if value is None:
            continue
        if not _is_number(value) or value < 0:
            raise InputError(
                f"{place}, {printable(prefix + path)}: {quoted(value)} is not a number "
                f"of 0 or more.\n{_HINT}"
            )
        yield prefix + path, Figure(group, value)


def _at(value: Any, path: str) -> Any:
    for key in path.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < _LARGEST
