"""Standard streams that are closed or full give an error, never a traceback."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

from qcompile.errors import InputError


@contextmanager
def checked_streams() -> Iterator[None]:
    """Results must reach stdout, while what cannot reach stderr is dropped."""
    with ExitStack() as stack:
        errors = sys.stderr or stack.enter_context(Path(os.devnull).open("w"))
        stack.enter_context(redirect_stderr(cast(TextIO, _Stream(errors, is_needed=False))))
        if sys.stdout is not None:
            stack.enter_context(redirect_stdout(cast(TextIO, _Stream(sys.stdout, is_needed=True))))
        yield


@contextmanager
def delivered() -> Iterator[None]:
    """Make sure of stdout before the work, and of its last lines afterwards."""
    if sys.stdout is None:
        raise InputError(f"stdout: is closed.\nTo drop the results, send it to {os.devnull}.")
    try:
        yield
    finally:
        sys.stdout.flush()


class _Stream:
    """A failure is raised again at each later use, in case a library swallowed it."""

    def __init__(self, stream: TextIO, is_needed: bool) -> None:
        self._stream, self._is_needed = stream, is_needed
        self._failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._watched():
            self._stream.write(text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        with self._watched():
            self._stream.writelines(lines)

    def flush(self) -> None:
        with self._watched():
            self._stream.flush()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = error
            # Python would try the unwritten rest again as it exits.
            with suppress(OSError), Path(os.devnull).open("w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        if self._failure is None or not self._is_needed:
            return
        if isinstance(self._failure, BrokenPipeError):
            raise self._failure
        cause = self._failure.strerror or self._failure
        raise InputError(f"stdout: cannot be written: {cause}.\nSend it somewhere else.")
