"""OpenQASM, written line by line so that no file has to fit in memory."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from qcompile.backends.formats.dialects import Qasm3
from qcompile.backends.formats.expansion import CORRECTIONS, Expansion, correction, escaped
from qcompile.ir.block import Block, Call, Op, Primitive, inverted
from qcompile.ir.circuit import Program
from qcompile.ir.counts import Meter
from qcompile.ir.gates import ROTATIONS, UNITARY_FORMS, Gate

_GATE_NAMES = {"and": "and_gate", "unand": "unand_gate", "rccx": "relative_toffoli"}


def qasm_lines(
    expansion: Expansion, comments: Iterable[str], dialect: Qasm3, flat: bool
) -> Iterator[str]:
    yield f"OPENQASM {dialect.version};\n"
    yield from (f"// {escaped(comment)}\n" for comment in comments)
    yield from dialect.declarations(expansion)
    names = dialect.qubits(expansion)
    if dialect.defines_gates and not flat:
        yield from _Hierarchy(dialect).lines(expansion.program, names)
    else:
        yield from expansion.gates(partial(_flat_line, dialect, names))
    yield from dialect.ending(expansion)


def _statement(dialect: Qasm3, names: Sequence[str], gate: Gate) -> str:
    name, qubits, angle = gate
    head = _GATE_NAMES.get(name) or dialect.renamed.get(name, name)
    if len(qubits) > 1:
        return f"{head} {', '.join([names[q] for q in qubits])};\n"
    if name in ROTATIONS:
        head = f"{head}({dialect.angle(float(angle))})"
    return f"{head} {names[qubits[0]]};\n"


def _flat_line(dialect: Qasm3, names: Sequence[str], gate: Gate) -> str:
    last = gate.qubits[-1]
    if gate.name == "measure":
        return dialect.measurement(last, names[last])
    if gate.name in CORRECTIONS:
        return dialect.condition(last) + _statement(dialect, names, correction(gate))
    return _statement(dialect, names, gate)


class _Hierarchy:
    """Each block is defined once, before its first use, and so is its inverse if need be.

    Arguments are padded with zeros, since Qiskit's importer binds them in alphabetical order.
    """

    def __init__(self, dialect: Qasm3) -> None:
        self._dialect = dialect
        self._names: dict[tuple[Block, bool], str] = {}

    def lines(self, program: Program, names: list[str]) -> Iterator[str]:
        used = Meter(program.target).primitives([op for ops, _ in program.parts for op in ops])
        for name, form in UNITARY_FORMS.items():
            if used[name] or (name != "rccx" and used["and"] + used["unand"]):
                yield from self._definition(_GATE_NAMES[name], 3, form)
        for ops, _ in program.parts:
            yield from self._define_callees(ops)
        for ops, times in program.parts:
            if times > 1 and self._dialect.loops:
                yield f"for int iterate in [1:{times}] {{\n"
                yield from self._statements(ops, names, "  ")
                yield "}\n"
            else:
                for _ in range(times):
                    yield from self._statements(ops, names, "")

    def _defined(self, call: Call) -> tuple[Block, bool]:
        """The block whose definition a call needs, and whether that is of its inverse."""
        return call.block, call.inverse and not self._dialect.inverts

    def _define_callees(self, ops: Sequence[Op]) -> Iterator[str]:
        for op in ops:
            if isinstance(op, Gate) or isinstance(op.block, Primitive):
                continue
            block, undone = key = self._defined(op)
            if key in self._names:
                continue
            body = inverted(block.body()) if undone else block.body()
            yield from self._define_callees(body)
            name = f"{block.name}{'_undone' * undone}_{len(self._names)}"
            is_empty = next(self._statements(body, [""] * block.width, ""), None) is None
            self._names[key] = "" if is_empty else self._dialect.identifier(name)
            if not is_empty:
                yield from self._definition(self._names[key], block.width, body)

    def _definition(self, name: str, width: int, body: Sequence[Op]) -> Iterator[str]:
        digits = len(str(width - 1))
        arguments = [f"q{index:0{digits}}" for index in range(width)]
        yield f"gate {name} {', '.join(arguments)} {{\n"
        yield from self._statements(body, arguments, "  ")
        yield "}\n"

    def _statements(self, ops: Sequence[Op], names: Sequence[str], indent: str) -> Iterator[str]:
        for op in ops:
            if isinstance(op, Gate):
                yield indent + _statement(self._dialect, names, op)
                continue
            if isinstance(op.block, Primitive):
                gate = Gate(op.block.gate, ())
                name = (gate.inverted() if op.inverse else gate).name
                head = _GATE_NAMES.get(name, name)
            elif defined := self._names[self._defined(op)]:
                head = "inv @ " * (op.inverse and self._dialect.inverts) + defined
            else:
                continue
            for row in op.wires:
                yield f"{indent}{head} {', '.join([names[q] for q in row.tolist()])};\n"
