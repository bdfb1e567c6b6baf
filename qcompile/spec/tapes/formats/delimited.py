"""Text tables, separated by commas, semicolons, tabs or bars.

The head is read with the csv module, to find the separator and the header. Polars reads the body,
as numbers at once where the head shows that it may. Whatever polars would pass in silence, such as
a stray quote or a row with a field too many, is looked for in the bytes.
"""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.faults import refuse
from qcompile.parsing.text import to_utf8
from qcompile.spec.keys import Tape
from qcompile.spec.tapes.formats.lines import check_lines, check_text, line_start, only_lines
from qcompile.spec.tapes.formats.memory import check_room
from qcompile.spec.tapes.heads import HEAD_ROWS, Header, depth, find_header, no_header
from qcompile.spec.tapes.table import Cells, Table, check_size

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 2**19
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|")
_SURE_POINT = re.compile(r"(^|[-+])0?\.|\.(\d{1,2}|\d{4,})$")
_FENCE = re.compile(rb"(?:\n```|\x1a)\s*\Z")


def open_delimited(content: bytes, name: str, tape: Tape) -> Table:
    """The table in a text file."""
    content, guessed = to_utf8(content, name, tape.encoding)
    height = check_lines(content, name)
    if fence := _FENCE.search(content, max(len(content) - 20, 0)):
        content = content[: fence.start()]
    size = line_start(content, depth(tape)) + _HEAD_BYTES
    head = content[:size].decode(errors="ignore")
    check_text(head, name)
    separators = [mark for mark in _SEPARATORS if mark in head] or [","]
    best = max((_Head.of(head, mark, tape) for mark in separators), key=_Head.merit)
    check_size(name, 0, max(map(len, best.rows), default=0))
    header = best.header
    if not header.names:
        raise no_header(name, tape)
    if tape.rows:
        content = only_lines(content, [(1, best.lines[header.first_data_row]), *tape.rows])
        rows, lines = _first_rows(content[:size].decode(errors="ignore"), best.separator, tape)
        best = _Head(best.separator, rows, lines, header)
    body = _Body(name, content, best, plain=tape.decimal != ",")
    notes = header.notes
    if guessed:
        notes += ("The text is not UTF-8, and was read as Windows-1252 (see portfolio.encoding).",)

    def read(numbers: Collection[int], words: Collection[int]) -> dict[int, Cells]:
        check_room(name, height, len({*numbers, *words}))
        return body.read(numbers, words)

    def sample(index: int) -> list[str]:
        return [row[index].strip() if index < len(row) else "" for row in best.sample]

    return Table(name, header.names, read, sample, body.line, "line", best.separator, notes, header)


def _first_rows(text: str, separator: str, tape: Tape) -> tuple[list[list[str]], list[int]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, lines = [], [0]
    try:
        for row in islice(reader, depth(tape) + HEAD_ROWS):
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error:
        pass  # A field too long for the csv module. The body's checks name its line.
    return rows, lines


@dataclass(frozen=True)
class _Head:
    """The first rows under one separator. `lines` counts the lines above each row."""

    separator: str
    rows: list[list[str]]
    lines: list[int]
    header: Header

    @classmethod
    def of(cls, text: str, separator: str, tape: Tape) -> "_Head":
        rows, lines = _first_rows(text, separator, tape)
        header = find_header(rows, [above + 1 for above in lines], "line", tape)
        return cls(separator, rows, lines, header)

    def merit(self) -> tuple[int, int, int]:
        """Most columns recognised; then most rows as wide as the header; then the widest."""
        width = len(self.header.names)
        fitting = sum(len(row) == width for row in self.rows)
        return self.header.score, fitting if width > 1 or self.header.score else 0, width

    @cached_property
    def sample(self) -> list[list[str]]:
        return [row for row in self.rows[self.header.first_data_row :] if "".join(row).strip()]

    @cached_property
    def width(self) -> int:
        """The header's width, or one more where every row but the header ends in a separator."""
        width = len(self.header.names)
        trailing = all(len(row) == width + 1 and not row[-1].strip() for row in self.sample)
        return width + (trailing and bool(self.sample))


class _Body:
    """`plain` allows numbers to be read with a decimal point at once."""

    def __init__(self, name: str, content: bytes, head: _Head, plain: bool) -> None:
        self._name, self._head, self._plain = name, head, plain
        self._skipped = head.lines[head.header.first_data_row]
        self._content = content
        self._start = line_start(content, self._skipped)
        self._quoted = content.find(b'"', self._start) >= 0

    def read(self, numbers: Collection[int], words: Collection[int]) -> dict[int, Cells]:
        if self._quoted and not self._is_well_quoted():
            self._requote()
        wanted = sorted({*numbers, *words})
        typed = set(numbers) - set(words) if self._holds_plain(numbers) else set()
        frame = None
        if self._head.width <= 2 * len(wanted):
            frame = self._parse(typed, None)
        if frame is None:
            self._check_widths()
            frame = self._parse(typed, wanted)
        if frame is None:
            frame = self._parse(set(), wanted)
        if frame is None:
            raise InputError(f"{self._name}: cannot be read as a table. Save it again as CSV.")
        columns = {index: frame[str(index)] for index in wanted}
        return {
            index: Cells(text=column) if column.dtype == pl.String else Cells(stored=column)
            for index, column in columns.items()
        }

    def line(self, row: Any) -> Any:
        """The physical line on which a row starts."""
        return self._starts[row] if self._quoted else self._skipped + row + 1

    @cached_property
    def _starts(self) -> np.ndarray:
        marks = np.frombuffer(self._only(b'"\n'), np.uint8)
        inside = np.logical_xor.accumulate(marks == ord('"'))[marks == ord("\n")]
        return self._skipped + np.concatenate([[1], np.flatnonzero(~inside) + 2])

    def _only(self, kept: bytes) -> bytes:
        """The body with all bytes but those `kept` taken out."""
        others = bytes(set(range(256)) - set(kept))
        above = len(self._content[: self._start].translate(None, others))
        return self._content.translate(None, others)[above:]

    def _holds_plain(self, numbers: Collection[int]) -> bool:
        """Whether the first rows hold bare numbers, whose points are surely decimal points."""
        cells = [row[i].strip() for row in self._head.sample for i in numbers if i < len(row)]
        sure = self._head.separator == "," or any(map(_SURE_POINT.search, cells))
        return self._plain and sure and all(map(_PLAIN.fullmatch, cells))

    def _parse(self, typed: set[int], columns: list[int] | None) -> pl.DataFrame | None:
        """Read `columns`. Only when it reads them all does polars object to a long row."""
        schema = {
            str(i): pl.Float64() if i in typed else pl.String() for i in range(self._head.width)
        }
        if self._start == len(self._content):
            return pl.DataFrame(schema=schema)
        # Polars would take a leading "x" for the start of a zlib stream.
        guard = b"\n" * self._content.startswith(b"x")
        try:
            return pl.read_csv(
                guard + self._content,
                has_header=False,
                separator=self._head.separator,
                quote_char='"' if self._quoted else None,
                skip_lines=self._skipped + len(guard),
                schema=schema,
                columns=columns,
                missing_columns="insert",
                extra_columns="ignore" if columns else "raise",
                truncate_ragged_lines=bool(columns),
            )
        except pl.exceptions.PolarsError:
            return None

    def _is_well_quoted(self) -> bool:
        """Whether each quote opens a field, closes one, or is doubled within one."""
        codes = np.frombuffer(self._content, np.uint8)
        quotes = np.flatnonzero(codes[self._start :] == ord('"')) + self._start
        edge = np.zeros(256, bool)
        edge[list(f'{self._head.separator}"\r\n'.encode())] = True
        before, after = codes[quotes[::2] - 1], codes.take(quotes[1::2] + 1, mode="clip")
        return len(quotes) % 2 == 0 and bool(edge[before].all() and edge[after].all())

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row after the line on which it starts, by the csv module."""
        separator = self._head.separator
        text = self._content[self._start :].decode()
        text = re.sub(rf'" +(?=[{separator}\r\n]|\Z)', '"', text)
        reader = csv.reader(
            io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True
        )
        line = self._skipped + 1
        try:
            for row in reader:
                yield line, row
                line = self._skipped + reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{self._name}, line {line}: a quote is not closed where its field ends, or the "
                f"field is above the limit of {csv.field_size_limit():,} characters. "
                'Put the whole field in quotes, and write a quote inside it as "".'
            ) from None

    def _requote(self) -> None:
        """Rewrite the body with regular quoting, line for line."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self._head.separator, lineterminator="\n")
        writer.writerows(row for _, row in self._records())
        self._content = self._content[: self._start] + text.getvalue().encode()

    def _check_widths(self) -> None:
        separator, width = self._head.separator.encode(), self._head.width
        outline = self._only(separator + b'"\n').replace(b'""', b"")
        if separator * width not in re.sub(b'"[^"]*"', b"", outline):
            return
        long = ((n, row) for n, row in self._records() if len(row) > width and "".join(row).strip())
        found = [(line, len(row)) for line, row in islice(long, limits.COLUMNS)]
        faults = [
            f"{self._name}, line {line}: has {fields:,} fields, but the header has {width}."
            for line, fields in found
        ]
        if faults:
            rest = f" ({len(faults) - 3:,} more lines like it.)" * (len(faults) > 3)
            hint = f'Put quotes around a value that holds the separator, such as "1,234.50".{rest}'
            refuse([*faults[:3], hint, *self._other_table(found[0][0])])

    def _other_table(self, line: int) -> Iterator[str]:
        """Advice for long rows that start at `line`, if an empty line sets them apart."""
        above = self._content[self._start : line_start(self._content, line - 1)].split(b"\n")[:-1]
        blanks = f" \r{self._head.separator}".encode()
        empty = [i for i in range(len(above))[-4:] if i and not above[i].strip(blanks)]
        if empty:
            rows = f"{self._skipped + 1}-{self._skipped + empty[0]}"
            yield f'If another table starts there, set portfolio.rows: "{rows}".'
