"""Opening a tape. Its first bytes tell its format, since extensions are often wrong."""

import re
from collections.abc import Collection
from pathlib import Path

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.faults import printable
from qcompile.parsing.text import read_bytes
from qcompile.spec.keys import Tape
from qcompile.spec.tapes.delimited import open_delimited
from qcompile.spec.tapes.frames import open_json, open_parquet
from qcompile.spec.tapes.table import Table

_JSON = re.compile(rb'[\xef\xbb\xbf\xff\xfe\s]*(\[\s*[\[\]{]|\{\s*["}])')
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old Excel file, or has a password. Save it as xlsx or CSV.",
    b"\x1f\x8b": "is compressed. Unpack it first.",
    b"\x28\xb5\x2f\xfd": "is compressed. Unpack it first.",
    b"%PDF": "is a PDF. Export the tape as CSV or xlsx.",
}


def open_file(path: Path, tape: Tape, named: Collection[str] = ()) -> Table:
    """The table in a file. `named` holds headers that it is expected to have."""
    name = printable(str(path), 300)
    content = read_bytes(path, limits.TAPE_BYTES, "tape")
    if content.startswith(b"PK\x03\x04"):
        from qcompile.spec.tapes.workbook import open_workbook

        return open_workbook(content, name, named, tape.sheet)
    for magic, objection in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{name}: {objection}")
    if tape.sheet:
        raise InputError(f"{name}: is not a workbook, so it has no sheets. Remove portfolio.sheet.")
    if content.startswith(b"PAR1"):
        return open_parquet(content, name)
    if path.suffix.lower() == ".json" or _JSON.match(content[:200].replace(b"\0", b"")):
        return open_json(content, name, tape.encoding)
    return open_delimited(content, name, named, tape.encoding, plain=tape.decimal != ",")
