"""One measure's part of a page: its circuit, costs, errors and runtime."""

from collections.abc import Iterator
from dataclasses import dataclass

from qcompile.exhibits import Completion, has_contest
from qcompile.ir.counts import Counts
from qcompile.phrases import amount, duration, percent
from qcompile.reports.chart import Chart
from qcompile.reports.contributions import PartsChart, parts_chart
from qcompile.reports.diagram import Diagram, diagram_of, gate_name, main_count
from qcompile.reports.machine_charts import crossover_chart, tradeoff_chart, width_chart
from qcompile.reports.machine_table import machine_table
from qcompile.reports.render import Table
from qcompile.reports.wording import compact, flattened, unit_suffix
from qcompile.results import MeasureCost, Price, plain

_COLUMNS = {
    "nisq": {"two_qubit_gates": "Two-qubit", "depth": "Depth", "rotations": "Rotations"},
    "ft": {"t_count": "T gates", "t_depth": "T-depth", "toffolis": "Toffolis"},
}
_LONGEST_COUNT = 10**7


@dataclass(frozen=True)
class Share:
    """A bar of `length` percent."""

    name: str
    text: str
    length: float
    note: str = ""


@dataclass(frozen=True)
class Costs:
    cost: MeasureCost
    gate: str
    diagram: Diagram
    stages: list[Share]
    counts: Table
    optimized: Table
    further: dict[str, list[tuple[str, str]]]
    """Figures that only some results have, under their headings."""


@dataclass(frozen=True)
class Budget:
    errors: list[Share]
    total: str
    tolerance: str
    is_over: bool
    is_built: bool


@dataclass(frozen=True)
class Section:
    """`costs` are the result's own unless `costs_are_built`. `build` is the fault-tolerant one."""

    name: str
    meaning: str
    costs: Costs | None
    costs_are_built: bool
    budget: Budget | None
    build: MeasureCost | None
    has_contest: bool
    widths: Chart | None
    tradeoff: Chart | None
    crossover: Chart | None
    machines: Table | None
    parts: PartsChart | None


def section_of(name: str, meaning: str, own: object, target: str, done: Completion) -> Section:
    """`own` is the result's entry for the measure, and `target` that of its costs."""
    build, narrower = done.builds.get(name), done.narrower.get(name)
    cost = own if isinstance(own, MeasureCost) else build
    errors = own if isinstance(own, MeasureCost | Price) else build
    return Section(
        name=name,
        meaning=meaning,
        costs=_costs(cost, target) if cost else None,
        costs_are_built=cost is not own,
        budget=_budget(errors, errors is not own) if errors else None,
        build=build,
        has_contest=bool(build and has_contest(build)),
        widths=width_chart((build.qubits, build.total.t_count), narrower)
        if build and narrower
        else None,
        tradeoff=tradeoff_chart(build.surface_code) if build and build.surface_code else None,
        crossover=crossover_chart(build.crossover) if build and build.crossover else None,
        machines=machine_table(build.machines) if build and build.machines else None,
        parts=_parts(own),
    )


def _parts(own: object) -> PartsChart | None:
    if isinstance(own, Price) and own.parts:
        return parts_chart(own.parts, f"Estimated at {percent(own.confidence)} confidence.")
    if isinstance(own, MeasureCost) and own.parts:
        return parts_chart(own.parts, "Computed classically from the unrounded model.")
    return None


def _costs(cost: MeasureCost, target: str) -> Costs:
    stages = {name: counts for name, counts in cost.stages.items() if counts.gates}
    parts = stages | {"reflections": cost.reflections}
    sizes = {name: main_count(counts, target) for name, counts in parts.items()}
    longest = max(sizes.values()) or 1
    rows = stages | {"prepare (A)": cost.prepare, "iterate (Q)": cost.iterate}
    if cost.canonical:
        rows["phase estimation"] = cost.canonical
    if len(cost.circuits) > 1:
        rows |= {f"all of {each.name}": each.total for each in cost.circuits}
    rows["whole job"] = cost.total
    further = {
        "On the device": list(_device_rows(cost)),
        "Diagnostics": list(flattened(plain(cost.diagnostics))),
    }
    return Costs(
        cost=cost,
        gate=gate_name(target),
        diagram=diagram_of(cost, target),
        stages=[Share(name, _count(size), 100 * size / longest) for name, size in sizes.items()],
        counts=Table(
            ("Part", *_COLUMNS[target].values()),
            tuple((name, *_cells(counts, target)) for name, counts in rows.items()),
        ),
        optimized=Table(("Part", "Two-qubit", "Depth"), tuple(_optimized_rows(cost))),
        further={heading: pairs for heading, pairs in further.items() if pairs},
    )


def _optimized_rows(cost: MeasureCost) -> Iterator[tuple[str, ...]]:
    for tool, after in (cost.optimizers or {}).items():
        for part, counts in (("A", after.prepare), ("Q", after.iterate)):
            if counts:
                yield f"{part} after {tool}", _count(counts.two_qubit_gates), _count(counts.depth)


def _device_rows(cost: MeasureCost) -> Iterator[tuple[str, str]]:
    device = cost.device
    if device is None:
        return
    yield "device", device.name
    for part, counts in (("A", device.prepare), ("Q", device.iterate)):
        if counts:
            yield f"two-qubit gates in {part}", _count(counts.two_qubit_gates)
            yield f"depth of {part}", _count(counts.depth)
            yield f"duration of {part}", duration(counts.duration_s)
            yield f"estimated fidelity of {part}", amount(counts.fidelity, 3)
    keys = ("router", "readout_error", "greatest_useful_power", "explanation")
    yield from flattened({key: plain(getattr(device, key)) for key in keys})


def _cells(counts: Counts, target: str) -> list[str]:
    return [
        "≤ " * (counts.depth_is_bound and key.endswith("depth")) + _count(getattr(counts, key))
        for key in _COLUMNS[target]
    ]


def _count(count: int) -> str:
    return compact(count, _LONGEST_COUNT)


def _budget(entry: MeasureCost | Price, is_built: bool) -> Budget:
    kinds = getattr(entry, "error_kinds", {})
    total, unit = sum(entry.error_budget.values()), unit_suffix(entry._unit)
    longest = max(total, entry.tolerance) or 1.0
    errors = [
        Share(source, amount(size, 3), 100 * size / longest, kinds.get(source, ""))
        for source, size in sorted(entry.error_budget.items(), key=lambda pair: -pair[1])
        if size
    ]
    is_over = total > entry.tolerance * (1 + 1e-6)
    sums = amount(total, 3) + unit, amount(entry.tolerance, 3) + unit
    return Budget(errors, *sums, is_over, is_built)
