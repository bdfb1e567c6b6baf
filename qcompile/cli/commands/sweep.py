"""`qcompile sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import qcompile
from qcompile.cli import options
from qcompile.cli.console import inert, note, print_json, say, table

if TYPE_CHECKING:
    from qcompile.studies.sweep import Sweep

_SHOWN_ROWS = 40
_SHOWN_ERRORS = 5
_FIGURES = {
    "estimate": ("qubits", "iterate_two_qubit_gates", "iterate_t_count", "iterates", "runtime_s"),
    "run": ("value", "low", "high", "iterates"),
    "reference": ("value", "low", "high"),
}


def sweep(
    spec: options.Spec,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The CSV table to start or resume.")
    ],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=1,2,4",
            help="A dotted spec key, obligors, pd_multiplier, rho_multiplier, or an option such "
            "as target, machine, max_qubits or seed. May be repeated.",
        ),
    ] = None,
    command: Annotated[
        str, Option(metavar="NAME", help="estimate, run or reference.")
    ] = "estimate",
    target: Annotated[
        str | None, Option(metavar="nisq|ft", help="nisq, unless there is a machine.")
    ] = None,
    optimize: options.Optimize = None,
    machine: Annotated[
        str | None, Option(metavar="NAME|FILE", help="For estimate: a preset or a machine file.")
    ] = None,
    backend: Annotated[
        str | None,
        Option(metavar="NAME", help="For run: aer (the default), emulator or fake_NAME."),
    ] = None,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="For reference: exact, monte-carlo, importance or evt."),
    ] = None,
    paths: Annotated[
        int | None, Option(metavar="N", help="For reference: the number of simulations.")
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the cluster of this Dask scheduler.")
    ] = None,
    max_qubits: options.MaxQubits = None,
    max_gates: options.MaxGates = None,
    sets: options.Sets = None,
    measure: options.Measure = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Estimate, run or value a spec over a grid of settings."""
    from qcompile.studies.axes import parse_vary

    result = qcompile.sweep(
        spec,
        parse_vary(vary or []),
        output=output,
        command=command,
        overrides=options.overrides(sets),
        measure=measure,
        target=target,
        optimize=optimize,
        machine=machine,
        max_qubits=max_qubits,
        max_gates=max_gates,
        backend=backend,
        method=method,
        paths=paths,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
    )
    if json:
        print_json(result.to_dict())
    else:
        _print(result, command)
    _note_troubles(result)
    if result.failed:
        raise Exit(1)


def _print(result: "Sweep", command: str) -> None:
    rows = result.rows[:_SHOWN_ROWS]
    wanted = (*result.varied, "measure", *_FIGURES[command], *["status"] * bool(result.failed))
    columns = [name for name in wanted if any(row.get(name) is not None for row in rows)]
    table(columns, (["" if row[name] is None else row[name] for name in columns] for row in rows))
    if len(result.rows) > len(rows):
        say(f"... and {len(result.rows) - len(rows):,} more.")
    say(
        f"{result.file} holds the sweep's {result.points:,} point{'s' * (result.points != 1)}: "
        f"{result.computed:,} computed now, {result.failed:,} failed."
    )


def _note_troubles(result: "Sweep") -> None:
    for warning in result.warnings:
        note(f"warning: {inert(warning)}")
    if warned := [row["warnings"] for row in result.rows if row["warnings"]]:
        note(inert(f"warning: in {len(warned):,} of the rows, such as: {warned[0]}"))
    failures = [row for row in result.rows if row["error"]]
    for row in failures[:_SHOWN_ERRORS]:
        point = ", ".join(f"{key}={row.get(key)}" for key in result.varied) or "the point"
        note(inert(f"error: {point}: {row['error']}"))
    if len(failures) > _SHOWN_ERRORS:
        note(f"... and {len(failures) - _SHOWN_ERRORS:,} more, in the column error.")
