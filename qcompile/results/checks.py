"""What `explain` and `verify` return."""

from dataclasses import dataclass
from typing import ClassVar

from qcompile.results.base import Result
from qcompile.results.verified import VerifiedCircuit


@dataclass(frozen=True)
class PassStep:
    name: str
    reason: str
    ir: str


@dataclass(frozen=True)
class ExplainedCircuit:
    measure: str
    circuit: str
    passes: tuple[PassStep, ...]
    error_budget: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Explanation(Result):
    command: ClassVar[str] = "explain"
    target: str
    circuits: tuple[ExplainedCircuit, ...]


@dataclass(frozen=True, kw_only=True)
class Verification(Result):
    command: ClassVar[str] = "verify"
    target: str
    passed: bool
    circuits: tuple[VerifiedCircuit, ...]
