"""A job on an error-corrected machine: qubits against gates and runtime, and the crossover."""

from collections.abc import Sequence

from qcompile.machines import Crossover, Projection
from qcompile.reports.chart import Chart, Mark, Series, log_axis, time_axis
from qcompile.reports.wording import short


def width_chart(own: tuple[int, int], narrower: Sequence[tuple[int, int]]) -> Chart:
    """Each point is the logical qubits and the T gates of a whole answer."""
    points = [*narrower, own]
    qubits, gates = zip(*points, strict=True)
    return Chart(
        "T gates against logical qubits, on logarithmic axes",
        log_axis("Logical qubits", qubits),
        log_axis("T gates", gates),
        [
            Series("line", points),
            Series("dots", narrower, "under a cap"),
            Series("ring", [own], "the one reported", 1),
        ],
    )


def tradeoff_chart(code: Projection) -> Chart | None:
    front = [(x.physical_qubits, x.runtime_s) for x in code.tradeoff if x.runtime_s]
    if not front:
        return None
    series = [Series("line", front), Series("dots", front, "a layout")]
    if code.physical_qubits and code.runtime_s:
        name = "the one reported" if code.feasible else "the nearest miss"
        series.append(Series("ring", [(code.physical_qubits, code.runtime_s)], name, 1))
    qubits, seconds = zip(*(point for each in series for point in each.points), strict=True)
    return Chart(
        "Runtime against physical qubits, on logarithmic axes",
        log_axis("Physical qubits", qubits),
        time_axis("Runtime", seconds),
        series,
    )


def crossover_chart(crossover: Crossover) -> Chart:
    tolerances, edge = crossover.tolerances, crossover.extrapolated_below
    quantum = list(zip(tolerances, crossover.quantum_s, strict=True))
    series = [
        Series("line", [p for p in quantum if p[0] >= edge * (1 - 1e-9)], "quantum"),
        Series(
            "dashed", [p for p in quantum if p[0] <= edge * (1 + 1e-9)], "quantum, extrapolated"
        ),
    ]
    for colour, rival in enumerate(crossover.rivals, 1):
        curve = list(zip(tolerances, rival.curve_s, strict=True))
        series.append(Series("line", curve, rival.name, colour))
    return Chart(
        "Quantum and classical runtime against tolerance, on logarithmic axes",
        log_axis("Tolerance, tighter to the right", tolerances, margin=0).flipped(),
        time_axis("Runtime", [seconds for each in series for _, seconds in each.points]),
        series,
        marks=[
            Mark(f"compared at ±{short(float(f'{crossover.tolerance:.3g}'))}", crossover.tolerance)
        ],
    )
