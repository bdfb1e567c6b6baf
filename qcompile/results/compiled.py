"""What `compile` returns."""

from dataclasses import dataclass
from typing import ClassVar

from qcompile.results.base import Result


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
    qasm: str | None = None
