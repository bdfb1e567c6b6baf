"""What surface-code models share: a search over factory designs, their number and the distance."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qcompile.machines.layouts import Footprint
from qcompile.machines.model import DISTANCES, Machine, MachineModel
from qcompile.machines.workload import Workload
from qcompile.phrases import figure

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Factory:
    """A design that yields one magic state every `cycles`, wrong with probability `error`."""

    qubits: int
    cycles: float
    error: float


class Data(NamedTuple):
    """The physical qubits that hold the data, and their expected errors in one cycle."""

    qubits: int
    cycle_errors: float


class SurfaceCode(MachineModel):
    """One paper's account of the data patches, their errors and the factories that feed them."""

    @abstractmethod
    def patches(self, workload: Workload) -> int:
        """The patches that hold the logical qubits, with routing space."""

    def patch_qubits(self, distance: int) -> int:
        """The physical qubits in a patch."""
        return 2 * distance**2

    @abstractmethod
    def cycle_error(self, machine: Machine, distance: int) -> float:
        """The chance that one patch fails in one cycle."""

    def data(self, workload: Workload, machine: Machine, distance: int) -> Data:
        patches = self.patches(workload)
        return Data(
            patches * self.patch_qubits(distance), patches * self.cycle_error(machine, distance)
        )

    def serial_steps(self, workload: Workload) -> int:
        """The lattice-surgery steps, of d cycles each, that no number of factories can shorten."""
        return workload.surgery_depth

    def states(self, workload: Workload) -> int:
        """The magic states consumed: a CCZ state serves one Toffoli or, by catalysis, two T."""
        return workload.toffolis + (workload.t_gates + 1) // 2

    @abstractmethod
    def designs(self, workload: Workload, machine: Machine) -> list[Factory]:
        """The factories worth trying, all good enough for the job. There may be none."""

    def layouts(self, workload: Workload, machine: Machine) -> list[Footprint]:
        layouts = []
        for factory in self._designs(workload, machine):
            for distance in [machine.code_distance] if machine.code_distance else DISTANCES:
                family = _Family(workload, machine, self, factory, distance)
                fewest = family.fewest_factories()
                if fewest is None:
                    continue
                layouts += [family.layout(count) for count in sorted(family.counts(fewest))]
                if fewest <= 1:
                    break
        return layouts

    def at_full_speed(self, workload: Workload, machine: Machine, distance: int) -> list[Footprint]:
        designs = self._designs(workload, machine)
        families = (_Family(workload, machine, self, factory, distance) for factory in designs)
        return [family.layout(family.most_factories()) for family in families]

    def obstacle(self, workload: Workload, machine: Machine) -> str:
        if self._designs(workload, machine):
            return f"No code distance up to {DISTANCES[-1]} protects the job's data for long enough"
        return (
            f"The factories are not good enough: the job consumes {figure(self.states(workload))} "
            f"magic states, and the {machine.model} model cannot make them reliably enough"
        )

    def _designs(self, workload: Workload, machine: Machine) -> list[Factory]:
        if not workload.logical_gates:
            return [Factory(qubits=0, cycles=1.0, error=0.0)]
        return self.designs(workload, machine)


@dataclass(frozen=True)
class _Family:
    """The layouts that share a factory design and a code distance."""

    workload: Workload
    machine: Machine
    model: SurfaceCode
    factory: Factory
    distance: int

    def layout(self, factories: int) -> Footprint:
        """The job waits for the slower of data and factories, and a step more for each shot."""
        batches = _ceil_div(self.states, factories) if factories else 0
        cycles = max(self.data_cycles, batches * self.factory.cycles) + self.shot_cycles
        errors = self.states * self.factory.error + cycles * self.data.cycle_errors
        return Footprint(
            physical_qubits=self.data.qubits + factories * self.factory.qubits,
            runtime_s=cycles * self.machine.cycle_time_us / 1e6,
            factories=factories,
            code_distance=self.distance,
            failure_probability=-math.expm1(-errors),
        )

    @property
    def states(self) -> int:
        return self.model.states(self.workload)

    @cached_property
    def data(self) -> Data:
        return self.model.data(self.workload, self.machine, self.distance)

    @property
    def shot_cycles(self) -> int:
        return self.workload.circuits * self.distance

    @cached_property
    def data_cycles(self) -> float:
        """The cycles that the job takes given magic states without limit."""
        return max(
            self.model.serial_steps(self.workload) * self.distance,
            self.workload.reactions * max(1.0, self.machine.reaction_cycles),
        )

    def factories_within(self, cycles: float) -> int:
        """The fewest factories that make every state in so many cycles, or in one batch."""
        return _ceil_div(self.states, max(1, int(cycles / self.factory.cycles)))

    def most_factories(self) -> int:
        """The number past which more factories save no time."""
        return self.factories_within(self.data_cycles)

    def fewest_factories(self) -> int | None:
        """The fewest that finish before the data has used up the failure budget, if any do."""
        most, least = self.most_factories(), min(1, self.states)
        if self.layout(most).failure_probability > self.machine.failure_budget:
            return None
        if self.layout(least).failure_probability <= self.machine.failure_budget:
            return least
        spare = self.machine.allowed_errors - self.states * self.factory.error
        cycles = spare / self.data.cycle_errors * (1 - _ROUNDING) - self.shot_cycles
        return min(most, self.factories_within(cycles))

    def counts(self, fewest: int) -> set[int]:
        """The numbers of factories worth trying: the ends, the paper's, the cap's and a series."""
        most = self.most_factories()
        counts = {fewest, most, self.model.factories or most}
        counts.update(base << shift for base in (2, 3) for shift in range(most.bit_length()))
        if self.machine.max_qubits and self.factory.qubits:
            counts.add((self.machine.max_qubits - self.data.qubits) // self.factory.qubits)
        return {count for count in counts if fewest <= count <= most}


def _ceil_div(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
