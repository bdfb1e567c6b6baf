"""Reading under a cap on address space. Polars ends the process when an allocation fails."""

import ctypes
import sys
from pathlib import Path

from qcompile.errors import InputError

_ARENA_MAX = -8
_BYTES_A_ROW, _BYTES_A_CELL = 64, 16
"""What loading takes at its peak, beyond the file, for a row and for each cell that is read."""


def _room() -> int | None:
    """The bytes that the process may still map, or None where it has no cap that we can see."""
    if sys.platform != "linux":
        return None
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap == resource.RLIM_INFINITY or not (usage := Path("/proc/self/statm")).exists():
        return None
    return cap - int(usage.read_text().split()[0]) * resource.getpagesize()


def share_heaps() -> None:
    """Keep glibc from reserving 64 MiB for each of polars' threads, which fills a small cap."""
    if _room() is not None and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_ARENA_MAX, 1)


def check_room(name: str, rows: int, columns: int) -> None:
    """Refuse a table that will not fit."""
    needed = rows * (_BYTES_A_ROW + _BYTES_A_CELL * columns)
    if (room := _room()) is not None and needed > room:
        raise InputError(
            f"{name}: its {rows:,} rows need about {needed >> 20:,} MiB, but the limit of memory "
            f"leaves {max(room, 0) >> 20:,} MiB. Merge identical obligors with a count column, or "
            "allow the process more memory."
        )
