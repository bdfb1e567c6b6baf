"""Magic state cultivation followed by 8T-to-CCZ distillation (Gidney, arXiv:2505.15917)."""

from itertools import islice

from qcompile.machines.model import DISTANCES, Machine
from qcompile.machines.surface_code import Factory, SurfaceCode
from qcompile.machines.workload import Workload

# fmt: off
T_STATES = {
    5e-4: (
        (1.29e-5, 3200), (8.24e-7, 3564), (3.95e-7, 3963), (3.00e-7, 4434), (3.19e-8, 7376),
        (1.15e-8, 8214), (1.06e-9, 9227), (4.99e-10, 10424), (2.15e-10, 11769),
        (5.98e-11, 13101), (5.03e-11, 14702), (4.33e-11, 18963),
    ),
    1e-3: (
        (6.44e-4, 3467), (6.43e-5, 3861), (2.93e-5, 4291), (6.81e-6, 4948), (4.15e-6, 5572),
        (3.36e-6, 6284), (2.98e-6, 7067), (2.65e-6, 8071), (6.86e-7, 14668), (2.98e-7, 16619),
        (2.06e-7, 18537), (1.42e-7, 20705), (9.10e-8, 23124), (6.87e-8, 25914), (3.22e-8, 28807),
        (1.31e-8, 32487), (9.97e-9, 37819), (5.93e-9, 44459), (2.70e-9, 51275), (2.12e-9, 57067),
        (1.64e-9, 75635), (1.37e-9, 88163), (9.48e-10, 101967), (7.89e-10, 127164),
    ),
}
"""A cultivated state's error and its qubit-cycles, retries included, by physical error rate.

From the simulations of Gidney, Shutty and Jones (arXiv:2409.17595), as tabulated in qdk.
"""
# fmt: on

_FACTORY_PATCHES = 12
_WORKSPACE_PATCHES = 9
_PERIOD_MARGIN = 150 / 114.8
"""The paper allows 150 cycles for a state that keeps its factory busy for 114.8."""

_SHARES = (0.5, 0.05)
"""The parts of a CCZ state's allowed error that are tried for its T states."""


class Cultivation(SurfaceCode):
    """Each factory is 3 by 4 patches beside 9 of workspace: six fill the paper's 7 by 18."""

    factories = 6
    max_error_rate = max(T_STATES)
    omits: tuple[str, ...] = (
        "The space to route Clifford gates, beyond an allowance of 50%, and the time of H and S "
        "gates.",
        "The cost of catalysing a CCZ state into two T states.",
        "Any gain in cultivation between its tables, at error rates of 0.001 and 0.0005, or below.",
    )

    def patches(self, workload: Workload) -> int:
        """Where Clifford gates are charged for, they get Gidney and Fowler's space to route."""
        return (3 * workload.qubits + 1) // 2 if workload.surgery_depth else workload.qubits

    def patch_qubits(self, distance: int) -> int:
        return 2 * (distance + 1) ** 2

    def cycle_error(self, machine: Machine, distance: int) -> float:
        """Scaled to the paper's 1e-15 at distance 25 and an error rate of 1e-3."""
        return 0.01 * machine.suppression(distance)

    def designs(self, workload: Workload, machine: Machine) -> list[Factory]:
        """The cheapest T states that will do, at the fixed distance or the three smallest."""
        target = machine.allowed_errors / self.states(workload)
        distances = [machine.code_distance] if machine.code_distance else DISTANCES
        table = T_STATES[machine.tabulated_rate(T_STATES)]
        rows = {
            next((row for row in table if 28 * row[0] ** 2 <= share * target), table[-1])
            for share in _SHARES
        }
        designs: list[Factory] = []
        for row in sorted({*rows, table[-1]}, reverse=True):
            if row in rows or not designs:
                built = (self.factory(machine, distance, *row) for distance in distances)
                designs += islice((factory for factory in built if factory.error < target), 3)
        return designs

    def factory(self, machine: Machine, distance: int, t_error: float, volume: int) -> Factory:
        """Cultivate eight T states, then distil them in six layers of 2d/3 cycles."""
        qubits, patches = self.patch_qubits(distance), _FACTORY_PATCHES + _WORKSPACE_PATCHES
        cycles = _PERIOD_MARGIN * (8 * volume / (_FACTORY_PATCHES * qubits) + 4 * distance)
        error = 28 * t_error**2 + patches * cycles * self.cycle_error(machine, distance)
        return Factory(patches * qubits, cycles, error)
