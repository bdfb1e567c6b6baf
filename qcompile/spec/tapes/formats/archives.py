"""A tape that is packed in a gzip or zip file."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, cast

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.faults import listed, printable

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)

_BLOCK = 2**22
_TAPE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".ods", ".parquet", ".json", ".jsonl")


def kind_of_zip(content: bytes, name: str) -> str:
    """Whether a zip file is an xlsx workbook, an ods one or a plain zip."""
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except DAMAGED as error:
        raise InputError(
            f"{name}: cannot be read as an xlsx or ods workbook, or as a zip ({cause(error)}). "
            "It may have been cut short: copy it again."
        ) from None
    if "[Content_Types].xml" in members or "xl/workbook.xml" in members:
        return "xlsx"
    return "ods" if "content.xml" in members else "zip"


def cause(error: BaseException) -> str:
    return printable(str(error).partition("\n")[0], 100)


def unpacked(content: bytes, name: str) -> tuple[bytes, str | None]:
    """The one file in an archive, and its name if it has one."""
    try:
        if content.startswith(GZIP):
            stream = gzip.GzipFile
            return _read(lambda: cast(IO[bytes], stream(fileobj=io.BytesIO(content))), name), None
        archive = zipfile.ZipFile(io.BytesIO(content))
        member = _only_tape(archive, name)
        return _read(lambda: archive.open(member), name), member.filename
    except DAMAGED as error:
        raise InputError(
            f"{name}: cannot be unpacked ({cause(error)}). Unpack it yourself, or copy it again."
        ) from None


def _only_tape(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir()
        and not PurePosixPath(member.filename).name.startswith(".")
        and not member.filename.startswith("__MACOSX/")
    ]
    tapes = [each for each in files if each.filename.lower().endswith(_TAPE_SUFFIXES)] or files
    if len(tapes) != 1:
        held = listed((member.filename for member in files), 5) or "no file"
        raise InputError(
            f"{name}: is a zip that holds {held}, not one tape. Unpack it, and name the tape."
        )
    if tapes[0].flag_bits & 1:
        raise InputError(f"{name}: is a zip with a password. Unpack it first.")
    return tapes[0]


def _read(opened: Callable[[], IO[bytes]], name: str) -> bytes:
    """Measure first, so that a file past the limit is never held in memory."""
    size = 0
    with opened() as stream:
        while block := stream.read(_BLOCK):
            size += len(block)
            if size > limits.TAPE_BYTES:
                raise InputError(
                    f"{name}: unpacks to more than the limit of {limits.TAPE_BYTES >> 20} MiB "
                    "for a tape."
                )
    with opened() as stream:
        return stream.read()


def checked_workbook(content: bytes, name: str) -> zipfile.ZipFile:
    """A workbook's archive, if it unzips within the limits."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    allowed = min(limits.SHEET_BYTES, max(2**24, limits.SHEET_EXPANSION * len(content)))
    if sum(member.file_size for member in archive.infolist()) > allowed:
        raise InputError(
            f"{name}: unzips to more than the limit of {limits.SHEET_BYTES >> 20} MiB, "
            f"or of {limits.SHEET_EXPANSION} times its size. Save the sheet as CSV."
        )
    # The sizes are only what the archive declares. A false one fails its checksum here.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"{damaged} is damaged")
    return archive
