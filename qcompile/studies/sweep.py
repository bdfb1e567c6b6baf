"""`sweep`: one command at every point of a grid, into a table that can be resumed."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qcompile import progress
from qcompile.api.inputs import Overrides, Spec, within
from qcompile.errors import InputError
from qcompile.files import Output, keep_apart
from qcompile.results import FORMAT_VERSION, plain
from qcompile.studies.axes import axes_of
from qcompile.studies.cluster import run_on_cluster
from qcompile.studies.columns import Cells, is_setting, ordered
from qcompile.studies.grid import Grid, Place, Point
from qcompile.studies.jobs import FAILED, LOST, OK, Job, failure
from qcompile.studies.local import cores, run_locally
from qcompile.studies.table import Identity, Table, Value, identity_of, opened, value_of
from qcompile.version import __version__

_MOST_WORKERS = 1024


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """This sweep's rows, in order. Of its `points`, `computed` were not in the table already."""

    file: str | None
    varied: tuple[str, ...]
    points: int
    computed: int
    failed: int
    warnings: tuple[str, ...]
    rows: tuple[dict[str, Value], ...]

    def to_dict(self) -> dict[str, Any]:
        head = {"format": "qcompile.sweep", "version": FORMAT_VERSION, "qcompile": __version__}
        return head | plain(self)


def sweep(
    spec: Spec,
    vary: Mapping[str, Iterable[Any]],
    *,
    output: str | os.PathLike[str] | None = None,
    command: str = "estimate",
    overrides: Overrides = None,
    measure: str | None = None,
    target: str | None = None,
    optimize: str | None = None,
    machine: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    max_qubits: int | None = None,
    max_gates: float | None = None,
    backend: str | None = None,
    method: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Run `command` at every combination of the values in `vary`, and add the rows to `output`.

    A key of `vary` is a dotted path into the spec, `obligors`, `pd_multiplier`, `rho_multiplier`,
    or one of the options from `target` to `seed`. Points that `output` holds are not repeated.
    The work is done by `workers` local processes, or by the Dask cluster at `scheduler`.
    """
    if scheduler is not None and workers is not None:
        raise InputError("--workers is for local processes, not for --scheduler.\nKeep one.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler: is empty.\nGive the address that `dask scheduler` prints.")
    workers = within("--workers", cores() if workers is None else workers, 1, _MOST_WORKERS)
    options: dict[str, Any] = {"target": target, "optimize": optimize, "machine": machine}
    options |= {"max_qubits": max_qubits, "max_gates": max_gates, "backend": backend}
    options |= {"method": method, "paths": paths, "seed": seed}
    grid = Grid(spec, overrides, measure, command, axes_of(vary, command, options))
    if output is not None:
        keep_apart(grid.files(), [Output("--output", output)])
    with (
        opened(None if output is None else Path(output)) as table,
        progress.task("Sweeping", grid.size) as advance,
    ):
        ledger = _Ledger(table, advance)
        jobs = ledger.unfinished(grid)
        done = run_locally(jobs, workers) if scheduler is None else run_on_cluster(jobs, scheduler)
        with closing(done):
            for key, results in done:
                ledger.record(key, results)
        points = ledger.close()
    rows = [row for point in points for row in point]
    columns = ordered(column for row in rows for column in row)
    return Sweep(
        file=None if output is None else os.fspath(output),
        varied=tuple(vary),
        points=len(points),
        computed=ledger.computed,
        failed=sum(point[0].get("status") != OK for point in points),
        warnings=tuple(grid.warnings),
        rows=tuple({name: value_of(name, row.get(name, "")) for name in columns} for row in rows),
    )


class _Ledger:
    """Which of a sweep's points are in the table, and which wait for a job."""

    def __init__(self, table: Table, advance: progress.Advance) -> None:
        self._table, self._advance = table, advance
        self._results = {key: rows for (key, _), rows in table.points.items() if _is_final(rows)}
        self._waiting: dict[str, list[Cells]] = {}
        self._places: dict[Identity, Place] = {}
        self.computed = 0

    def unfinished(self, points: Iterable[Point]) -> Iterator[tuple[str, Job]]:
        """One job for each key that has no results. The other points are settled on the way."""
        for point in points:
            key, _ = identity = identity_of(point.settings)
            is_repeat = identity in self._places
            self._places[identity] = min(point.place, self._places.get(identity, point.place))
            if isinstance(point.job, InputError):
                self._write(point.settings, failure(FAILED, point.job))
                continue
            self._table.points.pop(identity_of(point.refused), None)
            if is_repeat or _is_final(self._table.points.get(identity, [])):
                self._advance(1)
            elif key in self._results:
                self._write(point.settings, self._results[key])
            elif key in self._waiting:
                self._waiting[key].append(point.settings)
            else:
                self._waiting[key] = [point.settings]
                yield key, point.job

    def record(self, key: str, results: list[Cells]) -> None:
        self._results[key] = results
        self.computed += 1
        for settings in self._waiting.pop(key):
            self._write(settings, results)

    def _write(self, settings: Cells, results: list[Cells]) -> None:
        own = (
            {name: text for name, text in row.items() if not is_setting(name)} for row in results
        )
        self._table.put([settings | row for row in own])
        self._advance(1)

    def close(self) -> list[list[Cells]]:
        """Put the table in its final order, and give this sweep's rows by point."""
        identities = sorted(self._places, key=self._places.__getitem__)
        self._table.end_with(identities)
        return [self._table.points[identity] for identity in identities]


def _is_final(rows: list[Cells]) -> bool:
    """Whether a point has all its rows, and would give the same ones again."""
    return (
        bool(rows) and rows[0].get("point_rows") == str(len(rows)) and rows[0].get("status") != LOST
    )
