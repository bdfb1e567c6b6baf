"""One job on several machines, side by side."""

from collections.abc import Sequence

from qcompile.machines import Footprint, Projection
from qcompile.phrases import amount, duration
from qcompile.reports.render import Table

_HEADER = (
    "Machine",
    "Error rate",
    "Cycle",
    "Distance",
    "Qubits",
    "Runtime",
    "Published qubits",
    "Published runtime",
)


def machine_table(codes: Sequence[Projection]) -> Table:
    return Table(_HEADER, tuple(map(_row, codes)))


def _row(code: Projection) -> tuple[str, ...]:
    distance = str(code.code_distance or "-")
    if code.sufficient:
        distance = f"needs {code.sufficient.code_distance}"
    return (
        code.machine,
        f"{code.error_rate:g}",
        duration((code.cycle_time_us or 0.0) / 1e6),
        distance,
        *_cells(code if code.feasible else code.sufficient),
        *_cells(code.published),
    )


def _cells(layout: Footprint | Projection | None) -> tuple[str, str]:
    if layout is None:
        return "infeasible", "infeasible"
    return amount(layout.physical_qubits or 0), duration(layout.runtime_s or 0.0)
