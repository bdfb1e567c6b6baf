"""Cultivation, with idle qubits in yoked surface codes (Gidney et al., arXiv:2312.04522)."""

import math
from dataclasses import replace
from typing import NamedTuple

from qcompile.machines.cultivation import Cultivation
from qcompile.machines.model import Machine
from qcompile.machines.surface_code import Data
from qcompile.machines.workload import Workload

ACTIVE_QUBITS = 64
_FETCH_STEPS = 3
"""One step reads a qubit from storage, and two write back the one that it replaces."""

_LONGEST_SIDE, _SHORTEST_SIDE = 14, 2


class StorageBlock(NamedTuple):
    """Rows by columns of stored qubits, with two more of each for the parity checks."""

    rows: int
    columns: int

    @property
    def patches(self) -> int:
        return (self.rows + 2) * (self.columns + 2)

    def cycle_error(self, machine: Machine, distance: int) -> float:
        """The fit for the two-dimensional code, as qdk has it."""
        side = max(self)
        patch_error = 0.03 * machine.suppression(distance) * 250 ** -((distance + 1) / 2)
        check_error = (2 * side - 2) ** 4 * self.patches**2 * patch_error / 120
        return check_error / (distance**2 * (8 * side + 2))


def square(qubits: int) -> StorageBlock:
    """The block nearest to a square that holds so many qubits."""
    rows = max(_SHORTEST_SIDE, math.isqrt(qubits - 1) + 1)
    return StorageBlock(rows, -(-qubits // rows))


def _blocks(qubits: int) -> tuple[int, StorageBlock]:
    """The fewest equal blocks that hold so many qubits."""
    count = -(-qubits // _LONGEST_SIDE**2)
    return count, square(-(-qubits // count))


class Yoked(Cultivation):
    """The qubits last used are in plain patches. A gate on any other waits for it to be fetched."""

    active_qubits = ACTIVE_QUBITS
    omits = (
        *Cultivation.omits,
        "The space to check the yokes and to reach a stored qubit, and any wait for a check.",
        "Fetches side by side, or ahead of need, which would save time.",
    )

    def data(self, workload: Workload, machine: Machine, distance: int) -> Data:
        """Storage has the least distance at which a qubit is as safe as in a plain patch."""
        plain = super().data(workload, machine, distance)
        stored = workload.qubits - ACTIVE_QUBITS
        if stored <= 0:
            return plain
        active = super().data(replace(workload, qubits=ACTIVE_QUBITS), machine, distance)
        count, block = _blocks(stored)
        for inner in range(3, distance, 2):
            errors = count * block.cycle_error(machine, inner)
            if errors <= stored * self.cycle_error(machine, distance):
                storage = count * block.patches * self.patch_qubits(inner)
                return min(plain, Data(active.qubits + storage, active.cycle_errors + errors))
        return plain

    def serial_steps(self, workload: Workload) -> int:
        return workload.surgery_depth + _FETCH_STEPS * workload.fetches
