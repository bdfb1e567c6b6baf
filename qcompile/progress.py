"""Progress of long work. The library reports it; whoever is watching decides how to show it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[float], None]
Watcher = Callable[[str, float | None], AbstractContextManager[Advance]]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_listener: ContextVar[Callable[[object], None] | None] = ContextVar("listener", default=None)


def task(label: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Open a task. Call the value that it yields with each further amount of work done."""
    watcher = _watcher.get()
    return watcher(label, total) if watcher else nullcontext(lambda amount: None)


def report(finding: object) -> None:
    """Pass on a part of a result as soon as it is known: what was read, or a finished measure."""
    if listener := _listener.get():
        listener(finding)


@contextmanager
def listening(listener: Callable[[object], None] | None) -> Iterator[None]:
    """Send what is reported within this context to `listener`, or to nobody."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    """Send the tasks opened within this context to `watcher`, or to nobody."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
