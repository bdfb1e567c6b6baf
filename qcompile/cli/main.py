"""The `qcompile` command."""

import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from qcompile.cli import commands
from qcompile.cli.console import note, show_progress
from qcompile.cli.streams import checked_streams, delivered
from qcompile.errors import QcompileError
from qcompile.progress import watching
from qcompile.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"qcompile {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Compile credit risk to quantum circuits, count what they cost, and run them."""


for _module in pkgutil.iter_modules(commands.__path__):
    app.command()(
        getattr(importlib.import_module(f"{commands.__name__}.{_module.name}"), _module.name)
    )


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 1 for a failed check or run, and 2 for bad input."""
    with checked_streams():
        _run(arguments)


def _run(arguments: list[str] | None) -> None:
    try:
        with delivered(), watching(show_progress()):
            app(arguments, prog_name="qcompile")
    except QcompileError as error:
        note(f"error: {error}")
        sys.exit(error.exit_code)
    except MemoryError:
        note(
            "error: out of memory.\nAllow more, merge identical obligors with a count column, "
            "loosen the accuracy or pin smaller registers."
        )
        sys.exit(1)
    except BrokenPipeError:
        sys.exit(1)
