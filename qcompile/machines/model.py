"""A machine's physical assumptions, and what a model of its architecture has to state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from qcompile.machines.layouts import Footprint
from qcompile.machines.workload import Workload

THRESHOLD = 0.01
"""The physical error rate at which a larger code stops helping."""

DISTANCES = range(3, 256, 2)


@dataclass(frozen=True)
class Machine:
    """An error-corrected machine. `failure_budget` bounds the chance of any error in a job.

    One that was announced by its logical size has `logical_qubits`, and `max_gates` in one shot.
    It is promised for `year`, by `source`. `max_qubits` counts physical qubits.
    """

    name: str
    model: str
    error_rate: float = 1e-3
    cycle_time_us: float = 1.0
    reaction_time_us: float = 0.0
    code_distance: int | None = None
    max_qubits: int | None = None
    failure_budget: float = 0.01
    logical_qubits: int | None = None
    max_gates: int | None = None
    year: int | None = None
    source: str | None = None

    @property
    def allowed_errors(self) -> float:
        """The expected number of independent errors that uses up the failure budget."""
        return -math.log1p(-self.failure_budget)

    @property
    def reaction_cycles(self) -> float:
        return self.reaction_time_us / self.cycle_time_us

    def tabulated_rate(self, rates: Iterable[float]) -> float:
        """The best of a table's error rates that is no better than this machine's."""
        return min(rate for rate in rates if rate >= self.error_rate * (1 - 1e-9))

    def suppression(self, distance: int) -> float:
        """(p / threshold)^((d + 1) / 2), to which a patch's logical error rate is proportional."""
        return (self.error_rate / THRESHOLD) ** ((distance + 1) / 2)


class MachineModel(ABC):
    """One paper's account of what a job takes on its architecture."""

    factories: int | None
    """How many factories the paper runs; None for as many as the data can use."""

    omits: tuple[str, ...]
    distances: Sequence[int] = range(DISTANCES.start, DISTANCES.stop)
    """Those that a machine may fix."""

    max_error_rate = THRESHOLD
    active_qubits: int | None = None
    """How many qubits are out of storage at once, if there is storage."""

    @abstractmethod
    def layouts(self, workload: Workload, machine: Machine) -> list[Footprint]:
        """Those that keep to the failure budget, whether or not they fit the qubit cap."""

    @abstractmethod
    def at_full_speed(self, workload: Workload, machine: Machine, distance: int) -> list[Footprint]:
        """The quickest layouts at a distance, whatever the chance that the data fails."""

    @abstractmethod
    def obstacle(self, workload: Workload, machine: Machine) -> str:
        """Why no distance gives a layout, as the start of a sentence."""
