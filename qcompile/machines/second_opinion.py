"""The same job put to Microsoft's `qdk.qre`, with no telemetry and nothing left on disk."""

import contextlib
import io
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qcompile.errors import require
from qcompile.machines import yoked
from qcompile.machines.model import Machine
from qcompile.machines.workload import Workload

_WORD = 2**64
_GATE_NS, _MEASUREMENT_NS = 1, 3
_CYCLE_NS = 5 * _GATE_NS + _MEASUREMENT_NS
"""A short cycle keeps qdk's clock from wrapping. The true one only scales the runtime."""

_DISTANCES = list(range(3, 52, 2))
_STORAGE_DISTANCES = _DISTANCES[:7]
_SLOWDOWNS = [1.0, *(base * 2.0**shift for shift in range(6) for base in (1.25, 1.5, 1.75, 2))]
"""Under a cap, qdk may slow the job down so that fewer factories keep up."""

_MAX_QUBITS = 10**7
"""qdk lists every qubit of each operation that it tries."""

_CULTIVATED = ("cultivation", "yoked")


@dataclass(frozen=True)
class SecondOpinion:
    """qdk's estimate. Where it has none, the figures are None and `explanation` says why.

    `model` says what qdk was asked to model.
    """

    physical_qubits: int | None = None
    code_distance: int | None = None
    factories: int | None = None
    runtime_s: float | None = None
    explanation: str | None = None
    model: str | None = None


def second_opinion(workload: Workload, machine: Machine) -> SecondOpinion:
    """Ask qdk, which always runs gates in turn on the surface code, at a distance of its choice.

    It is given the machine's error rate, cycle time, failure budget and qubit cap, and its kind of
    factory and storage. It takes the fewest qubit-seconds or, under a cap, the fastest that fits.
    """
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"  # It is read once, when qdk is imported.
    qre = require("qdk.qre", "qdk")
    if refusal := _out_of_range(workload, machine):
        return SecondOpinion(explanation=f"qdk cannot answer: {refusal}.")
    entries = _estimates(qre, workload, machine)
    if not entries:
        return SecondOpinion(
            explanation="qdk cannot answer: it has no layout within the failure budget, up to "
            f"distance {_DISTANCES[-1]}, with factories that finish before the job does."
        )
    if machine.max_qubits is None:
        best = min(entries, key=lambda entry: entry.qubits * entry.runtime)
    elif fitting := [entry for entry in entries if entry.qubits <= machine.max_qubits]:
        best = min(fitting, key=lambda entry: (entry.runtime, entry.qubits))
    else:
        least = min(entry.qubits for entry in entries)
        return SecondOpinion(
            explanation=f"qdk cannot answer: it needs at least {least:,} physical qubits."
        )
    surgery = best.source[qre.instruction_ids.LATTICE_SURGERY].instruction
    factory = "cultivation" if machine.model in _CULTIVATED else "15-to-1 factories"
    return SecondOpinion(
        physical_qubits=best.qubits,
        code_distance=surgery.get_property(qre.property_keys.DISTANCE),
        factories=sum(each.copies for each in best.factories.values()),
        runtime_s=best.runtime / _CYCLE_NS * machine.cycle_time_us / 1e6,
        model=f"a surface code with {factory}"
        + " and yoked storage" * bool(_stored(workload, machine)),
    )


def _out_of_range(workload: Workload, machine: Machine) -> str | None:
    """Why the job is beyond qdk, whose 64-bit integers would wrap silently."""
    gates = workload.logical_gates + workload.measurements + workload.circuits
    if not gates or not workload.qubits:
        return "the job is empty"
    if workload.qubits > _MAX_QUBITS:
        return f"the job has over {_MAX_QUBITS:,} qubits"
    steps = 4 * (gates + workload.fetches)
    if steps * _slowdowns(machine)[-1] * _DISTANCES[-1] * _CYCLE_NS >= _WORD:
        return "the job's runtime is too long for its 64-bit clock"
    if steps * _slowdowns(machine)[-1] * 3 * workload.qubits >= _WORD:
        return "the job's qubits times its steps are too many for its 64-bit counters"
    return None


def _slowdowns(machine: Machine) -> list[float]:
    return _SLOWDOWNS if machine.max_qubits else _SLOWDOWNS[:1]


def _is_worth_trying(gate_error: float) -> bool:
    """qdk's search takes many minutes over 15-to-1 units that reject most of their states."""
    return 356 * gate_error < 0.5


def _stored(workload: Workload, machine: Machine) -> int:
    return max(0, workload.qubits - yoked.ACTIVE_QUBITS) if machine.model == "yoked" else 0


def _estimates(qre: Any, workload: Workload, machine: Machine) -> list[Any]:
    from qdk.qre import models

    class Job(qre.Application[None]):
        def get_trace(self, parameters: None = None) -> Any:
            return _trace(qre, workload, _stored(workload, machine))

    class Factory(models.RoundBasedFactory):
        def _physical_units(self, gate_time: int, clifford_error: float) -> list[Any]:
            units = super()._physical_units(gate_time, clifford_error)
            return units if _is_worth_trying(clifford_error) else []

    qubits = models.GateBased(
        error_rate=machine.error_rate, gate_time=_GATE_NS, measurement_time=_MEASUREMENT_NS
    )
    is_cultivated = machine.model in _CULTIVATED
    in_turn = qre.PSSPC.q(num_ts_per_rotation=20, ccx_magic_states=is_cultivated)
    surgery = qre.LatticeSurgery.q(slow_down_factor=_slowdowns(machine))
    code = models.SurfaceCode.q(distance=_DISTANCES)
    # qdk makes its cache's folder even when told not to use it, and prints when it finds nothing.
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        if is_cultivated:
            states = models.GSJ24Factory.q(syndrome_extraction_depth=_CYCLE_NS // _GATE_NS)
            parts = code * states * models.GSJ24CCXFactory.q(source=code * states)
        else:
            distances = [d for d in _DISTANCES if _is_worth_trying(0.03 * machine.suppression(d))]
            parts = code * Factory.q(
                code_query=models.SurfaceCode.q(distance=distances),
                physical_qubit_calculation=max,
                use_cache=False,
                cache_dir=Path(folder),
            )
        if _stored(workload, machine):
            inner = models.SurfaceCode.q(distance=_STORAGE_DISTANCES)
            parts *= models.TwoDimensionalYokedSurfaceCode.q(source=inner)
        return list(
            qre.estimate(Job(), qubits, parts, in_turn * surgery, max_error=machine.allowed_errors)
        )


def _trace(qre: Any, workload: Workload, stored: int) -> Any:
    """qdk keeps storage in one block, which is filled up here to a square."""
    ids, active = qre.instruction_ids, max(3, workload.qubits - stored)
    trace = qre.Trace(active)
    operations = [
        (ids.T, [0], workload.t_gates),
        (ids.CCX, [0, 1, 2], workload.toffolis),
        (ids.MEAS_Z, [0], workload.measurements + workload.circuits),
    ]
    if stored:
        block = yoked.square(stored)
        trace.memory_qubits = block.rows * block.columns
        moves = (ids.READ_FROM_MEMORY, ids.WRITE_TO_MEMORY)
        operations += [(move, [0, active], workload.fetches) for move in moves]
    for operation, wires, count in operations:
        if count:
            trace.add_block(repetitions=count).add_operation(operation, wires)
    return trace
