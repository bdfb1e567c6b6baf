"""The text form of an estimate."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from qcompile.cli.console import number, print_parts, say, table

if TYPE_CHECKING:
    from qcompile.ir.counts import Counts
    from qcompile.machines import Projection
    from qcompile.results import CircuitCost, DeviceCost, Estimate, MeasureCost

_HEADER = ["", "two-qubit", "depth", "T", "T-depth", "Toffolis", "rotations"]


def print_measure(measure: "MeasureCost") -> None:
    about = "" if measure.circuit_value_exact else "about "
    title = f"== {measure.name} ({measure.type})"
    say(f"{title} on {measure.qubits:,} qubits, target {measure._target}")
    say(
        f"The circuit encodes {about}{number(measure.circuit_value)}; the model gives "
        f"{number(measure.reference_value)}; the tolerance is {measure.tolerance:,.3g}."
    )
    for circuit in measure.circuits:
        _print_circuit(circuit, measure._target, is_named=len(measure.circuits) > 1)
    if len(measure.circuits) > 1:
        table(_HEADER, [_row("all circuits", measure.total)], "  ")
    errors = measure.error_budget.items()
    rows = ([name, f"{size:,.3g}", measure.error_kinds[name]] for name, size in errors)
    say()
    table(["error", "size", "known as"], rows, "  ")
    print_parts(measure.name, measure.parts)
    for line in _machine_lines(measure):
        say(line)
    if measure.machines:
        _print_machines(measure.machines)
    say()


def print_closing(result: "Estimate") -> None:
    say(f"Iterates and shots are means over emulated runs of the {result.estimator} estimator.")
    if result.target == "ft" and not any(measure.crossover for measure in result.measures):
        say("Add --crossover to compare with the classical methods on this computer.")


def _row(name: str, counts: "Counts") -> list[object]:
    bound = "<= " * counts.depth_is_bound
    depth, t_depth = f"{bound}{counts.depth:,}", f"{bound}{counts.t_depth:,}"
    return [
        name,
        counts.two_qubit_gates,
        depth,
        counts.t_count,
        t_depth,
        counts.toffolis,
        counts.rotations,
    ]


def _print_circuit(circuit: "CircuitCost", target: str, is_named: bool) -> None:
    say()
    if is_named:
        say(f"  circuit {circuit.name}, {circuit.qubits:,} qubits")
    rows = [_row(f"  {name}", counts) for name, counts in circuit.stages.items() if counts.gates]
    rows += [_row("prepare (A)", circuit.prepare), _row("  reflections", circuit.reflections)]
    rows.append(_row("iterate (Q)", circuit.iterate))
    if circuit.canonical:
        rows.append(_row("phase estimation", circuit.canonical))
    table(_HEADER, [*rows, _row("total", circuit.total)], "  ")
    say(
        f"  The total is {circuit.iterates:,} iterates in {circuit.shots:,} shots, "
        f"up to the power {circuit.deepest_power:,}."
    )
    if target == "ft":
        say(f"  The longest shot takes {circuit.longest_shot_t_count:,} T gates.")
    for tool, after in (circuit.optimizers or {}).items():
        if after.prepare and after.iterate:
            say(
                f"  After {tool}: A has {after.prepare.two_qubit_gates:,} two-qubit gates at depth "
                f"{after.prepare.depth:,}, and Q {after.iterate.two_qubit_gates:,} at "
                f"{after.iterate.depth:,}."
            )
        else:
            say(f"  Not run through {tool}: {after.skipped}.")
    for line in _diagnostic_lines(circuit.diagnostics or {}):
        say(f"  {line}")
    if circuit.device:
        _print_device(circuit.device)


def _print_device(device: "DeviceCost") -> None:
    say()
    if device.prepare and device.iterate:
        parts = {"prepare (A)": device.prepare, "iterate (Q)": device.iterate}
        names = sorted(device.prepare.native_gates | device.iterate.native_gates)
        rows = (
            [
                label,
                *(part.native_gates.get(name, 0) for name in names),
                part.depth,
                f"{1e6 * part.duration_s:,.1f} us",
                f"{part.fidelity:.3g}",
            ]
            for label, part in parts.items()
        )
        table([f"on {device.name}", *names, "depth", "duration", "fidelity"], rows, "  ")
        tried = ", ".join(f"{tool} {gates:,}" for tool, gates in (device.routers or {}).items())
        say(f"  Routed by {device.router} (two-qubit gates in A: {tried}).")
        say(f"  Qubits {', '.join(map(str, device.qubits or ()))}.")
        say(
            f"  The readout error is {device.readout_error:.2%}, and the greatest useful power "
            f"{device.greatest_useful_power}."
        )
    if device.explanation:
        say(f"  Not for {device.name}: {device.explanation}.")


def _diagnostic_lines(figures: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in figures.items():
        name = prefix + key.replace("_", " ")
        if isinstance(value, dict):
            yield from _diagnostic_lines(value, f"{name}, ")
        else:
            yield f"{name}: {number(value)}"


def _print_machines(codes: Sequence["Projection"]) -> None:
    from qcompile.reports.machine_table import machine_table

    compared = machine_table(codes)
    say()
    table([name.lower() for name in compared.header], compared.rows, "  ")
    for code in codes:
        if code.explanation:
            say(f"  {code.machine}: {code.explanation}")
    say("  Each machine has omissions of its own: --machine NAME lists them.")


def _machine_lines(measure: "MeasureCost") -> Iterator[str]:
    from qcompile.phrases import duration

    code, opinion = measure.surface_code, measure.second_opinion
    if code is None:
        return
    yield ""
    if code.feasible:
        yield (
            f"  Machine {code.machine}: {code.physical_qubits:,} physical qubits at "
            f"distance {code.code_distance}, {code.factories} "
            f"factor{'y' if code.factories == 1 else 'ies'}, "
            f"{duration(code.runtime_s or 0.0)}, failing with probability "
            f"{code.failure_probability:.2g}."
        )
    else:
        yield f"  Machine {code.machine}: {code.explanation}"
    if enough := code.sufficient:
        yield (
            f"  At distance {enough.code_distance} it would run on {enough.physical_qubits:,} "
            f"physical qubits, in {duration(enough.runtime_s)}."
        )
    if code.feasible and (shot := code.longest_shot):
        yield (
            f"  The longest shot has a T-depth of {shot.t_depth:,}, takes "
            f"{duration(shot.runtime_s)} and fails with probability {shot.failure_probability:.2g}."
        )
    if paper := code.published:
        yield (
            "  The published model, which charges only for T gates and Toffolis, gives "
            f"{paper.physical_qubits:,} physical qubits and {duration(paper.runtime_s)}."
        )
    if len(code.tradeoff) > 1:
        ends = sorted(code.tradeoff, key=lambda point: point.physical_qubits)
        small, large = (
            f"{p.physical_qubits:,} qubits for {duration(p.runtime_s)}" for p in (ends[0], ends[-1])
        )
        yield f"  The trade runs from {small} to {large}."
    yield "  This model leaves out:"
    yield from (f"    - {each}" for each in code.omits)
    if opinion and opinion.runtime_s is not None:
        yield (
            f"  qdk gives {opinion.physical_qubits:,} physical qubits at distance "
            f"{opinion.code_distance}, and {duration(opinion.runtime_s)}, on {opinion.model}."
        )
    elif opinion:
        yield f"  qdk gives no figure: {opinion.explanation}"
    if measure.crossover:
        rivals = (f"{each.name} {duration(each.seconds)}" for each in measure.crossover.rivals)
        yield f"  On this computer, to the same tolerance: {', '.join(rivals)}."
        yield f"  {measure.crossover.verdict}"
