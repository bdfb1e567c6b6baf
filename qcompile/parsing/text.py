"""Reading a file within a size limit, and turning its bytes into UTF-8."""

import codecs
import re
from pathlib import Path

from qcompile.errors import InputError
from qcompile.parsing.faults import printable, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 2**20
_LONE_CR = re.compile(rb"\r(?!\n)")


def read_bytes(path: Path, limit: int, kind: str) -> bytes:
    """The content of a file or a pipe, refused if it is longer than `limit` bytes."""
    name = printable(str(path), 300)
    too_large = InputError(f"{name}: is larger than the limit of {limit >> 20} MiB for a {kind}.")
    try:
        with path.open("rb") as stream:
            if path.is_file():
                if path.stat().st_size > limit:
                    raise too_large
                return stream.read()
            content = bytearray()
            while block := stream.read(_BLOCK):
                content += block
                if len(content) > limit:
                    raise too_large
            return bytes(content)
    except FileNotFoundError as error:
        raise InputError(f"{name}: there is no such file.{_near_file(path)}") from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot be read as a {kind}: {cause}.") from error


def _near_file(path: Path) -> str:
    try:
        hint = suggest(path.name, sorted(entry.name for entry in path.parent.iterdir()))
    except OSError:
        return ""
    return f" {hint}" if hint.startswith("Did") else ""


def to_utf8(content: bytes, name: str, encoding: str | None = None) -> tuple[bytes, bool]:
    """The text as UTF-8 with LF or CRLF line ends, and whether its code page had to be guessed.

    A byte-order mark decides first, then `encoding`. Failing both, text that is not UTF-8 is read
    as Windows-1252, which keeps the digits and separators of every Windows code page.
    """
    content, guessed = _recode(content, name, encoding)
    content = content.removeprefix(codecs.BOM_UTF8)
    if b"\r" in content and _LONE_CR.search(content):
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, guessed


def _recode(content: bytes, name: str, encoding: str | None) -> tuple[bytes, bool]:
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if content.startswith(codecs.BOM_UTF8):
        encoding = None
    if codec := marked or encoding or _unmarked_utf16(content[:200]):
        try:
            return content.decode(codec).encode(), False
        except (ValueError, LookupError):
            raise InputError(f"{name}: is not valid {codec} text. Save it as UTF-8.") from None
    if content.isascii() or _is_utf8(content):
        return content, False
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace").encode(), True


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BLOCK):
            decoder.decode(content[start : start + _BLOCK], final=start + _BLOCK >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(head: bytes) -> str | None:
    """Latin text in UTF-16 has a zero in every other byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 4 or min(even, odd) > len(head) // 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
