"""The catalysed CCZ factory of Gidney and Fowler (arXiv:1812.01238), as Qualtran models it."""

from collections.abc import Iterator
from itertools import islice

from qcompile.machines.model import DISTANCES, Machine
from qcompile.machines.surface_code import Factory, SurfaceCode
from qcompile.machines.workload import Workload


class GidneyFowler(SurfaceCode):
    """CCZ states from two levels of distillation, for data with half as much again to route."""

    factories = 1
    omits = (
        "The space to route Clifford gates, beyond an allowance of 50%, and the time of H and S "
        "gates.",
        "The further routing space that many factories need in order to feed the data at once.",
    )

    def patches(self, workload: Workload) -> int:
        return (3 * workload.qubits + 1) // 2

    def cycle_error(self, machine: Machine, distance: int) -> float:
        return 0.1 * machine.suppression(distance)

    def designs(self, workload: Workload, machine: Machine) -> list[Factory]:
        """The three smallest distances that suffice, at each of the two levels."""
        states = self.states(workload)
        target = machine.allowed_errors / states
        # A CCZ state takes 5.5 steps, and one more where it is catalysed into two T states.
        steps = 5.5 + (states - workload.toffolis) / states
        firsts = (d for d in DISTANCES[1:] if self._distilled_error(machine, d) < target)
        return [
            factory
            for first in islice(firsts, 3)
            for factory in islice(self._built(machine, first, steps, target), 3)
        ]

    def _built(
        self, machine: Machine, first: int, steps: float, target: float
    ) -> Iterator[Factory]:
        """Six 15-to-1 units at distance `first` feed one 8-to-CCZ unit. Each is 4 by 8 patches."""
        distilled = self._distilled_error(machine, first)
        for second in DISTANCES:
            error = distilled + 1000 * self.cycle_error(machine, second)
            if second > first and error < target:
                qubits = 32 * (6 * self.patch_qubits(first) + self.patch_qubits(second))
                yield Factory(qubits, steps * max(2 * first + 1, second), error)

    def _distilled_error(self, machine: Machine, first: int) -> float:
        """The error that a CCZ state inherits from the first level."""
        injected = machine.error_rate + 100 * self.cycle_error(machine, first // 2)
        return 28 * (35 * injected**3 + 1100 * self.cycle_error(machine, first)) ** 2
