"""The model of Beverland et al. (arXiv:2211.07629): serial Pauli measurements, 15-to-1 rounds."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, product

from qcompile.machines.model import DISTANCES, Machine
from qcompile.machines.surface_code import Factory, SurfaceCode
from qcompile.machines.workload import Workload

_UNITS = ((20, 13), (31, 11))
"""Patches and steps of the two layouts of a 15-to-1 unit: space-efficient and Reed-Muller."""

_MAX_ROUNDS = 4
_MAX_REJECTION = 0.5
_SHORTFALL = 0.01
"""The chance that a run of a factory yields no state."""


class Beverland(SurfaceCode):
    """Gates run in turn. A T gate or a measurement is one step, and a Toffoli three."""

    factories = None
    omits = (
        "Clifford gates, which are taken to be absorbed into the Pauli measurements.",
        "Gates side by side: the model runs them one at a time, so a low T-depth gains nothing.",
        "Carrying magic states from the factories to the data.",
    )

    def patches(self, workload: Workload) -> int:
        """2n + ceil(sqrt(8n)) + 1."""
        qubits = workload.qubits
        return 2 * qubits + math.isqrt(8 * qubits - 1) + 2 if qubits else 0

    def cycle_error(self, machine: Machine, distance: int) -> float:
        return _step_error(machine, distance) / distance

    def serial_steps(self, workload: Workload) -> int:
        return workload.t_gates + 3 * workload.toffolis + workload.measurements

    def states(self, workload: Workload) -> int:
        return workload.t_gates + 4 * workload.toffolis

    def designs(self, workload: Workload, machine: Machine) -> list[Factory]:
        """The smallest, the quickest and the least in volume that keep to half the budget."""
        target = machine.allowed_errors / 2 / self.states(workload)
        built = [
            factory
            for distances in _round_distances(machine, target, _MAX_ROUNDS)
            for factory in self._built(machine, distances)
        ]
        if not built:
            return []
        return [
            min(built, key=lambda factory: (factory.qubits, factory.cycles)),
            min(built, key=lambda factory: (factory.cycles, factory.qubits)),
            min(built, key=lambda factory: factory.qubits * factory.cycles),
        ]

    def _built(self, machine: Machine, distances: tuple[int, ...]) -> Iterator[Factory]:
        """Each layout of the given rounds, which run in turn on the same qubits.

        A unit turns 15 states of error e into one of 35 e^3 + 7.1 P(d), and rejects them with
        probability 15 e + 356 P(d).
        """
        error, rejections = machine.error_rate, []
        for distance in distances:
            rejections.append(15 * error + 356 * _step_error(machine, distance))
            error = 35 * error**3 + 7.1 * _step_error(machine, distance)
        if max(rejections) >= _MAX_REJECTION:
            return
        needed = 1
        widths: list[int] = []
        for distance, rejection in zip(distances[::-1], rejections[::-1], strict=True):
            copies = _copies(needed, rejection, _SHORTFALL / len(distances))
            widths.insert(0, copies * self.patch_qubits(distance))
            needed = 15 * copies
        for units in product(_UNITS, repeat=len(distances)):
            yield Factory(
                max(patches * width for (patches, _), width in zip(units, widths, strict=True)),
                sum(steps * d for (_, steps), d in zip(units, distances, strict=True)),
                error,
            )


def _step_error(machine: Machine, distance: int) -> float:
    """P(d), the chance that a patch fails in a step of d cycles."""
    return 0.03 * machine.suppression(distance)


def _round_distances(machine: Machine, target: float, rounds: int) -> Iterator[tuple[int, ...]]:
    """Distances, first round first, that distil raw states down to an error of `target`."""
    if rounds == 0:
        return
    usable = (
        distance
        for distance in DISTANCES
        if _step_error(machine, distance) < min(target / 7.1, _MAX_REJECTION / 356)
    )
    for distance in islice(usable, 3):
        input_error = ((target - 7.1 * _step_error(machine, distance)) / 35) ** (1 / 3)
        if machine.error_rate <= input_error:
            yield (distance,)
            continue
        for earlier in _round_distances(machine, input_error, rounds - 1):
            yield (*earlier, distance)


@lru_cache(maxsize=4096)
def _copies(needed: int, rejection: float, shortfall: float) -> int:
    """The fewest units of which `needed` succeed, but for a chance of `shortfall`.

    The rejections before the last success are negative binomial.
    """
    log_mass = needed * math.log1p(-rejection)
    spare, covered = 0, math.exp(log_mass)
    while covered < 1 - shortfall:
        spare += 1
        log_mass += math.log(rejection * (needed + spare - 1) / spare)
        covered += math.exp(log_mass)
    return needed + spare
