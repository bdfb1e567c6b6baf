"""An append-only file of JSON lines that survives a crash at any byte.

The first line names the format and the run. Each line carries a checksum. A last line with no
newline was torn by a crash and is dropped, which is safe because nothing is acted on until its
line is on the disk.
"""

import json
import os
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from qcompile import limits
from qcompile.errors import InputError, RunError

FORMAT, VERSION = "qcompile.journal", 1
_EDITION = 2
"""It tells a journal from those of release 0.1.0, and never has to be raised again."""
_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]

Record = dict[str, Any]


class Journal:
    """With no `stream` nothing is written, and the records last as long as the process."""

    def __init__(
        self, run: Record, path: Path | None = None, stream: IO[bytes] | None = None
    ) -> None:
        self.path, self._stream = path, stream
        stored, self._size = _read(path) if path else ([], 0)
        if stored:
            _check_run(path, stored[0]["run"], run)
        fresh = {"format": FORMAT, "version": VERSION, "id": secrets.token_hex(8), "run": run}
        header, *self.records = stored or [fresh]
        self.id: str = header["id"]
        self._unwritten: list[Record] = [] if stored else [header]
        self._notes = {r["key"]: r["value"] for r in self.records if r["event"] == "note"}

    def edition(self) -> int:
        """Return the edition that began the run. A journal that names none is of the first."""
        if not self._size:
            self.note("edition", _EDITION)
        return int(self.recall("edition") or 1)

    def recall(self, key: str) -> Any:
        return self._notes.get(key)

    def note(self, key: str, value: Any) -> None:
        """Keep a decision for later runs. It reaches the disk before any job that rests on it."""
        if self._notes.get(key) != value:
            self._notes[key] = value
            self._unwritten.append({"event": "note", "key": key, "value": value})

    def append(self, record: Record) -> None:
        """Return once the record is on the disk."""
        self.records.append(record)
        self._unwritten.append(record)
        self._write()

    def keep_notes(self) -> None:
        """Write the notes now, unless that would begin a journal that has no job."""
        if self._size and self._unwritten:
            self._write()

    def _write(self) -> None:
        lines, self._unwritten = b"".join(map(_line, self._unwritten)), []
        if self._stream is None or self.path is None:
            return
        try:
            self._stream.truncate(self._size)
            self._stream.write(lines)
            self._stream.flush()
            os.fsync(self._stream.fileno())
            if not self._size:
                _sync_folder(self.path.parent)
        except OSError as error:
            raise RunError(
                f"{self.path}: cannot be written: {error.strerror or error}.\n"
                "No job is lost. Mend that and run the same command again."
            ) from error
        self._size += len(lines)


@contextmanager
def opened(path: Path | None, run: Record, read_only: bool) -> Iterator[Journal]:
    """Hold the journal, locked against other processes. One that stays empty is removed."""
    if path and path.exists() and not path.is_file():
        raise InputError(f"--journal: {path} is not a regular file.\nGive the name of a file.")
    if path is None or read_only:
        yield Journal(run, path)
        return
    path = path.resolve()
    with _locked(path) as stream:
        try:
            yield Journal(run, path, stream)
        finally:
            if not os.fstat(stream.fileno()).st_size:
                path.unlink(missing_ok=True)


def _locked(path: Path) -> IO[bytes]:
    import fcntl

    try:
        stream = path.open("ab")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}.\nChoose another file with --journal."
        ) from error
    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file between our opening and our locking it.
        if os.path.samestat(os.fstat(stream.fileno()), path.stat()):
            return stream
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError as error:
        stream.close()
        raise InputError(
            f"{path}: cannot be locked: {error.strerror}.\nPut the journal on a local disk."
        ) from error
    stream.close()
    raise InputError(f"{path}: another run is using this journal.\nWait for it, or stop it first.")


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _checksum(record: Record) -> int:
    return zlib.crc32(json.dumps(record).encode())


def _line(record: Record) -> bytes:
    return json.dumps(record | {"crc": _checksum(record)}).encode() + b"\n"


def _read(path: Path) -> tuple[list[Record], int]:
    """The complete records, and the bytes that they take."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.JSON_BYTES + 1)
    except FileNotFoundError:
        return [], 0
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    if not _OPENING.startswith(data[: len(_OPENING)]) or len(data) > limits.JSON_BYTES:
        raise InputError(f"{path}: this is not a journal.\nChoose another file with --journal.")
    *lines, torn = data.split(b"\n")
    records = [_parse(path, number, line) for number, line in enumerate(lines, 1)]
    return records, len(data) - len(torn)


def _parse(path: Path, number: int, line: bytes) -> Record:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    if isinstance(record, dict):
        if number == 1 and record.get("version") != VERSION:
            raise InputError(
                f"{path}: this journal has version {record.get('version')}, and this qcompile "
                f"reads version {VERSION}.\nResume it with the qcompile that wrote it."
            )
        if record.pop("crc", None) == _checksum(record):
            return record
    raise InputError(
        f"{path}, line {number}: the journal is damaged.\n"
        "Restore it from a copy, or start afresh with another --journal."
    )


def _check_run(path: Path | None, stored: Record, run: Record) -> None:
    for key, value in run.items():
        if stored.get(key) != value:
            was = "" if key == "spec" else f" ({stored.get(key)}, not {value})"
            raise InputError(
                f"{path}: this journal is of a run with another {key}{was}.\n"
                "Run the command that began it, or start afresh with another --journal."
            )
