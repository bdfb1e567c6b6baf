"""IBM's bicycle architecture (Yoder et al., arXiv:2506.03094): a line of modules and one factory.

Times and errors are from the tables of IBM's bicycle-architecture-compiler.
"""

import math
from typing import NamedTuple

from qcompile.machines.layouts import Footprint
from qcompile.machines.model import Machine, MachineModel
from qcompile.machines.workload import Workload
from qcompile.phrases import figure

_MODULE_QUBITS = 11
_CYCLE_STEPS, _SHIFT_STEPS = 8, 12
_MEASUREMENTS, _SHIFTS = 18.6, 22.4
"""What a module does for a random Pauli operator: means over a published run of that compiler."""


class _Code(NamedTuple):
    """A module is a code block with its logic unit. An adapter joins two of them."""

    module_qubits: int
    adapter_qubits: int
    measurement_steps: int


class _Noise(NamedTuple):
    """Errors of a module's idle cycle and of each instruction, and the factory that suits them."""

    idle: float
    shift: float
    measurement: float
    joint_measurement: float
    injection: float
    factory_steps: int
    factory_qubits: int


_CODES = {12: _Code(288 + 90, 22, 120), 18: _Code(576 + 158, 34, 216)}
"""The gross and the two-gross code, by distance."""

_NOISE = {
    1e-3: {
        12: _Noise(1.61e-9, 4.01e-7, 1.11e-5, 2.01e-3, 2.01e-3, 351, 454 + 29),
        18: _Noise(8.20e-21, 3.25e-15, 1e-11, 1e-9, 2.10e-8, 2167, 463 + 29),
    },
    1e-4: {
        12: _Noise(1.44e-15, 6.07e-14, 1.01e-9, 4.81e-8, 8.79e-7, 73, 810 + 13),
        18: _Noise(5.29e-39, 1.34e-37, 1e-20, 1e-18, 1e-18, 407, 18_600 + 49),
    },
}


class Bicycle(MachineModel):
    """Clifford gates are absorbed, so each T gate and measurement acts on every module in turn."""

    factories = 1
    max_error_rate = max(_NOISE)
    distances = tuple(_CODES)
    omits = (
        "Clifford gates, which are taken to be absorbed into Pauli operators on every module.",
        "The wait for the slowest module: each is given the mean work of one of the gross code.",
        "Gates side by side, further factories, and Toffolis by any means but four T gates.",
        "Any gain between its tables, at error rates of 0.001 and 0.0001, or below.",
    )

    def layouts(self, workload: Workload, machine: Machine) -> list[Footprint]:
        distances = [machine.code_distance] if machine.code_distance else self.distances
        layouts = (x for d in distances for x in self.at_full_speed(workload, machine, d))
        return [x for x in layouts if x.failure_probability <= machine.failure_budget]

    def at_full_speed(self, workload: Workload, machine: Machine, distance: int) -> list[Footprint]:
        if distance not in _CODES:
            return []
        code, noise = _CODES[distance], _NOISE[machine.tabulated_rate(_NOISE)][distance]
        modules, injections = -(-workload.qubits // _MODULE_QUBITS), _injections(workload)
        links, factories = max(0, modules - 1), min(1, injections)
        operators = injections + workload.measurements + workload.circuits
        # Neighbours are joined in two rounds: the even links, then the odd.
        each = (_MEASUREMENTS + min(2, links)) * code.measurement_steps + _SHIFTS * _SHIFT_STEPS
        steps = operators * each + injections * (noise.factory_steps + code.measurement_steps)
        cycles = max(steps / _CYCLE_STEPS, operators * machine.reaction_cycles)
        in_module = _MEASUREMENTS * noise.measurement + _SHIFTS * noise.shift
        errors = (
            operators * (modules * in_module + links * noise.joint_measurement)
            + injections * noise.injection
            + cycles * modules * noise.idle
        )
        data_qubits = modules * code.module_qubits + links * code.adapter_qubits
        return [
            Footprint(
                physical_qubits=data_qubits + factories * noise.factory_qubits,
                runtime_s=cycles * machine.cycle_time_us / 1e6,
                factories=factories,
                code_distance=distance,
                failure_probability=-math.expm1(-errors),
            )
        ]

    def obstacle(self, workload: Workload, machine: Machine) -> str:
        return (
            f"Even the two-gross code cannot do the job's {figure(_injections(workload))} T gates "
            "reliably enough"
        )


def _injections(workload: Workload) -> int:
    return workload.t_gates + 4 * workload.toffolis
