"""QIR, built with PyQIR: the base profile, or the adaptive one where gates follow measurements."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

from qcompile.backends.formats.expansion import CORRECTIONS, Expansion, correction, escaped
from qcompile.errors import require
from qcompile.ir.gates import ROTATIONS, Gate

_RENAMED = {"sdg": "s_adj", "tdg": "t_adj"}


def qir_lines(expansion: Expansion, comments: Iterable[str]) -> Iterator[str]:
    for module in ("pyqir.qis", "pyqir.rt"):
        require(module, "qir")
    return _lines(require("pyqir", "qir"), expansion, comments)


def _lines(pyqir: Any, expansion: Expansion, comments: Iterable[str]) -> Iterator[str]:
    yield from (f"; {escaped(comment)}\n" for comment in chain(comments, expansion.legend()))
    module = _Module(pyqir, expansion)
    for gate in expansion.gates(lambda gate: gate):
        module.add(gate)
    yield module.finished()


class _Module:
    """The first results are the program's own. Each measured qubit has one more, for outcomes."""

    def __init__(self, pyqir: Any, expansion: Expansion) -> None:
        self._pyqir, self._read = pyqir, expansion.read
        self._context = context = pyqir.Context()
        self._module = pyqir.qir_module(context, "qcompile")
        self._integer = pyqir.IntType(context, 64)
        self._pointer = pyqir.PointerType(pyqir.IntType(context, 8))
        self._main = self._function("main", self._integer)
        self._builder = pyqir.Builder(context)
        self._qubits = [pyqir.qubit(context, place) for place in expansion.places]
        self._results: dict[int, Any] = {}
        self._outcomes: dict[int, Any] = {}
        self._builder.insert_at_end(self._block("entry"))
        pyqir.rt.initialize(self._builder, pyqir.Constant.null(self._pointer))
        self._go_to(self._block("body"))

    def add(self, gate: Gate) -> None:
        qis, wire = self._pyqir.qis, gate.qubits[-1]
        if gate.name == "measure":
            if wire not in self._results:
                self._results[wire] = self._result(len(self._read) + len(self._results))
            qis.mz(self._builder, self._qubits[wire], self._results[wire])
            self._outcomes[wire] = self._builder.call(self._read_result, [self._results[wire]])
        elif gate.name in CORRECTIONS:
            taken, after = self._block(""), self._block("")
            self._builder.condbr(self._outcomes[wire], taken, after)
            self._builder.insert_at_end(taken)
            self.add(correction(gate))
            self._go_to(after)
        elif gate.name == "cx":
            self._builder.call(self._cx, [self._qubits[each] for each in gate.qubits])
        else:
            angles = [float(gate.angle)] if gate.name in ROTATIONS else []
            apply = getattr(qis, _RENAMED.get(gate.name, gate.name))
            apply(self._builder, *angles, *(self._qubits[each] for each in gate.qubits))

    def finished(self) -> str:
        pyqir, builder = self._pyqir, self._builder
        self._go_to(self._block("measurements"))
        for bit, wire in enumerate(self._read):
            pyqir.qis.mz(builder, self._qubits[wire], self._result(bit))
        self._go_to(self._block("output"))
        bits = pyqir.const(self._integer, len(self._read))
        pyqir.rt.array_record_output(builder, bits, self._label("result"))
        for bit in range(len(self._read)):
            pyqir.rt.result_record_output(builder, self._result(bit), self._label(f"result[{bit}]"))
        builder.ret(pyqir.const(self._integer, 0))
        attributes = {
            "entry_point": None,
            "output_labeling_schema": None,
            "qir_profiles": "adaptive_profile" if self._results else "base_profile",
            "required_num_qubits": str(len(self._qubits)),
            "required_num_results": str(len(self._read) + len(self._results)),
        }
        for key, value in attributes.items():
            pyqir.add_string_attribute(self._main, key, value)
        return str(self._module)

    @cached_property
    def _cx(self) -> Any:
        """PyQIR's own is named cnot, which qdk's simulators refuse."""
        void = self._pyqir.Type.void(self._context)
        return self._function("__quantum__qis__cx__body", void, self._pointer, self._pointer)

    @cached_property
    def _read_result(self) -> Any:
        bit = self._pyqir.IntType(self._context, 1)
        return self._function("__quantum__rt__read_result", bit, self._pointer)

    def _function(self, name: str, returned: Any, *arguments: Any) -> Any:
        kind = self._pyqir.FunctionType(returned, list(arguments))
        return self._pyqir.Function(kind, self._pyqir.Linkage.EXTERNAL, name, self._module)

    def _block(self, name: str) -> Any:
        return self._pyqir.BasicBlock(self._context, name, self._main)

    def _go_to(self, block: Any) -> None:
        self._builder.br(block)
        self._builder.insert_at_end(block)

    def _result(self, index: int) -> Any:
        return self._pyqir.result(self._context, index)

    def _label(self, text: str) -> Any:
        return self._pyqir.global_byte_string(self._module, text.encode())
