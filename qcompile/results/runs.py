"""What `run` returns."""

from dataclasses import dataclass, field
from typing import ClassVar

from qcompile.results.base import Interval, Reportable
from qcompile.results.values import Part


@dataclass(frozen=True, kw_only=True)
class Price:
    """`interval` covers the unrounded model's value. `reached` says if it is within tolerance."""

    name: str
    type: str
    value: float
    interval: Interval
    confidence: float
    tolerance: float
    reached: bool
    iterates: int
    shots: int
    deepest_power: int
    qubits: int
    backend: str
    error_budget: dict[str, float]
    extras: dict[str, float] = field(default_factory=dict)
    parts: tuple[Part, ...] | None = None
    _unit: str = field(default="money", repr=False, compare=False)

    @property
    def half_width(self) -> float:
        """How far the interval reaches from the value."""
        return max(self.value - self.interval[0], self.interval[1] - self.value)


@dataclass(frozen=True, kw_only=True)
class DeviceCircuit:
    name: str
    qubits: tuple[int, ...]
    two_qubit_gates: int
    shots: int
    device_time_s: float


@dataclass(frozen=True, kw_only=True)
class DeviceUse:
    """The totals cover every run of the journal; in a dry run, what is still to be spent."""

    dry_run: bool
    jobs: int
    shots: int
    device_time_s: float
    expected_half_widths: dict[str, float]
    """For each measure, what was foreseen before any shot."""
    circuits: tuple[DeviceCircuit, ...]
    journal: str | None = None
    waits: int = 0
    """The times that jobs were sent together and waited for."""
    twirling: bool = False
    decoupling: bool = False
    account_time_left_s: float | None = None
    """Before this run's first job, if the account was asked and said."""


@dataclass(frozen=True, kw_only=True)
class Run(Reportable):
    command: ClassVar[str] = "run"
    backend: str
    note: str
    estimator: str
    seed: int
    measures: tuple[Price, ...]
    device: DeviceUse | None = None
