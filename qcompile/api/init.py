"""`init`: a commented starter spec."""

import os
from pathlib import Path

from qcompile.errors import InputError
from qcompile.files import replacing
from qcompile.spec import starter


def init(
    tape: str | os.PathLike[str] | None = None, *, output: str | os.PathLike[str] = "spec.yaml"
) -> Path:
    """Write a spec for `tape`, or a small example, and return its path. No file is overwritten."""
    path = Path(output)
    if path.is_file() or Path(os.path.realpath(path)).is_file():
        raise InputError(f"{path}: exists already.\nName another file with --output, or remove it.")
    text = starter(None if tape is None else Path(tape), path.parent)
    with replacing(path) as stream:
        stream.write(text)
    return path
