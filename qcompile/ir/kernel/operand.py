"""Registers, and the runs of their bits that operations read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Ints, run_starts

RegisterType = Literal["uint", "bit", "onehot"]

MOST_INTEGER_BITS = 62
"""Of a number that an operation reads or writes, so that it fits NumPy's integers."""


class Register(NamedTuple):
    """A value of `width` bits: an unsigned integer, lowest bit first, or an array of bits.

    Of the bits of a `onehot`, exactly one is set.
    """

    name: str
    type: RegisterType
    width: int

    def __str__(self) -> str:
        size = "" if (self.type, self.width) == ("bit", 1) else f"[{self.width}]"
        return f"{self.name}: {self.type}{size}"


@dataclass(frozen=True, eq=False)
class Operand:
    """The bits of `registers` laid end to end: all of them, or those at the places `picks`.

    >>> z, x = Operand.of(Register("z", "uint", 2)), Operand.of(Register("x", "bit", 5))
    >>> print(Operand.joined(z, x[1:4], x[:1]))
    z ++ x[1:4] ++ x[0]
    """

    registers: tuple[Register, ...] = ()
    picks: Ints | None = None

    @classmethod
    def of(cls, *registers: Register) -> "Operand":
        return cls(registers)

    @classmethod
    def between(cls, register: Register, start: int, stop: int) -> "Operand":
        return cls((register,), np.arange(start, stop))

    @classmethod
    def joined(cls, *parts: "Operand") -> "Operand":
        """Return the parts' bits in turn."""
        listed = tuple(register for part in parts for register in part.registers)
        distinct = cls(tuple(dict.fromkeys(listed)))
        if len(listed) == len(distinct.registers) and all(part.picks is None for part in parts):
            return distinct
        starts = dict(zip(distinct.registers, distinct._starts.tolist(), strict=False))
        picks = [part._moved([starts[each] for each in part.registers]) for part in parts]
        return cls(distinct.registers, np.concatenate(picks))

    def _moved(self, starts: list[int]) -> Ints:
        """Return the places of its bits, were its registers to begin at these places."""
        shifts = np.array(starts, dtype=np.int64) - self._starts[:-1]
        return self._places + shifts[np.searchsorted(self._starts, self._places, "right") - 1]

    def __len__(self) -> int:
        return sum(r.width for r in self.registers) if self.picks is None else len(self.picks)

    def __getitem__(self, index: slice | np.ndarray) -> "Operand":
        return Operand(self.registers, self._places[index])

    def gather(self, rows: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return a row for each bit, given each register's rows by its name."""
        if not self.registers:
            return NO_WIRES
        parts = [rows[register.name] for register in self.registers]
        whole = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return whole if self.picks is None else whole[self.picks]

    def parts(self) -> Iterator[tuple[Register, Ints | slice, Ints | slice]]:
        """Yield each register, those of its bits that are read, and their places in the operand."""
        for register, start in zip(self.registers, self._starts.tolist(), strict=False):
            if self.picks is None:
                yield register, slice(None), slice(start, start + register.width)
            else:
                own = self.picks - start
                places = np.flatnonzero((own >= 0) & (own < register.width))
                yield register, own[places], places

    @property
    def repeats(self) -> bool:
        """Whether any bit is read twice."""
        if len(set(self.registers)) < len(self.registers):
            return Operand.joined(*map(Operand.of, self.registers)).repeats
        return self.picks is not None and bool(np.bincount(self.picks).max(initial=0) > 1)

    @property
    def is_within_registers(self) -> bool:
        return self.picks is None or bool(((self.picks >= 0) & (self.picks < self._size)).all())

    def __str__(self) -> str:
        return " ++ ".join(self._runs())

    def _runs(self) -> Iterator[str]:
        if self.picks is None or not len(self.picks):
            yield from (r.name + "[0:0]" * (self.picks is not None) for r in self.registers)
            return
        owners = np.searchsorted(self._starts, self.picks, side="right") - 1
        firsts = run_starts(owners, self.picks - np.arange(len(self.picks)))
        for first, size in zip(firsts, np.diff(firsts, append=len(owners)), strict=True):
            register = self.registers[owners[first]]
            low = self.picks[first] - self._starts[owners[first]]
            span = f"[{low}]" if size == 1 else f"[{low}:{low + size}]"
            yield register.name + span * bool(size < register.width)

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum([0, *(register.width for register in self.registers)])

    @property
    def _size(self) -> int:
        return int(self._starts[-1])

    @property
    def _places(self) -> Ints:
        return np.arange(self._size) if self.picks is None else self.picks


NOTHING = Operand()
"""The address of a table with one entry."""
