"""A circuit as blocks on its registers."""

from collections.abc import Iterator
from dataclasses import dataclass

from qcompile.ir.counts import Counts
from qcompile.phrases import counted, spoken
from qcompile.reports.wording import compact
from qcompile.results import MeasureCost

_ORDER = ("gradient", "scenario", "defaults", "loss")


@dataclass(frozen=True)
class Block:
    """It spans the wires from `first` to `last`."""

    name: str
    detail: str
    first: int
    last: int
    style: str = "stage"


@dataclass(frozen=True)
class Diagram:
    """Each wire is a register's name and its size."""

    wires: tuple[tuple[str, str], ...]
    blocks: tuple[Block, ...]


def main_count(counts: Counts, target: str) -> int:
    """The gates that a target is dear in."""
    return counts.t_count if target == "ft" else counts.two_qubit_gates


def gate_name(target: str) -> str:
    return "T gate" if target == "ft" else "two-qubit gate"


def diagram_of(cost: MeasureCost, target: str) -> Diagram:
    wires = {name: counted(size, "qubit") for name, size in _registers(cost) if size}
    wires["objective"] = wires.pop("objective", "")
    names, last = list(wires), len(wires) - 1

    symbol = "T" if target == "ft" else "CX"

    def gates(counts: Counts) -> str:
        return f"{compact(main_count(counts, target), 10**5)} {symbol}"

    blocks = [
        Block(stage, gates(counts), *_span(stage, names))
        for stage, counts in cost.stages.items()
        if counts.gates or (stage == "sum" and "loss" in wires)
    ]
    if cost.deepest_power:
        blocks.append(Block("Q, k times", f"k ≤ {spoken(cost.deepest_power)}", 0, last, "iterate"))
    if not cost.canonical:
        blocks.append(Block("measure", "", last, last, "measure"))
    return Diagram(tuple(wires.items()), tuple(blocks))


def _registers(cost: MeasureCost) -> Iterator[tuple[str, int]]:
    """A CVA's scenario is drawn as its date and its price."""
    known = cost.diagnostics or {}
    for name in dict.fromkeys((*_ORDER, *cost.registers)):
        if name == "scenario" and {"time_qubits", "price_qubits"} <= known.keys():
            yield from (("date", known["time_qubits"]), ("price", known["price_qubits"]))
        else:
            yield name, cost.registers.get(name, 0)


def _span(stage: str, names: list[str]) -> tuple[int, int]:
    """The wires that a stage reads and writes. One that is not known is drawn across them all."""
    data = [name for name in names if name != "gradient"]
    inputs = [name for name in data if name not in ("defaults", "loss", "objective")]
    read = [name for name in data if name in ("defaults", "loss")][-1:] or inputs
    touched = {
        "setup": ["gradient"],
        "factor": inputs,
        "defaults": [*inputs, "defaults"],
        "sum": ["defaults", "loss"],
        "payoff": [*read, "objective"],
    }.get(stage, data)
    places = [names.index(name) for name in touched if name in names] or [0, len(names) - 1]
    return min(places), max(places)
