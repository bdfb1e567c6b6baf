"""What `readiness` returns."""

import os
from dataclasses import dataclass, field
from typing import Any, Protocol

from qcompile.errors import InputError
from qcompile.results.base import FORMAT_VERSION, plain
from qcompile.version import __version__


@dataclass(frozen=True)
class AnnouncedMachine:
    """A machine's logical size, the year that it is promised for, and who says so."""

    name: str
    logical_qubits: int | None
    max_gates: int | None
    year: int | None
    source: str | None


@dataclass(frozen=True)
class Needs:
    """The logical `qubits` and the T `gates` in a shot that a machine lacks for a measure.

    `tolerance` is a looser one at which the machine would do as it is, if one was found.
    """

    qubits: int | None = None
    gates: int | None = None
    tolerance: float | None = None


@dataclass(frozen=True, kw_only=True)
class ReadinessRow:
    """One measure on one machine. Where it does not fit, the counts are those on what it `needs`.

    They are None if it could not be compiled even so. `classical_s` is the time that the quickest
    classical method takes on this computer, at the same `tolerance`.
    """

    spec: str
    measure: str
    question: str
    machine: str
    year: int | None
    fits: bool
    qubits: int | None
    t_count: int | None
    longest_shot_t_count: int | None
    longest_shot_two_qubit_gates: int | None
    shots: int | None
    iterates: int | None
    value: float
    tolerance: float
    classical_method: str
    classical_s: float
    runtime_s: float | None = None
    needs: Needs | None = None


class _Presenter(Protocol):
    def readiness_html(self, result: "Readiness") -> str: ...

    def write_readiness(self, result: "Readiness", path: str | os.PathLike[str]) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Readiness:
    """Each measure of each spec, compiled to fit each machine."""

    machines: tuple[AnnouncedMachine, ...]
    rows: tuple[ReadinessRow, ...]
    warnings: tuple[str, ...] = ()
    _inputs: tuple[str, ...] = field(default=(), repr=False, compare=False)
    _presenter: _Presenter | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        head = {"format": "qcompile.readiness", "version": FORMAT_VERSION, "qcompile": __version__}
        return head | plain(self)

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Write the table as one self-contained page."""
        if self._presenter is None:
            raise InputError(
                "This result does not know its inputs, so they cannot be kept safe.\n"
                "Use a result as qcompile.readiness returns it."
            )
        self._presenter.write_readiness(self, path)

    def _repr_html_(self) -> str | None:
        return self._presenter.readiness_html(self) if self._presenter else None
