"""The outcome of checking one circuit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class VerifiedCircuit:
    """`unchecked` says what could not be checked at this size."""

    measure: str
    circuit: str
    qubits: int
    passed: bool
    checks: tuple[Check, ...]
    unchecked: tuple[str, ...]
