"""The readiness of machines for measures, in words: for the terminal, and as a page."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

from qcompile.phrases import amount, counted, duration, figure, joined, spoken
from qcompile.reports.render import Table, render
from qcompile.results import AnnouncedMachine, Readiness, ReadinessRow

NOTES = (
    "Vendors do not define a gate. A fit is judged by the T gates of the longest shot, and the "
    "count with two-qubit gates stands beside it.",
    "A fit says that the machine could run the job, and not that it would be quicker. The "
    "classical time is that of the quickest method on this computer, at the same tolerance.",
    "The quantum time rests on our own model of the machine. The machine's chance of a logical "
    "error comes on top of the confidence, and each year is its vendor's promise.",
)
_HEADER = (
    "Question",
    "Machine",
    "Qubits",
    "T in all",
    "Longest shot, T",
    "With two-qubit",
    "Quantum",
    "Classical",
    "Verdict",
)


class _Question(NamedTuple):
    book: str
    rows: Sequence[ReadinessRow]


def readiness_table(result: Readiness) -> Table:
    """Return a line for each measure on each machine."""
    books, machines = _book_names(result), {each.name: each for each in result.machines}
    rows = (
        (
            f"{books[row.spec]} {row.measure}",
            _dated(machines[row.machine]),
            "-" if row.qubits is None else amount(row.qubits),
            _gates(row.t_count),
            _gates(row.longest_shot_t_count),
            _gates(_with_two_qubit(row)),
            "-" if row.runtime_s is None else duration(row.runtime_s),
            duration(row.classical_s),
            verdict(row, machines[row.machine]),
        )
        for row in result.rows
    )
    return Table(_HEADER, tuple(rows))


def verdict(row: ReadinessRow, machine: AnnouncedMachine) -> str:
    """Return whether the measure fits, or else what it needs."""
    needs = row.needs
    if needs is None:
        return "; ".join(["fits", *_caveats(row, machine)])
    lacks = []
    if needs.qubits:
        lacks.append(f"{needs.qubits:,} qubits")
    if needs.gates:
        lacks.append(f"{needs.gates:,} T a shot")
    ways = [joined(lacks)] if lacks else []
    if needs.tolerance:
        ways.append(f"a tolerance of {_tolerance(needs.tolerance, row.value)}")
    return f"needs {', or '.join(ways)}"


def machine_lines(result: Readiness) -> Iterator[str]:
    """Yield a sentence on each machine's size and its source."""
    for each in result.machines:
        yield f"{_dated(each)}: {_size(each)}." + (
            f" Source: {each.source}." if each.source else ""
        )


def readiness_html(result: Readiness) -> str:
    """Return a page with a row for each question, and a column for each machine."""
    books, width = _book_names(result), len(result.machines)
    questions = [
        _Question(books[result.rows[first].spec], result.rows[first : first + width])
        for first in range(0, len(result.rows), width)
    ]
    return render(
        "readiness.html",
        result=result,
        headline=_headline(result),
        lead=_race(result),
        questions=questions,
        table=readiness_table(result),
        machine_lines=list(machine_lines(result)),
        notes=NOTES,
        dated=_dated,
        size=_size,
        verdict=verdict,
        tolerance=_tolerance,
    )


def readiness_notebook_html(result: Readiness) -> str:
    """Return the table alone, for a notebook's cell."""
    notes = [*NOTES, *(f"Warning: {each}" for each in result.warnings)]
    heading = {"command": "readiness", "spec": joined(list(_book_names(result).values()))}
    table = readiness_table(result)
    return render(
        "notebook.html", result=heading, facts=[], table=table, more=0, parts=[], notes=notes
    )


def _headline(result: Readiness) -> str:
    total = len(result.rows) // len(result.machines)
    fitting = {
        _dated(machine): sum(row.fits for row in result.rows if row.machine == machine.name)
        for machine in result.machines
    }
    if total == 1:
        able = [name for name, count in fitting.items() if count]
        return f"The question fits {joined(able) or 'no machine here'}."
    words = {0: "none", total: "all"}
    runs = joined([f"{name} could run {words.get(n, amount(n))}" for name, n in fitting.items()])
    return f"Of {counted(total, 'question')}, {runs}."


def _race(result: Readiness) -> str:
    timed = [row for row in result.rows if row.runtime_s]
    quicker = sum((row.runtime_s or 0.0) < row.classical_s for row in timed)
    slowest = duration(max(row.classical_s for row in result.rows))
    today = f"An ordinary computer gives any answer here within {slowest}, today."
    if not timed:
        return today
    if not quicker:
        return f"{today} No quantum machine here would be quicker."
    return f"{today} A quantum machine would be quicker in {quicker:,} of {len(timed):,} runs."


def _caveats(row: ReadinessRow, machine: AnnouncedMachine) -> Iterator[str]:
    if machine.max_gates and (_with_two_qubit(row) or 0) > machine.max_gates:
        yield "not if two-qubit gates count"
    if row.shots and not row.iterates:
        yield "only by plain sampling"


def _with_two_qubit(row: ReadinessRow) -> int | None:
    t_count = row.longest_shot_t_count
    return None if t_count is None else t_count + (row.longest_shot_two_qubit_gates or 0)


def _gates(count: int | None) -> str:
    """Return a count in the form that vendors use.

    >>> _gates(8_412_345), _gates(950)
    ('8.4e6', '950')
    """
    if count is None or count < 10_000:
        return "-" if count is None else amount(count)
    mantissa, exponent = f"{count:.1e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def _tolerance(tolerance: float, value: float) -> str:
    return f"{figure(100 * tolerance / abs(value))}%" if value else figure(tolerance)


def _dated(machine: AnnouncedMachine) -> str:
    return machine.name + (f" ({machine.year})" if machine.year else "")


def _size(machine: AnnouncedMachine) -> str:
    qubits, gates = machine.logical_qubits, machine.max_gates
    sizes = [f"{qubits:,} logical qubits"] if qubits else []
    return joined(sizes + ([f"{spoken(gates)} gates"] if gates else []))


def _book_names(result: Readiness) -> dict[str, str]:
    """Return a name for each spec: that of its file, unless only the folders tell two apart."""
    stems = {row.spec: PurePath(row.spec).stem for row in result.rows}
    return stems if len(set(stems.values())) == len(stems) else {spec: spec for spec in stems}
