"""What a measure costs in T gates at several widths, down to the least."""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.errors import DoesNotFit
from qcompile.ir.problem import Measure
from qcompile.measures.planner import Planner
from qcompile.passes.goal import Goal
from qcompile.pricing.estimate import Extras, costs_of
from qcompile.results import MeasureCost

_CAPS = (1.4, 2.0)
"""As multiples of the least width. Past twice that, larger batches save few gates."""


def width_trade(
    planner: Planner, measure: Measure, goal: Goal, extras: Extras, build: MeasureCost
) -> list[tuple[int, int]]:
    """Return the qubits and total T gates of answers that are narrower than the `build`."""

    def cost(aim_at: Goal, cap: int | None) -> MeasureCost:
        pins = replace(planner.problem.pins, max_qubits=cap)
        return costs_of(Planner(replace(planner.problem, pins=pins)), [measure], aim_at, extras)[0][
            0
        ]

    def costs() -> Iterator[MeasureCost]:
        yield (least := cost(replace(goal, aim="width"), None))
        for cap in (round(multiple * least.qubits) for multiple in _CAPS):
            if cap < build.qubits:
                try:
                    yield cost(replace(goal, aim="t-count"), cap)
                except DoesNotFit:
                    continue

    return sorted({(x.qubits, x.total.t_count) for x in costs() if x.qubits < build.qubits})
