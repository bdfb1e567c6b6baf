"""What a job takes on an error-corrected machine."""

import math
from dataclasses import asdict, astuple, dataclass, replace
from typing import NamedTuple

from qcompile.machines.layouts import Footprint, fastest, pareto_front
from qcompile.machines.model import Machine
from qcompile.machines.presets import MODELS
from qcompile.machines.shortfall import at_sufficient_distance, over_budget, over_cap
from qcompile.machines.workload import Workload

_MAX_COUNT = 10**100
"""Products of two counts stay within a float."""

_TRADEOFF_STEP = 1.2
"""The least gain in speed from one listed point to the next."""


@dataclass(frozen=True)
class Shot:
    """The longest shot: what the machine must get through with no logical error."""

    t_depth: int
    runtime_s: float
    failure_probability: float


@dataclass(frozen=True)
class Projection:
    """The cost of a job on a machine, with its Clifford gates and measurements charged for.

    Where `feasible` is false, `explanation` says why, and the figures are those of the nearest
    miss: over the qubit cap, or over the failure budget. They are None where there is not even
    that. `logical_clock_hz` is the T gates and Toffolis done in a second. `published` is the
    layout by the paper's own model, which charges only for those, if that finds one. Where the
    machine fixes too small a distance, `sufficient` is its layout at the least that works.
    """

    machine: str
    feasible: bool
    explanation: str | None
    physical_qubits: int | None = None
    code_distance: int | None = None
    factories: int | None = None
    runtime_s: float | None = None
    failure_probability: float | None = None
    logical_clock_hz: float | None = None
    omits: tuple[str, ...] = ()
    tradeoff: tuple[Footprint, ...] = ()
    published: Footprint | None = None
    longest_shot: Shot | None = None
    error_rate: float | None = None
    cycle_time_us: float | None = None
    sufficient: Footprint | None = None


class _Choice(NamedTuple):
    layout: Footprint | None
    explanation: str | None
    front: list[Footprint]


def project(workload: Workload, machine: Machine, longest: Workload | None = None) -> Projection:
    """Lay the job out as the model's paper does or, under a qubit cap, as fast as fits.

    `longest` is the longest of its shots.
    """
    layout, explanation, front = _choose(workload, machine)
    published = _choose(workload.as_published(), machine)
    omits = MODELS[machine.model].omits
    if not machine.reaction_time_us:
        omits += ("The time that decoding takes: the reaction time is zero.",)
    projection = Projection(
        machine=machine.name,
        feasible=explanation is None,
        explanation=explanation,
        omits=omits,
        published=None if published.explanation else published.layout,
        error_rate=machine.error_rate,
        cycle_time_us=machine.cycle_time_us,
        sufficient=None if front else _sufficient(workload, machine),
    )
    if layout is None:
        return projection
    return replace(
        projection,
        **asdict(layout),
        logical_clock_hz=workload.logical_gates / layout.runtime_s if layout.runtime_s else 0.0,
        tradeoff=_thinned(front, layout),
        longest_shot=_shot(longest, workload, layout) if longest else None,
    )


def _choose(workload: Workload, machine: Machine) -> _Choice:
    if max(astuple(workload)) > _MAX_COUNT:
        reason = "The job has over 1e100 gates, qubits or shots. Loosen the tolerance."
        return _Choice(None, reason, [])
    model = MODELS[machine.model]
    if machine.error_rate > model.max_error_rate:
        return _Choice(None, f"The model has no figures above {model.max_error_rate}.", [])
    layouts = model.layouts(workload, machine)
    if not layouts:
        return _Choice(*over_budget(workload, machine), [])
    front = pareto_front(layouts)
    if machine.max_qubits is None:
        return _Choice(_usual(layouts, machine), None, front)
    fitting = [layout for layout in front if layout.physical_qubits <= machine.max_qubits]
    if not fitting:
        return _Choice(front[0], over_cap(machine, front[0]), front)
    return _Choice(fitting[-1], None, front)


def _sufficient(workload: Workload, machine: Machine) -> Footprint | None:
    is_modelled = machine.error_rate <= MODELS[machine.model].max_error_rate
    if max(astuple(workload)) > _MAX_COUNT or not is_modelled:
        return None
    enough = at_sufficient_distance(workload, machine)
    found = _choose(workload, enough) if enough else None
    return found.layout if found and not found.explanation else None


def _usual(layouts: list[Footprint], machine: Machine) -> Footprint:
    """The fewest qubit-seconds with the paper's number of factories, or the nearest to it.

    Fewer will do where they already feed the data as fast as it can go.
    """
    usual = MODELS[machine.model].factories
    distances = sorted({layout.code_distance for layout in layouts})
    candidates = [fastest(x for x in layouts if x.code_distance == d) for d in distances]
    if usual is not None:
        enough = [layout for layout in candidates if layout.factories <= usual]
        nearest = 0 if enough else min(abs(layout.factories - usual) for layout in layouts)
        candidates = enough + [x for x in layouts if abs(x.factories - usual) == nearest]
    return min(candidates, key=lambda layout: layout.physical_qubits * layout.runtime_s)


def _shot(shot: Workload, job: Workload, layout: Footprint) -> Shot:
    """A shot has its share, by gates, of the job's time and of its errors."""
    share = min(1.0, (shot.logical_gates + 1) / max(1, job.logical_gates + job.circuits))
    failure = layout.failure_probability
    if failure < 1:
        failure = -math.expm1(share * math.log1p(-failure))
    return Shot(shot.reaction_depth, share * layout.runtime_s, failure)


def _thinned(front: list[Footprint], chosen: Footprint) -> tuple[Footprint, ...]:
    """The two ends, the chosen layout, and the points between that gain enough to list."""
    kept = front[:1]
    for layout in front[1:]:
        if layout in (chosen, front[-1]) or layout.runtime_s * _TRADEOFF_STEP <= kept[-1].runtime_s:
            kept.append(layout)
    return tuple(kept)
