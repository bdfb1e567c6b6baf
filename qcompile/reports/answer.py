"""The answer: in a sentence, and as a table with a row for each measure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from qcompile.phrases import amount, counted, device_spend, duration, joined, percent, spoken
from qcompile.reports.diagram import gate_name, main_count
from qcompile.reports.render import Table
from qcompile.reports.wording import flattened, machine_name, unit_suffix, within
from qcompile.results import DeviceCircuit, Estimate, MeasureCost, Price, Result, Run, plain

_NAMED = 4
"""The most values that one sentence gives."""


def headline(result: Result, meanings: Mapping[str, str]) -> str:
    entries = entries_of(result)
    if isinstance(result, Estimate):
        values = [_stated(each.reference_value, each) for each in result.measures]
        return f"{_values(meanings, values, 'In the model, ')}{_effort(result)}."
    if not entries or not all(isinstance(each, Price) for each in entries):
        return f"Nothing was run: this is the plan for {counted(len(meanings), 'measure')}."
    sentence = _values(meanings, [_stated(each.value, each) for each in entries], "")
    if len(entries) > 1:
        return f"{sentence}."
    low, high = (within(end, entries[0].tolerance) for end in entries[0].interval)
    where = f", and lies between {low} and {high}" if low != high else ""
    return f"{sentence}{where} at {percent(entries[0].confidence)} confidence."


def _stated(value: float, entry: MeasureCost | Price) -> str:
    return within(value, entry.tolerance) + unit_suffix(entry._unit)


def _values(meanings: Mapping[str, str], texts: list[str], opening: str) -> str:
    names = list(meanings)
    if len(names) == 1:
        return f"{opening}{'the' if opening else 'The'} {meanings[names[0]]} is {texts[0]}"
    clauses = [f"“{name}” is {text}" for name, text in zip(names[:_NAMED], texts, strict=False)]
    rest = len(names) - len(clauses)
    return opening + joined(clauses) + (f", with {rest:,} more below" if rest else "")


def _effort(result: Estimate) -> str:
    is_one = len(result.measures) == 1
    if not any(each.total.gates for each in result.measures):
        return f"; {'that is' if is_one else 'all are'} certain, so no gate is needed"
    qubits = max(each.qubits for each in result.measures)
    gates = sum(main_count(each.total, result.target) for each in result.measures)
    return (
        f"; pricing {'it' if is_one else 'them all'} takes "
        f"{counted(qubits, 'logical qubit' if result.target == 'ft' else 'qubit')} and "
        f"{counted(gates, gate_name(result.target))}"
    )


def outlook(builds: Sequence[MeasureCost], measures: int) -> Iterator[str]:
    """What a fault-tolerant machine would take, and whether it would win."""
    codes = [each.surface_code for each in builds if each.surface_code and each.total.gates]
    if not codes:
        return
    job = "the job" if measures == 1 else "every measure"
    job = job if len(builds) == measures else f"the first {len(builds)} measures"
    machine = machine_name(codes[0].machine)
    if failed := sum(not code.feasible for code in codes):
        some = f"{'any' if failed == measures else failed} of the measures"
        yield f"{machine} cannot do {job if measures == 1 else some}."
    else:
        qubits = spoken(max(code.physical_qubits or 0 for code in codes))
        seconds = duration(sum(code.runtime_s or 0.0 for code in codes))
        yield f"{machine} would do {job} in {seconds}, on {qubits} physical qubits."
    contests = [each.crossover.best for each in builds if each.crossover]
    wins = sum(contest.quantum_wins for contest in contests)
    if measures == 1 and contests:
        yield (
            f"It {'beats' if wins else 'loses to'} the best classical method "
            f"({contests[0].name}), which takes {duration(contests[0].seconds)}."
        )
    elif contests:
        share = f"{wins} of" if 0 < wins < len(contests) else "each of"
        share = f"{share} the {len(contests)} measures" if contests[1:] else "the one measure"
        yield f"It {'beats' if wins else 'loses to'} the best classical method on {share} timed."


def remarks(result: Result) -> list[str]:
    """What a run says of its back end and spent on a device, or where a device falls short."""
    if isinstance(result, Estimate):
        return list(_noise_limits(result))[:1]
    if not isinstance(result, Run):
        return []
    if result.device is None:
        return [result.note]
    use = result.device
    return [
        result.note,
        f"{'Still to run' if use.dry_run else 'Run'} on {result.backend}: "
        f"{device_spend(use.shots, use.jobs, use.device_time_s)}.",
    ]


def _noise_limits(result: Estimate) -> Iterator[str]:
    for cost in sorted(result.measures, key=lambda each: -each.deepest_power):
        most = cost.device.greatest_useful_power if cost.device else None
        if cost.device and most is not None and most < cost.deepest_power:
            yield (
                f"The totals assume no noise. On {cost.device.name}, the greatest useful power of "
                f"Q is {most:,}, and “{cost.name}” goes up to {cost.deepest_power:,}."
            )


def entries_of(result: Result) -> tuple[Any, ...]:
    """A result's measures, a dry run's circuits, or else the first list of records."""
    if isinstance(result, Run) and result.device and result.device.dry_run:
        return result.device.circuits
    names = ["measures", *(each.name for each in fields(result))]
    lists = (getattr(result, name, None) for name in names)
    return next((x for x in lists if isinstance(x, tuple) and x and type(plain(x[0])) is dict), ())


def answer_table(result: Result, most: int | None = None) -> Table:
    """A column is kept if any row has it."""
    target = getattr(result, "target", "")
    rows = [dict(_cells(each, target)) for each in entries_of(result)[:most]]
    header = tuple(dict.fromkeys(name for row in rows for name in row))
    return Table(header, tuple(tuple(row.get(name, "") for name in header) for row in rows))


def _cells(entry: Any, target: str) -> Iterator[tuple[str, str]]:
    if isinstance(entry, MeasureCost):
        yield from _cost_cells(entry, target)
    elif isinstance(entry, Price):
        yield from _price_cells(entry)
    elif isinstance(entry, DeviceCircuit):
        yield "Circuit", entry.name
        yield "Qubits", amount(len(entry.qubits))
        yield "Two-qubit gates", amount(entry.two_qubit_gates)
        yield "Shots", amount(entry.shots)
        yield "Device time", duration(entry.device_time_s)
    else:
        own = plain(entry)
        own.pop("parts", None)
        if interval := own.get("interval"):
            own["interval"] = " to ".join(amount(end, 6) for end in interval)
        flat = {key: value for key, value in own.items() if not isinstance(value, dict)}
        yield from ((name.capitalize(), text) for name, text in flattened(flat))


def _cost_cells(cost: MeasureCost, target: str) -> Iterator[tuple[str, str]]:
    unit, gates = unit_suffix(cost._unit), "T gates" if target == "ft" else "Two-qubit gates"
    about = "" if cost.circuit_value_exact else "about "
    yield "Measure", cost.name
    yield "Model value", within(cost.reference_value, cost.tolerance / 10) + unit
    yield "Circuit encodes", about + within(cost.circuit_value, cost.tolerance / 10) + unit
    yield "Tolerance", f"±{amount(cost.tolerance, 3)}{unit}"
    yield "Qubits", amount(cost.qubits)
    yield f"{gates} in Q", spoken(main_count(cost.iterate, target))
    yield "Iterates", spoken(cost.iterates)
    yield f"{gates} in all", spoken(main_count(cost.total, target))
    if code := cost.surface_code:
        layout = code if code.feasible else code.sufficient
        at = f" at distance {code.sufficient.code_distance}" if code.sufficient else ""
        yield (
            "Physical qubits",
            spoken(layout.physical_qubits or 0) + at if layout else "infeasible",
        )
        yield "Runtime", duration(layout.runtime_s or 0.0) if layout else "infeasible"


def _price_cells(price: Price) -> Iterator[tuple[str, str]]:
    yield "Measure", price.name
    yield "Value", within(price.value, price.tolerance / 10) + unit_suffix(price._unit)
    yield "Interval", " to ".join(within(end, price.tolerance / 10) for end in price.interval)
    yield "Confidence", percent(price.confidence)
    yield "Tolerance", f"±{amount(price.tolerance, 3)}{'' if price.reached else ', not reached'}"
    yield "Qubits", amount(price.qubits)
    yield "Iterates", spoken(price.iterates)
    yield "Shots", spoken(price.shots)
    yield from ((name.capitalize(), text) for name, text in flattened(plain(price.extras)))
