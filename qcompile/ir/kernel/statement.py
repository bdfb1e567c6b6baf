"""One operation as text: `NAME: TYPE = WORD(ARGUMENTS) KEY=VALUE`, and rows of numbers below it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.kernel.operand import MOST_INTEGER_BITS, Operand, Register
from qcompile.phrases import counted, joined
from qcompile.spelling import hint

_WHOLE = re.compile(r"[+-]?[0-9]{1,19}")
_SHORTEST_RUN = 4
"""Fewer equal numbers than this are easier to read written out than as `COUNTxVALUE`."""


class Malformed(ValueError):
    """A kernel breaks a rule. `line` is set where the fault is in its text."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def shown(text: str) -> str:
    """Quote a piece of a kernel's text for a message."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def whole_number(text: str, line: int | None = None) -> int:
    if not _WHOLE.fullmatch(text) or abs(int(text)) > 2**MOST_INTEGER_BITS:
        raise Malformed(f"{shown(text)} is not a whole number up to 2^{MOST_INTEGER_BITS}.", line)
    return int(text)


def real_number(text: str, line: int | None = None) -> float:
    try:
        number = float(text)
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        commas = " Put spaces between numbers, and a point before decimals." * ("," in text)
        raise Malformed(f"{shown(text)} is not a finite number.{commas}", line)
    return number


class Row(NamedTuple):
    """A word and what follows it. `counts` says how often each of `items` stands."""

    word: str
    items: list[str]
    counts: list[int]
    line: int | None = None

    @classmethod
    def of(cls, word: str, values: Iterable[object]) -> "Row":
        runs = [(text, len(list(same))) for text, same in groupby(map(str, values))]
        return cls(word, [text for text, _ in runs], [count for _, count in runs])

    @property
    def words(self) -> list[str]:
        runs = zip(self.items, self.counts, strict=True)
        return [
            word
            for item, count in runs
            for word in ([item] * count if count < _SHORTEST_RUN else [f"{count}x{item}"])
        ]

    def floats(self, size: int | None = None, each: str = "") -> Floats:
        """Return the numbers, of which there must be `size`, one for `each` of something."""
        self._check_size(size, each)
        return np.repeat([real_number(item, self.line) for item in self.items], self.counts)

    def integers(self, size: int | None = None, each: str = "") -> Ints:
        self._check_size(size, each)
        numbers = [whole_number(item, self.line) for item in self.items]
        return np.repeat(np.array(numbers, dtype=np.int64), self.counts)

    def probabilities(self, size: int, each: str) -> Floats:
        numbers = self.floats(size, each)
        if (outside := numbers[(numbers < 0) | (numbers > 1)]).size:
            raise Malformed(f"{outside[0]:g} is not a probability, from 0 to 1.", self.line)
        return numbers

    def _check_size(self, size: int | None, each: str) -> None:
        if not self.items or size not in (None, sum(self.counts)):
            wanted = "some" if size is None else f"{size:,}, one for each {each}"
            found = counted(sum(self.counts), "number")
            raise Malformed(f"this row has {found}, and needs {wanted}.", self.line)


@dataclass
class Statement:
    """`resolve` turns an argument that was read into the bits that it names."""

    result: Register
    arguments: Sequence[str] = ()
    options: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    resolve: Callable[[str], Operand] | None = None

    def operand(self, text: str) -> Operand:
        assert self.resolve is not None, "only a statement that was read has names to resolve"
        return self.resolve(text)

    def operands(self, least: int, most: int | None) -> list[Operand]:
        """Return the arguments as operands, of which there must be from `least` to `most`."""
        found = len(self.arguments)
        if found < least or (most is not None and found > most):
            wanted = least if found < least else most
            limit = "" if least == most else "at least " if found < least else "at most "
            advice = " To read several registers as one, join them with ++." * (found > least)
            raise Malformed(f"it takes {limit}{counted(wanted or 0, 'argument')}.{advice}")
        return [self.operand(text) for text in self.arguments]

    def allow(self, rows: Sequence[str] = (), options: Sequence[str] = ()) -> None:
        """Refuse any row or option but these."""
        found = [("option", key, options, None) for key in self.options]
        for noun, word, known, line in found + [("row", r.word, rows, r.line) for r in self.rows]:
            if word not in known:
                offer = f"It takes {joined(known)}." if known else f"It takes no {noun}."
                raise Malformed(
                    f"there is no {noun} {shown(word)}.{hint(word, known)} {offer}", line
                )

    def rows_of(self, words: Sequence[str], count: int | None = None, each: str = "") -> list[Row]:
        """Return the rows that begin with one of the words: `count` of them, or else some."""
        rows = [row for row in self.rows if row.word in words]
        if not rows or count not in (None, len(rows)):
            wanted = "at least one" if count is None else f"{count:,}{each}"
            raise Malformed(
                f"it has {counted(len(rows), 'row')} of {words[0]}, and needs {wanted}."
            )
        return rows
