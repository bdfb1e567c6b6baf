"""Why a machine cannot do a job, and what it would take."""

from dataclasses import replace

from qcompile.machines.layouts import Footprint, fastest, pareto_front
from qcompile.machines.model import DISTANCES, Machine
from qcompile.machines.presets import MODELS
from qcompile.machines.workload import Workload
from qcompile.phrases import duration

_ERROR_RATES = (5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4, 1e-5, 1e-6)


def over_cap(machine: Machine, smallest: Footprint) -> str:
    """Explain that even the smallest sound layout has too many qubits."""
    return (
        f"The machine has {machine.max_qubits:,} physical qubits, and the job needs at least "
        f"{smallest.physical_qubits:,}, with which it would take {duration(smallest.runtime_s)}. "
        "Raise max_qubits, or compile a narrower circuit."
    )


def at_sufficient_distance(workload: Workload, machine: Machine) -> Machine | None:
    """Return the machine at the least greater distance that can do a job which its own cannot."""
    model, fixed = MODELS[machine.model], machine.code_distance
    unpinned = model.layouts(workload, replace(machine, code_distance=None)) if fixed else []
    if not (fixed and unpinned):
        return None
    least = min(layout.code_distance for layout in unpinned)
    greater = (d for d in range(least, DISTANCES.stop, 2) if d > fixed)
    machines = (replace(machine, code_distance=distance) for distance in greater)
    return next((each for each in machines if model.layouts(workload, each)), None)


def over_budget(workload: Workload, machine: Machine) -> tuple[Footprint | None, str]:
    """Explain that no layout keeps to the failure budget, with the nearest miss if there is one."""
    model, free = MODELS[machine.model], replace(machine, code_distance=None)
    if machine.code_distance and model.layouts(workload, free):
        return _distance_too_small(workload, machine, machine.code_distance)
    cause = model.obstacle(workload, free)
    return None, f"{cause} for {_budget(machine)}. {_better_machine(workload, free)}"


def _distance_too_small(
    workload: Workload, machine: Machine, distance: int
) -> tuple[Footprint | None, str]:
    text = f"Code distance {distance} is too small for {_budget(machine)}"
    model = MODELS[machine.model]
    misses = model.at_full_speed(workload, machine, distance)
    miss = fastest(misses) if misses else None
    if miss:
        chance = miss.failure_probability
        odds = "almost surely" if chance > 0.99 else f"with probability {chance:.3g}"
        text += f": even at full speed, the job fails {odds}"
    if enough := at_sufficient_distance(workload, machine):
        qubits = pareto_front(model.layouts(workload, enough))[0].physical_qubits
        text += (
            f". It would take distance {enough.code_distance} and at least {qubits:,} physical "
            "qubits"
        )
    return miss, f"{text}."


def _better_machine(workload: Workload, machine: Machine) -> str:
    """The changes that would let the job run, each of them tried."""
    lower = (rate for rate in _ERROR_RATES if rate < machine.error_rate)
    enough = (rate for rate in lower if _can(workload, replace(machine, error_rate=rate)))
    changes = []
    if rate := next(enough, None):
        changes.append(f"a physical error rate of {rate:g} in place of {machine.error_rate:g}")
    if _can(workload, replace(machine, model="beverland")):
        changes.append("the beverland model, which adds rounds of distillation")
    return f"It would take {', or '.join(changes) or 'a smaller job: loosen the tolerance'}."


def _can(workload: Workload, machine: Machine) -> bool:
    return bool(MODELS[machine.model].layouts(workload, machine))


def _budget(machine: Machine) -> str:
    return f"a failure budget of {100 * machine.failure_budget:g}%"
