"""A draw that is given as gates, such as a trained loader."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from qcompile import limits
from qcompile.ir.arrays import Floats
from qcompile.ir.gates import Gate
from qcompile.ir.kernel.draws import Distribution
from qcompile.ir.kernel.operand import NOTHING
from qcompile.ir.kernel.statement import Malformed, Row, Statement, real_number, whole_number

_ARITIES = {"ry": 1, "rz": 1, "h": 1, "x": 1, "cx": 2, "cz": 2}
_DIAGONAL = ("rz", "cz")


@dataclass(frozen=True, eq=False)
class Trained(Distribution):
    """Draws an integer by running `gates` on the qubits of `given` and then those of the result.

    Its text holds the gates alone, and `probabilities` are worked out from those on reading.
    """

    gates: tuple[Gate, ...]

    word = "trained"

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        for gate in self.gates:
            yield from _gate_faults(gate, len(self.given), self.result.width)

    def statement(self) -> Statement:
        rows = []
        for name, qubits, angle in self.gates:
            items = [*map(str, qubits), *[repr(float(angle))] * name.startswith("r")]
            rows.append(Row(name, items, [1] * len(items)))
        return Statement(self.result, self._arguments, rows=rows)

    @classmethod
    def parse(cls, statement: Statement) -> Self:
        statement.allow(list(_ARITIES))
        (given,), width = statement.operands(0, 1) or [NOTHING], statement.result.width
        qubits = len(given) + width
        if qubits > 20 or len(statement.rows) << qubits > limits.KERNEL_GATE_WORK:
            raise Malformed(
                f"{len(statement.rows):,} gates on {qubits:,} qubits are too many to simulate; the "
                f"limits are 20 qubits, and {limits.KERNEL_GATE_WORK:,} gates times 2^qubits."
            )
        gates = tuple(_gate(row, len(given), width) for row in statement.rows)
        return cls(statement.result, given, _simulated(gates, len(given), width), gates)


def _gate(row: Row, inputs: int, outputs: int) -> Gate:
    arity, angles = _ARITIES[row.word], int(row.word.startswith("r"))
    if sum(row.counts) != arity + angles:
        wanted = ["a qubit", "two qubits"][arity - 1] + " and an angle" * angles
        raise Malformed(f"{row.word} takes {wanted}.", row.line)
    items = np.repeat(row.items, row.counts).tolist()
    qubits = tuple(whole_number(item, row.line) for item in items[:arity])
    gate = Gate(row.word, qubits, *(real_number(item, row.line) for item in items[arity:]))
    for fault in _gate_faults(gate, inputs, outputs):
        raise Malformed(fault, row.line)
    return gate


def _gate_faults(gate: Gate, inputs: int, outputs: int) -> Iterator[str]:
    own = {qubit for qubit in gate.qubits if 0 <= qubit < inputs + outputs}
    if gate.name not in _ARITIES or len(own) != _ARITIES[gate.name]:
        yield f"{gate.name} needs qubits of its own, from 0 to {inputs + outputs - 1}."
    elif gate.qubits[-1] < inputs and gate.name not in _DIAGONAL:
        yield f"{gate.name} would change qubit {gate.qubits[-1]}, which is one of the argument's."


def _simulated(gates: tuple[Gate, ...], inputs: int, outputs: int) -> Floats:
    """Return [input, outcome] probabilities. No gate changes an input, so all run as one state."""
    index = np.arange(2 ** (inputs + outputs))
    state = (index < 2**inputs).astype(complex)
    for name, (*controls, target), angle in gates:
        sign, other = 1 - 2 * (index >> target & 1), state[index ^ 1 << target]
        if name == "ry":
            after = np.cos(angle / 2) * state - sign * np.sin(angle / 2) * other
        elif name in _DIAGONAL:
            after = state * (sign if name == "cz" else np.exp(-0.5j * angle * sign))
        else:
            after = (sign * state + other) / np.sqrt(2) if name == "h" else other
        state = np.where(index >> controls[0] & 1, after, state) if controls else after
    return (np.abs(state) ** 2).reshape(2**outputs, 2**inputs).T
