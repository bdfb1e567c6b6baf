"""Turning a kernel file into a Problem."""

import os
import re
from pathlib import Path
from typing import Any

from pydantic import Field

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.kernel.file import FORMAT, SUFFIX, KernelFile
from qcompile.ir.kernel.reader import read_kernel
from qcompile.ir.kernel.statement import Malformed
from qcompile.parsing.faults import printable
from qcompile.parsing.section import Section
from qcompile.parsing.text import read_bytes, to_utf8
from qcompile.spec import keys
from qcompile.spec.keys.settings import Estimator

_HEAD_BYTES = 2**16
_FIRST_LINE = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s++|#[^\r\n]*+)*+" + re.escape(FORMAT.encode()))
_SPEC_KEY = re.compile(rb"""\b(?:measures|portfolio|netting_set)["']?\s*+:(?!\s*+(?:uint|bit)\b)""")


class KernelSettings(Section):
    """What `--set` can change about a kernel file."""

    accuracy: keys.Accuracy = Field(default_factory=keys.Accuracy)
    estimator: Estimator = Field(default_factory=Estimator)


def is_kernel_file(source: Any) -> bool:
    """Return whether a path begins as a kernel does, or is named as one and is no spec."""
    if not isinstance(source, str | os.PathLike):
        return False
    path, head = Path(source), b""
    try:
        if path.is_file():
            with path.open("rb") as stream:
                head = stream.read(_HEAD_BYTES)
    except (OSError, ValueError):
        pass  # Reading it in earnest will say why.
    is_named = path.suffix.lower() == SUFFIX and not _SPEC_KEY.search(head)
    return is_named or bool(_FIRST_LINE.match(head))


def read_kernel_file(path: Path) -> KernelFile:
    name = printable(str(path), 300)
    content, _ = to_utf8(read_bytes(path, limits.KERNEL_BYTES, "kernel"), name)
    try:
        return read_kernel(content.decode())
    except Malformed as fault:
        raise InputError(f"{name}, line {fault.line}: {printable(str(fault), 600)}") from None
