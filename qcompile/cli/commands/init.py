"""`qcompile init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import qcompile
from qcompile.cli.console import say


def init(
    tape: Annotated[
        Path | None, Argument(metavar="[TAPE]", help="Your loans: CSV, xlsx, ods, Parquet or JSON.")
    ] = None,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE")] = Path("spec.yaml"),
) -> None:
    """Write a commented starter spec."""
    path = qcompile.init(tape, output=output)
    if tape:
        say(f"Wrote {path}. Check each line marked ASSUMED, then try: qcompile reference {path}")
    else:
        say(f"Wrote {path}. Try: qcompile run {path}")
