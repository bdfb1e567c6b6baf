"""The lines of a text file, as bytes."""

import re
from collections.abc import Iterable

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.spec.tapes.table import check_size

_CONTROL = re.compile("[\x01-\x08]")


def check_lines(content: bytes, name: str) -> int:
    """The number of lines. Too many, or one too long, are refused before polars sees them."""
    codes, step = np.frombuffer(content, np.uint8), limits.LINE_BYTES + 1
    lines = 0
    for start in range(0, len(codes), step):
        ends = int(np.count_nonzero(codes[start : start + step] == ord("\n")))
        if not ends and start + step <= len(codes):
            raise InputError(
                f"{name}, line {lines + 1}: is longer than the limit of "
                f"{limits.LINE_BYTES >> 10} KiB. Check that the file is a table."
            )
        lines += ends
    check_size(name, lines - 1)
    return lines


def check_text(head: str, name: str) -> None:
    """Refuse a file that does not start as text does."""
    if not head.strip():
        raise InputError(f"{name}: is empty.")
    controls = set(_CONTROL.findall(head[:1000]))
    if head.count("\0") > len(head) // 4 or len(controls) > 2:
        raise InputError(f"{name}: is not text. Save the tape as CSV, xlsx, Parquet or JSON.")
    if found := _CONTROL.search(head[:1000]):
        line = head.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{name}, line {line}: holds the control character U+{ord(found[0]):04X}. Remove it, "
            "or save the tape again as CSV."
        )


def line_start(content: bytes, skipped: int) -> int:
    """Where the text goes on after `skipped` lines."""
    start = 0
    while skipped and start < len(content):
        start, skipped = content.find(b"\n", start) + 1 or len(content), skipped - 1
    return start


def only_lines(content: bytes, ranges: Iterable[tuple[int, int]]) -> bytes:
    """The text with the lines outside `ranges` emptied, so that the rest keep their numbers."""
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1
    starts = np.concatenate([[0], ends, [len(content)]])
    parts, done = [], 0
    for first, last in ranges:
        above, last = max(first - 1, done), min(last, len(starts) - 1)
        if above < last:
            parts += [b"\n" * (above - done), content[starts[above] : starts[last]]]
            done = last
    return b"".join(parts)
