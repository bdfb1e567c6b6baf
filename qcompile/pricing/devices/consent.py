"""Tell the user what a run will take and what the account has left, and ask whether to go on."""

import math
import sys
from pathlib import Path

from qcompile.backends.devices.jobs import Use
from qcompile.errors import InputError, RunError
from qcompile.parsing.faults import printable
from qcompile.phrases import device_spend


def confirm(device: str, use: Use, left_s: float | None, journal: Path | None, yes: bool) -> None:
    """Return only if the jobs may be submitted."""
    cost = f"This run is expected to take {amount(use)} on {device}."
    if left_s == 0:
        raise RunError(
            f"{cost} The account has 0 s left, so nothing was submitted.\n"
            "Run the same command again when it has time, or save an account with another instance."
        )
    left = "does not say how much time it has" if left_s is None else f"has {left_s:,.0f} s"
    cost = f"{cost} The account {left} left."
    if short := time_warning(use, left_s):
        tell(f"note: {short}")
    if not yes and not (sys.stdin and sys.stdin.isatty()):
        raise InputError(
            f"{cost} There is no terminal to confirm it on, so nothing was submitted.\n"
            "Add --yes to submit, or --dry-run to see the circuits."
        )
    tell(f"{cost} Its journal is {journal}.")
    if not yes:
        print("Submit? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise RunError("Not confirmed, so nothing was submitted.")


def time_warning(use: Use, left_s: float | None) -> str | None:
    if left_s is None or use.seconds <= left_s:
        return None
    return (
        f"The run needs about {math.ceil(use.seconds):,} s and the account has {left_s:,.0f} s, "
        "so jobs would wait until it has more. --max-seconds makes a run smaller."
    )


def amount(use: Use) -> str:
    return device_spend(use.shots, use.jobs, use.seconds)


def tell(text: str) -> None:
    """On stderr at once, with nothing in it that could steer a terminal."""
    print(printable(text, len(text)), file=sys.stderr, flush=True)
