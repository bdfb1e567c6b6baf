"""Opening a tape. Its first bytes tell its format, since extensions are often wrong."""

import re
from pathlib import Path

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.faults import printable
from qcompile.parsing.text import read_bytes
from qcompile.spec.keys import Tape
from qcompile.spec.tapes.formats.archives import GZIP, ZIP, kind_of_zip, unpacked
from qcompile.spec.tapes.formats.delimited import open_delimited
from qcompile.spec.tapes.formats.frames import check_unheaded, open_json, open_parquet
from qcompile.spec.tapes.formats.memory import share_heaps
from qcompile.spec.tapes.table import Table

_JSON = re.compile(rb'[\xef\xbb\xbf\xff\xfe\s]*(\[\s*[\[\]{]|\{\s*["}])')
_UNPACK = "Unpack it first: only gzip and zip are read."
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "is an old Excel file, or has a password. Save it as xlsx or CSV.",
    rb"\x28\xb5\x2f\xfd|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": f"is compressed. {_UNPACK}",
    rb"(?s).{257}ustar[\0 ]": f"is a tar archive. {_UNPACK}",
    rb"PK\x05\x06": "is a zip that holds no file.",
    rb"%PDF": "is a PDF. Export the tape as CSV or xlsx.",
}
_MARKUP = {
    rb"(?is)(?:<|mime-version:).*<(?:html|!doctype html|table|tr)[\s>].*": (
        "is an HTML page, whatever its name says. Open it in a spreadsheet, and save it as xlsx "
        "or CSV."
    ),
    rb"(?s)<\?xml.*|<[\w:!-][^<>]*>\s*<.*": "is XML, not a table. Save the tape as CSV or xlsx.",
}


def open_file(path: Path, tape: Tape) -> Table:
    """The table in a file, or in the one file that it packs."""
    share_heaps()
    name, suffix = printable(str(path), 300), path.suffix
    content = read_bytes(path, limits.TAPE_BYTES, "tape")
    if _kind(content, name) == "zip":
        content, member = unpacked(content, name)
        suffix = Path(member or path.stem).suffix
        name += f", {printable(member)}" if member else ""
    if kind := _kind(content, name):
        if kind == "zip":
            raise InputError(f"{name}: is an archive inside an archive. Unpack it first.")
        from qcompile.spec.tapes.formats.spreadsheets import open_spreadsheet

        return open_spreadsheet(content, name, kind, tape)
    _check_format(content, name)
    if tape.sheet:
        raise InputError(f"{name}: is not a workbook, so it has no sheets. Remove portfolio.sheet.")
    if content.startswith(b"PAR1"):
        check_unheaded(name, tape)
        return open_parquet(content, name)
    if suffix.lower() == ".json" or _JSON.match(content[:200].replace(b"\0", b"")):
        check_unheaded(name, tape)
        return open_json(content, name, tape.encoding)
    return open_delimited(content, name, tape)


def _kind(content: bytes, name: str) -> str | None:
    if content.startswith(ZIP):
        return kind_of_zip(content, name)
    return "zip" if content.startswith(GZIP) else None


def _check_format(content: bytes, name: str) -> None:
    head = content[:4000]
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    for start, formats in ((head, _OTHER_FORMATS), (text, _MARKUP)):
        for pattern, objection in formats.items():
            if re.match(pattern, start):
                raise InputError(f"{name}: {objection}")
