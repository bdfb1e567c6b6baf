"""The tables that a spec names beside its tape, which take a tape's settings under their keys."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.document import Document, Key, parse_yaml
from qcompile.parsing.faults import printable
from qcompile.parsing.text import read_bytes, to_utf8
from qcompile.spec.keys import TableFile, Tape

RATINGS, TRANSITIONS = ("ratings",), ("migration", "matrix")
CORRELATION = ("model", "factor_correlation")
SIDE_FILES = (RATINGS, TRANSITIONS, CORRELATION)

_RECORDS = re.compile(rb"[\xef\xbb\xbf\xff\xfe\s]*\[\s*\{")
_SETTING = re.compile(rf"\bportfolio\.(?=(?:{'|'.join(Tape.model_fields)})\b(?!\.\w))")


def written_at(document: Document, key: Key) -> Any:
    """Return the value of a key as the spec has it, or None."""
    value: Any = document.data
    for word in key:
        value = value.get(word) if isinstance(value, Mapping) else None
    return value


def as_tape(settings: TableFile, **others: Any) -> Tape:
    """Return the settings with which the reader of tapes opens a side file."""
    return Tape.model_construct(
        **{k: getattr(settings, k) for k in TableFile.model_fields} | others
    )


def listing_in(settings: TableFile, document: Document, key: Key, what: str) -> Document | None:
    """Return a YAML or JSON file that holds `what` as a spec would, or None if it holds a table."""
    path = document.path(settings.file)
    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        return None
    name, content = printable(str(path), 300), read_bytes(path, limits.SPEC_BYTES, what)
    if path.suffix.lower() == ".json" and _RECORDS.match(content[:200].replace(b"\0", b"")):
        return None
    if unused := sorted(settings.model_fields_set - {"file"}):
        raise document.error((*key, unused[0]), "the file is not a table. Remove this key.")
    data, lines = parse_yaml(text := to_utf8(content, name)[0].decode(), name)
    return Document(data, name, lines=lines, text=text)


def readdressed(message: str, document: Document, key: Key) -> str:
    """Return a message of the reader of tapes, with its advice naming the settings under `key`."""
    dotted = ".".join(map(str, key))
    message, count = _SETTING.subn(f"{dotted}.", message)
    if count and not isinstance(written_at(document, key), Mapping):
        message += f" Beside such settings, the path goes in {dotted}.file."
    return message


@contextmanager
def reading(document: Document, key: Key) -> Iterator[None]:
    """Readdress the errors of the side file at `key`. One that cannot be opened blames the key."""
    try:
        yield
    except InputError as error:
        message = readdressed(str(error), document, key)
        if isinstance(error.__cause__, OSError | ValueError):
            raise document.error(key, message) from None
        raise InputError(message) from None
