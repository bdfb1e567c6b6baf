"""What `estimate` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from qcompile.results.base import Reportable
from qcompile.results.values import Part

if TYPE_CHECKING:
    from qcompile.ir.counts import Counts
    from qcompile.machines import Crossover, Machine, Projection, SecondOpinion


@dataclass(frozen=True)
class OptimizedCounts:
    two_qubit_gates: int
    depth: int


@dataclass(frozen=True)
class Optimized:
    """A and Q after another compiler's optimiser, or why it was `skipped`."""

    prepare: OptimizedCounts | None = None
    iterate: OptimizedCounts | None = None
    skipped: str | None = None


@dataclass(frozen=True)
class DeviceCounts:
    """Routed gates. `fidelity` is the product of one less each gate's published error."""

    two_qubit_gates: int
    depth: int
    native_gates: dict[str, int]
    duration_s: float
    fidelity: float


@dataclass(frozen=True)
class DeviceCost:
    """A circuit on a device's `qubits`. An `explanation` says why it is not to be run there."""

    name: str
    router: str | None = None
    routers: dict[str, int] | None = None
    """The two-qubit gates of A from each router that was tried."""
    qubits: tuple[int, ...] | None = None
    prepare: DeviceCounts | None = None
    iterate: DeviceCounts | None = None
    readout_error: float | None = None
    greatest_useful_power: int | None = None
    explanation: str | None = None


@dataclass(frozen=True, kw_only=True)
class CircuitCost:
    """One circuit's cost. `iterates` and `shots` are means over seeded runs of the emulator."""

    name: str
    qubits: int
    prepare: "Counts"
    iterate: "Counts"
    stages: "dict[str, Counts]"
    """The parts of A. Their gates add up to `prepare`."""
    reflections: "Counts"
    iterates: int
    shots: int
    deepest_power: int
    longest_shot_t_count: int
    total: "Counts"
    circuit_value: float
    circuit_value_exact: bool
    registers: dict[str, int]
    canonical: "Counts | None" = None
    """The whole phase-estimation circuit, where that is the estimator."""
    optimizers: dict[str, Optimized] | None = None
    device: DeviceCost | None = None
    diagnostics: dict[str, Any] | None = None
    _longest_shot: "Counts" = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class MeasureCost(CircuitCost):
    """`iterates`, `shots` and `total` cover all `circuits`, and `qubits` is the widest's.

    `longest_shot_t_count` is the greatest of theirs. The other counts are those of `circuit`,
    the one with the dearest iterate.
    """

    type: str
    circuit: str
    reference_value: float
    tolerance: float
    confidence: float
    error_budget: dict[str, float]
    error_kinds: dict[str, str]
    circuits: tuple[CircuitCost, ...]
    surface_code: "Projection | None" = None
    machines: "tuple[Projection, ...] | None" = None
    """The same job on every preset, where they were compared."""
    second_opinion: "SecondOpinion | None" = None
    crossover: "Crossover | None" = None
    parts: tuple[Part, ...] | None = None
    """The model's own contributions, where the measure has them."""
    _target: str = field(default="nisq", repr=False, compare=False)
    _unit: str = field(default="money", repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Estimate(Reportable):
    command: ClassVar[str] = "estimate"
    target: str
    optimize: str
    estimator: str
    seed: int
    measures: tuple[MeasureCost, ...]
    _machine: "Machine | None" = field(default=None, repr=False, compare=False)
