"""A small circuit's OpenQASM 3, read by Qiskit's importer and compared with its gates."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from qcompile.backends.formats import DEFAULT_FORMAT, lines_of
from qcompile.backends.formats.expansion import Expansion
from qcompile.ir.circuit import Circuit
from qcompile.ir.gates import ROTATIONS, Gate, native
from qcompile.results.verified import Check, VerifiedCircuit
from qcompile.verification.checks import outcomes
from qcompile.verification.faults import Fault, require

MOST_LINES = 300
"""The importer reads a few hundred a second."""
_MOST_GATES = 10_000
_POWER = 2
"""The least that has a loop."""
_PLAIN = frozenset({"x", "z", "h", "s", "sdg", "t", "tdg", "cx", "cz", "measure", *ROTATIONS})


def with_read_back(verified: VerifiedCircuit, circuit: Circuit) -> VerifiedCircuit:
    """Add the check that the written file holds the gates that the other checks read."""
    expansion, lines = Expansion(circuit.program(_POWER), measures=False), []
    if expansion.size <= _MOST_GATES:
        lines = list(islice(lines_of(expansion.program, (), False, DEFAULT_FORMAT), MOST_LINES + 1))
    if not 0 < len(lines) <= MOST_LINES:
        limit = f"The text of the file, which is read back only up to {MOST_LINES} lines."
        return replace(verified, unchecked=(*verified.unchecked, limit))
    (check,) = outcomes(_checks(lines, expansion))
    passed = verified.passed and check.passed
    return replace(verified, passed=passed, checks=(check, *verified.checks))


def _checks(lines: list[str], expansion: Expansion) -> Iterator[Check]:
    loaded, width = _parsed("".join(lines)), expansion.program.width
    declared = [(register.name, register.size) for register in loaded.qregs]
    wanted = [(name, len(wires)) for name, wires in expansion.registers.items()]
    require(declared == wanted, "file", "its registers are not the circuit's")
    wires = [wire for each in expansion.registers.values() for wire in each]
    ours = [*expansion.gates(lambda gate: gate), *(Gate("measure", (w,)) for w in expansion.read)]
    pairs = zip(_by_wire(ours, width), _by_wire(_gates(loaded, wires), width), strict=True)
    for name, (mine, theirs) in zip(expansion.by_wire("{}[{}]".format), pairs, strict=True):
        is_same = len(mine) == len(theirs) and all(map(_agree, mine, theirs))
        require(is_same, "file", f"Qiskit reads other gates on {name} than the circuit has")
    yield Check(
        "file",
        True,
        f"Qiskit reads the {len(lines)} lines of Q^{_POWER} A as its {expansion.size:,} gates",
    )


def _parsed(text: str) -> Any:
    from openqasm3.parser import QASM3ParsingError
    from qiskit_qasm3_import import ConversionError, parse

    try:
        return parse(text)
    except (ConversionError, QASM3ParsingError) as error:
        raise Fault("file", f"Qiskit cannot read it: {error}") from error


def _gates(circuit: Any, wires: Sequence[int]) -> Iterator[Gate]:
    """Loops unrolled and definitions expanded, down to CX and one-qubit gates."""
    for item in circuit.data:
        own = tuple(wires[circuit.find_bit(qubit).index] for qubit in item.qubits)
        if item.name in _PLAIN:
            yield from native(Gate(item.name, own, *map(float, item.params)), "nisq")
        elif item.name == "for_loop":
            turns, _, body = item.params
            yield from list(_gates(body, own)) * len(turns)
        else:
            definition = item.operation.definition
            require(definition is not None, "file", f"it holds a stray {item.name}")
            yield from _gates(definition, own)


def _by_wire(gates: Iterable[Gate], width: int) -> list[list[Gate]]:
    """Gates on different wires may come in either order."""
    found: list[list[Gate]] = [[] for _ in range(width)]
    for gate in gates:
        for wire in gate.qubits:
            found[wire].append(gate)
    return found


def _agree(one: Gate, other: Gate) -> bool:
    return one[:2] == other[:2] and math.isclose(one.angle, other.angle, abs_tol=1e-12)
