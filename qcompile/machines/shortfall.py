"""Why a machine cannot do a job, and what it would take."""

from dataclasses import replace

from qcompile.machines.layouts import (
    Layout,
    factory_designs,
    fastest,
    fastest_layouts,
    pareto_front,
    sound_layouts,
)
from qcompile.machines.model import DISTANCES, Machine
from qcompile.machines.presets import MODELS
from qcompile.machines.workload import Workload
from qcompile.phrases import duration, figure

_ERROR_RATES = (5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4, 1e-5, 1e-6)


def over_cap(machine: Machine, smallest: Layout) -> str:
    """Explain that even the smallest sound layout has too many qubits."""
    return (
        f"The machine has {machine.max_qubits:,} physical qubits, and the job needs at least "
        f"{smallest.physical_qubits:,}, with which it would take {duration(smallest.runtime_s)}. "
        "Raise max_qubits, or compile a narrower circuit."
    )


def over_budget(workload: Workload, machine: Machine) -> tuple[Layout | None, str]:
    """Explain that no layout keeps to the failure budget, with the nearest miss if there is one."""
    free = replace(machine, code_distance=None)
    unpinned = sound_layouts(workload, free)
    if machine.code_distance and unpinned:
        least = min(layout.code_distance for layout in unpinned)
        return _distance_too_small(workload, machine, machine.code_distance, least)
    if factory_designs(workload, free):
        cause = f"No code distance up to {DISTANCES[-1]} protects the job's data for long enough"
    else:
        states = MODELS[machine.model].states(workload)
        cause = (
            f"The factories are not good enough: the job consumes {figure(states)} magic states, "
            f"and the {machine.model} model cannot make them reliably enough"
        )
    return None, f"{cause} for {_budget(machine)}. {_better_machine(workload, free)}"


def _distance_too_small(
    workload: Workload, machine: Machine, distance: int, least: int
) -> tuple[Layout | None, str]:
    text = f"Code distance {distance} is too small for {_budget(machine)}"
    misses = list(fastest_layouts(workload, machine, distance))
    miss = fastest(misses) if misses else None
    if miss:
        chance = miss.failure_probability
        odds = "almost surely" if chance > 0.99 else f"with probability {chance:.3g}"
        text += f": even at full speed, the job fails {odds}"
    for enough in range(max(least, distance + 1) | 1, DISTANCES.stop, 2):
        if sound := sound_layouts(workload, replace(machine, code_distance=enough)):
            qubits = pareto_front(sound)[0].physical_qubits
            text += f". It would take distance {enough} and at least {qubits:,} physical qubits"
            break
    return miss, f"{text}."


def _better_machine(workload: Workload, machine: Machine) -> str:
    """The changes that would let the job run, each of them tried."""
    lower = (rate for rate in _ERROR_RATES if rate < machine.error_rate)
    enough = (rate for rate in lower if sound_layouts(workload, replace(machine, error_rate=rate)))
    changes = []
    if rate := next(enough, None):
        changes.append(f"a physical error rate of {rate:g} in place of {machine.error_rate:g}")
    if sound_layouts(workload, replace(machine, model="beverland")):
        changes.append("the beverland model, which adds rounds of distillation")
    return f"It would take {', or '.join(changes) or 'a smaller job: loosen the tolerance'}."


def _budget(machine: Machine) -> str:
    return f"a failure budget of {100 * machine.failure_budget:g}%"
