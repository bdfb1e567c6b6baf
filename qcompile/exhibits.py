"""The finished data of a page, beyond its result. `pricing` makes it and `reports` shows it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from qcompile.ir.landmarks import Landmark
from qcompile.ir.problem import Measure, Problem
from qcompile.machines import Machine
from qcompile.results import MeasureCost


class Bar(NamedTuple):
    left: float
    right: float
    height: float


@dataclass(frozen=True)
class LossHistogram:
    """`width` is None where each bar is one possible loss. `beyond` is the chance past the last."""

    years: float
    bars: list[Bar]
    width: float | None
    landmarks: list[tuple[Measure, Landmark]]
    largest: float
    beyond: float
    exact: bool


@dataclass(frozen=True)
class ExposureProfile:
    times: list[float]
    exposures: list[float]


@dataclass
class Completion:
    """`builds` holds fault-tolerant costs and `phrases` what each measure is, both by its name."""

    problem: Problem
    machine: Machine
    detailed: tuple[Measure, ...]
    phrases: dict[str, str]
    pictures: list[LossHistogram | ExposureProfile] = field(default_factory=list)
    dates_left_out: int = 0
    builds: dict[str, MeasureCost] = field(default_factory=dict)
    narrower: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    """The logical qubits and T gates of each measure's narrower builds."""
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def has_contest(cost: MeasureCost) -> bool:
    """Whether there is a quantum runtime to set against the classical ones."""
    code = cost.surface_code
    return bool(code and code.feasible and cost.total.t_count and cost.tolerance)
