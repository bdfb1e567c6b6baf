"""The terminal: results on stdout; progress, notes and warnings on stderr."""

import json
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from qcompile.progress import Advance, Watcher, listening

if TYPE_CHECKING:
    from qcompile.results import BookSummary, Part, Readiness, Result

R = TypeVar("R", bound="Result | Readiness")

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_PATIENCE_S = 1.0


def inert(text: str) -> str:
    r"""Text with its control characters spelt out, so that it cannot steer a terminal.

    >>> print(inert("a\nb\x1b[31m"))
    a\nb\x1b[31m
    """
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(text: str = "") -> None:
    """Print one line of a result."""
    encoding = sys.stdout.encoding or "utf-8"
    print(inert(text).encode(encoding, "backslashreplace").decode(encoding))


def note(text: str) -> None:
    print("\n".join(map(inert, text.split("\n"))), file=sys.stderr)


def number(value: float) -> str:
    """Whole numbers in full, and others to six digits.

    >>> number(1234567), number(400520123.4), number(0.000123456789)
    ('1,234,567', '400,520,123', '0.000123457')
    """
    is_long = isinstance(value, int) or 1e5 <= abs(value) < 1e15
    return f"{round(value):,}" if is_long else f"{value:,.6g}"


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    indent: str = "",
    left: Sequence[int] = (0,),
) -> None:
    """Columns that line up: those in `left` to the left, and the others to the right."""
    cells = [
        [number(cell) if isinstance(cell, int | float) else inert(str(cell)) for cell in row]
        for row in [header, *rows]
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            x.ljust(widths[i]) if i in left else x.rjust(widths[i]) for i, x in enumerate(row)
        )
        say(f"{indent}{'  '.join(padded)}".rstrip())


def print_parts(measure: str, parts: "Sequence[Part] | None") -> None:
    if not parts:
        return
    from qcompile.reports.contributions import parts_table

    shown = parts_table(parts)
    say(f"The parts of {measure}:")
    table([name.lower() for name in shown.header], shown.rows, "  ")


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def live(as_json: bool, show: Callable[[Any], None] | None = None) -> Iterator[None]:
    """Show what was read at once, and each measure as it ends, wherever the output goes.

    `show` prints a measure's own text. Where there is none, as a table or JSON must wait for the
    last measure, a line on stderr stands in, except before a quick result on a terminal.
    """
    from qcompile.results import BookSummary

    started = time.monotonic()

    def listener(finding: Any) -> None:
        if isinstance(finding, BookSummary):
            for line in _book_lines(finding):
                note(inert(line))
        elif show and not as_json:
            show(finding)
            sys.stdout.flush()
        elif not sys.stdout.isatty() or time.monotonic() - started > _PATIENCE_S:
            note(inert(_finished(finding)))
        sys.stderr.flush()

    with listening(listener):
        yield


def _finished(finding: Any) -> str:
    from qcompile.results import ClassicalValue, MeasureCost, Price, ReadinessRow

    if isinstance(finding, ClassicalValue | Price):
        return f"Finished {finding.name}: {number(finding.value)}."
    if isinstance(finding, MeasureCost):
        return f"Finished {finding.name}: {finding.qubits:,} qubits."
    if isinstance(finding, ReadinessRow):
        outcome = "fits" if finding.fits else "does not fit"
        return f"Finished {finding.measure}: it {outcome} {finding.machine}."
    return f"Finished {finding.measure}, circuit {finding.circuit}."


def present(result: R, as_json: bool, as_text: Callable[[R], None]) -> None:
    """Show the result, or what `live` has not shown of it, and then its warnings."""
    if as_json:
        print_json(result.to_dict())
    else:
        as_text(result)
    sys.stdout.flush()
    for warning in result.warnings:
        note(f"warning: {inert(warning)}")


def _book_lines(book: "BookSummary") -> Iterator[str]:
    if book.operations is not None:
        yield f"Read a kernel of {book.operations:,} operation{'s' * (book.operations != 1)}."
        return
    if book.obligors is None:
        yield f"Read a netting set of {book.trades:,} trade{'s' * (book.trades != 1)}."
        return
    from qcompile.results.book_lines import portfolio_lines

    yield from portfolio_lines(
        book,
        f"Read {book.obligors:,} obligor{'s' * (book.obligors != 1)}"
        f"{f' from {book.tape}' if book.tape else ''}: total exposure "
        f"{number(book.total_exposure or 0.0)}, expected loss {number(book.expected_loss or 0.0)}.",
    )


def show_progress() -> Watcher | None:
    """Bars on a terminal, for the tasks that last more than a moment."""
    return _Bars().task if sys.stderr.isatty() else None


class _Bars:
    def __init__(self) -> None:
        self._progress: Any = None
        self._open = 0

    @contextmanager
    def task(self, label: str, total: float | None) -> Iterator[Advance]:
        started, done, bar = time.monotonic(), 0.0, None

        def advance(amount: float) -> None:
            nonlocal done, bar
            done += amount
            if bar is None and time.monotonic() - started > _PATIENCE_S:
                bar = self._add(label, total)
            if bar is not None:
                self._progress.update(bar, completed=done)

        try:
            yield advance
        finally:
            if bar is not None:
                self._remove(bar)

    def _add(self, label: str, total: float | None) -> int:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        if not self._open:
            console = Console(stderr=True)
            self._progress = Progress(console=console, transient=True, redirect_stdout=False)
            self._progress.start()
        self._open += 1
        return int(self._progress.add_task(escape(inert(label)), total=total))

    def _remove(self, bar: int) -> None:
        self._progress.remove_task(bar)
        self._open -= 1
        if not self._open:
            self._progress.stop()
