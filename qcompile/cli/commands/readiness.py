"""`qcompile readiness`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import qcompile
from qcompile.cli import options
from qcompile.cli.console import live, present, say, table

if TYPE_CHECKING:
    from qcompile.results import Readiness


def readiness(
    specs: Annotated[list[Path], Argument(metavar="SPEC...", help="Specs, or kernel files.")],
    machine: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|FILE",
            help="starling, blue-jay or a machine file. May be repeated. By default, both presets.",
        ),
    ] = None,
    html: options.Html = None,
    sets: options.Sets = None,
    measure: options.Measure = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Say which announced machine could run each measure, and when."""
    with options.reporting_to(html, None), live(json):
        result = qcompile.readiness(
            specs, machines=machine, overrides=options.overrides(sets), measure=measure, seed=seed
        )
    present(result, json, print_readiness)
    if html:
        result.write_html(html)


def print_readiness(result: "Readiness") -> None:
    from qcompile.reports.readiness import NOTES, machine_lines, readiness_table

    shown = readiness_table(result)
    table(shown.header, shown.rows, left=(0, 1, len(shown.header) - 1))
    say()
    for line in (*machine_lines(result), *NOTES):
        say(line)
