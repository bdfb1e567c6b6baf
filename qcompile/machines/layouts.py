"""The ways to lay a job out on a machine, and the best of them."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Footprint:
    """One point of the trade between qubits and time."""

    physical_qubits: int
    runtime_s: float
    factories: int
    code_distance: int
    failure_probability: float


def fastest(layouts: Iterable[Footprint]) -> Footprint:
    """The layout of least runtime, and of those the smallest."""
    return min(layouts, key=lambda layout: (layout.runtime_s, layout.physical_qubits))


def pareto_front(layouts: Iterable[Footprint]) -> list[Footprint]:
    """The layouts that no other beats in both qubits and time, the smallest first."""
    front: list[Footprint] = []
    for layout in sorted(layouts, key=lambda layout: (layout.physical_qubits, layout.runtime_s)):
        if not front or layout.runtime_s < front[-1].runtime_s:
            front.append(layout)
    return front
