"""Writing files so that a failure never leaves half of one, and no input is ever replaced."""

import os
import secrets
import signal
import stat
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from qcompile.errors import InputError

PathName = str | os.PathLike[str]

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_drafts: set[Path] = set()


class Output(NamedTuple):
    """A file to be written, if any, and the option or key that names it."""

    option: str
    path: PathName | None


def keep_apart(inputs: Iterable[PathName], outputs: Iterable[Output]) -> None:
    """Refuse an output that is one of the inputs, or an earlier output, by any path or link."""
    taken = {_identity(path): f"{path}, which is an input" for path in inputs}
    for option, path in outputs:
        if path is None or (identity := _identity(path)) is None:
            continue
        if identity in taken:
            raise InputError(
                f"{option}: {path} would replace {taken[identity]}.\nName another file."
            )
        taken[identity] = f"{path}, which {option} names"


def _identity(path: PathName) -> tuple[int, int] | str | None:
    """What all the names of a file share. A device or a pipe has none, as it is never replaced."""
    resolved = os.path.realpath(path)
    for name in (path, resolved):
        with suppress(OSError):
            status = Path(name).stat()
            if not stat.S_ISREG(status.st_mode):
                return None
            if status.st_ino:  # Some file systems number no file.
                return status.st_dev, status.st_ino
    return os.path.normcase(resolved)


@contextmanager
def replacing(path: PathName, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a stream whose content takes the place of `path` only once it is complete.

    A device or a pipe, such as /dev/stdout, cannot be replaced and is written directly.
    """
    given = Path(path)
    mode, encoding, newline = ("wb", None, None) if binary else ("w", "utf-8", "")
    try:
        if given.exists() and not given.is_file():
            with given.open(mode, encoding=encoding, newline=newline) as stream:
                yield stream
            return
        target = Path(os.path.realpath(given))
        with _draft_of(target) as draft:
            with open(_created(draft, target), mode, encoding=encoding, newline=newline) as stream:
                yield stream
            draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{given}: cannot be written: {error.strerror or error}.") from error


def _created(draft: Path, target: Path) -> int:
    """A new file with the target's owner and mode, as far as the system allows, from the start."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    try:
        old = target.stat()
    except FileNotFoundError:
        return os.open(draft, flags, 0o666)
    descriptor = os.open(draft, flags, 0o600)
    if hasattr(os, "fchown"):
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.fchown(descriptor, *owner)
    with suppress(OSError):
        draft.chmod(old.st_mode & 0o777)
    return descriptor


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    """A name beside the target, under which nothing is left even if a signal ends the process."""
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    may_handle = threading.current_thread() is threading.main_thread()
    fatal = [each for each in _ENDINGS if may_handle and signal.getsignal(each) == signal.SIG_DFL]
    _drafts.add(draft)
    for each in fatal:
        signal.signal(each, _end)
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)
        for each in fatal:
            signal.signal(each, signal.SIG_DFL)


def _end(number: int, _frame: object) -> None:
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # A container's first process outlives a signal with no handler.
