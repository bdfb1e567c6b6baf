"""What `compile` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from qcompile.errors import InputError
from qcompile.results.base import Result

if TYPE_CHECKING:
    import pytket
    import qiskit


@dataclass(frozen=True, kw_only=True)
class CircuitFile:
    """One of a measure's circuits. At power 0, circuit_value = offset + scale * P(good)."""

    name: str
    qubits: int
    scale: float
    offset: float
    circuit_value: float
    circuit_value_exact: bool
    threshold: float | None = None
    file: str | None = None


class _Exporter(Protocol):
    def qiskit(self, part: str) -> Any: ...

    def pytket(self, part: str) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class Compiled(Result):
    """The figures at the top are those of `circuit`. `qasm` is its text, unless a file took it."""

    command: ClassVar[str] = "compile"
    measure: str
    circuit: str
    target: str
    power: int
    qubits: int
    scale: float
    offset: float
    circuit_value: float
    circuit_value_exact: bool
    threshold: float | None = None
    circuits: tuple[CircuitFile, ...]
    file_format: str = "qasm3"
    qasm: str | None = None
    _exporter: _Exporter | None = field(default=None, repr=False, compare=False)

    def to_qiskit(self, part: str = "whole") -> "qiskit.QuantumCircuit":
        """The circuit of the OpenQASM 3 file, with its registers, gate by gate.

        The `part` named `prepare` is A alone, and `iterate` is Q. Neither reads a result.
        """
        return self._source().qiskit(part)

    def to_pytket(self, part: str = "whole") -> "pytket.Circuit":
        """The same as `to_qiskit`, for pytket."""
        return self._source().pytket(part)

    def _source(self) -> _Exporter:
        if self._exporter is None:
            raise InputError(
                "This result does not hold its gates.\nUse one as qcompile.compile returns it."
            )
        return self._exporter
