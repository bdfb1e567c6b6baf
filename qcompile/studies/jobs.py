"""One point's work: all that it depends on, the hash of that, and the cells that come of it."""

import hashlib
import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from qcompile.api.estimate import estimate
from qcompile.api.reference import reference
from qcompile.api.run import run
from qcompile.errors import QcompileError, RunError
from qcompile.ir.problem import Measure, Portfolio, Problem
from qcompile.measures import plan_class
from qcompile.results import ClassicalValue, MeasureCost, Price
from qcompile.studies.books import resized, stressed
from qcompile.studies.columns import COUNTS, Cells
from qcompile.studies.table import KEY_DIGITS, cell
from qcompile.version import __version__

OK, FAILED, LOST = "ok", "failed", "lost"
"""A failure would happen again. A point is lost by a fault of the computer, which may pass."""

_COMMANDS: dict[str, Callable[..., Any]] = {
    "estimate": estimate,
    "reference": reference,
    "run": run,
}
_REGISTERS = {"default_qubits": "defaults", "factor_qubits": "scenario", "loss_qubits": "loss"}


@dataclass(frozen=True)
class Job:
    """A point as a worker gets it. It names no file."""

    problem: Problem
    command: str
    options: Mapping[str, Any]
    obligors: int | None = None
    pd_multiplier: float = 1.0
    rho_multiplier: float = 1.0
    version: str = field(default_factory=lambda: __version__)


def digest(value: Any) -> str:
    """A hash of nested dataclasses, mappings, sequences, arrays and plain values."""
    hashed = hashlib.sha256()
    for piece in _pieces(value):
        hashed.update(piece)
    return hashed.hexdigest()[:KEY_DIGITS]


def problem_digest(problem: Problem) -> str:
    """The hash of what a problem holds, without where it was read from."""
    return digest(replace(problem, source="", tape=None))


def key_of(job: Job, of_problem: str) -> str:
    """The problem's digest is given, as one serves many points."""
    return digest(vars(job) | {"problem": of_problem})


def _pieces(value: Any) -> Iterator[bytes]:
    """A field at its default or not compared is left out, so that a new one changes no hash."""
    if is_dataclass(value):
        held = ((each, getattr(value, each.name)) for each in fields(value) if each.compare)
        value = {f.name: v for f, v in held if isinstance(v, np.ndarray) or v != f.default}
    if isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, np.ndarray):
        yield f"array{value.shape}".encode()
        yield value.astype("<f8").tobytes()
    elif isinstance(value, list | tuple):
        yield f"list{len(value)};".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield f"{value.item() if isinstance(value, np.generic) else value!a};".encode()


def failure(status: str, error: object) -> list[Cells]:
    return [{"status": status, "error": cell(error).replace("\n", " "), "point_rows": "1"}]


def execute(pickled_job: bytes) -> list[Cells]:
    """The result cells of each measure, or one row that holds the point's error."""
    job = pickle.loads(pickled_job)
    if job.version != __version__:
        raise RunError(f"a worker has qcompile {__version__}, but this is {job.version}")
    try:
        rows = _rows(job)
    except QcompileError as error:
        return failure(LOST if isinstance(error.__cause__, ImportError) else FAILED, error)
    except MemoryError:
        return failure(LOST, "The worker ran out of memory.")
    except Exception as error:  # One point's fault must not end the others.
        status = LOST if isinstance(error, ImportError | OSError) else FAILED
        return failure(status, f"{type(error).__name__}: {error}")
    return [{name: text for name, value in row.items() if (text := cell(value))} for row in rows]


def _rows(job: Job) -> list[dict[str, Any]]:
    problem, warnings = job.problem, list[str]()
    if job.obligors is not None:
        problem = resized(problem, job.obligors)
        problem, warnings = stressed(problem, job.pd_multiplier, job.rho_multiplier)
    extra = {"optimizers": False} if job.command == "estimate" else {}
    result = _COMMANDS[job.command](problem, **job.options, **extra)
    exact = {}
    if job.command == "run" or job.options.get("method", "exact") != "exact":
        exact = {each.name: each.value for each in reference(problem).measures}
    asked = {measure.name: measure for measure in problem.measures}
    rows = []
    for found in result.measures:
        row = _question(asked[found.name], problem)
        row["reference_value"] = exact.get(found.name)
        if isinstance(found, MeasureCost):
            row |= _cost(found)
        else:
            row |= _answer(found) | (
                _sampling(found) if isinstance(found, Price) else {"samples": result.paths}
            )
        if row["reference_value"] is not None:
            row["absolute_error"] = abs(row["value"] - row["reference_value"])
        others = tuple(f"{name}: " for name in asked if name != found.name)
        own = [*warnings, *(text for text in result.warnings if not text.startswith(others))]
        row["warnings"] = " ".join([*own, *filter(None, [row.get("warnings")])])
        rows.append(row | {"status": OK, "point_rows": len(result.measures)})
    return rows


def _question(measure: Measure, problem: Problem) -> dict[str, Any]:
    row = {name: getattr(measure, name) for name in plan_class(measure).money_keys}
    if isinstance(problem.book, Portfolio):
        row["total_exposure"] = problem.book.total_exposure
    return row | {"measure": measure.name, "type": measure.type}


def _answer(found: Price | ClassicalValue) -> dict[str, Any]:
    low, high = found.interval or (None, None)
    extras = {name: value for name, value in found.extras.items() if isinstance(value, float)}
    return extras | {"value": found.value, "low": low, "high": high}


def _sampling(found: Price | MeasureCost) -> dict[str, Any]:
    names = ("tolerance", "qubits", "iterates", "shots", "deepest_power")
    budget = {f"budget_{source}": size for source, size in found.error_budget.items()}
    row = {name: getattr(found, name) for name in names}
    return row | budget | {"samples": found.iterates + found.shots}


def _cost(cost: MeasureCost) -> dict[str, Any]:
    row = _sampling(cost) | {"value": cost.circuit_value, "reference_value": cost.reference_value}
    row["longest_shot_t_count"] = cost.longest_shot_t_count
    row |= {column: cost.registers.get(register) for column, register in _REGISTERS.items()}
    wholes = {name: getattr(cost, name) for name in ("prepare", "iterate", "total", "reflections")}
    for part, counts in (cost.stages | wholes).items():
        row |= {f"{part}_{count}": getattr(counts, count) for count in COUNTS}
        if counts.depth_is_bound:
            row["bounded_depths"] = f"{row.get('bounded_depths', '')} {part}".lstrip()
    if projection := cost.surface_code:
        figures = ("physical_qubits", "code_distance", "runtime_s") if projection.feasible else ()
        row |= {name: getattr(projection, name) for name in figures}
        row["warnings"] = projection.explanation
    return row
