"""What differs between OpenQASM 3, OpenQASM 2 and the OpenQASM of Amazon Braket."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from qcompile.backends.formats.expansion import Expansion


class Qasm3:
    version = "3.0"
    defines_gates = inverts = loops = feeds_forward = True
    renamed: ClassVar[Mapping[str, str]] = {}

    def qubits(self, expansion: Expansion) -> list[str]:
        return expansion.by_wire("{}[{}]".format)

    def declarations(self, expansion: Expansion) -> Iterator[str]:
        yield 'include "stdgates.inc";\n'
        yield from (f"qubit[{len(wires)}] {name};\n" for name, wires in expansion.registers.items())
        yield f"bit[{len(expansion.read)}] result;\n"
        if expansion.gate_set == "ft":
            # One bit a qubit, so that measurements wait for nothing but their own qubit.
            yield f"bit[{expansion.program.width}] outcome;\n"

    def identifier(self, name: str) -> str:
        return name

    def angle(self, angle: float) -> str:
        return repr(angle)

    def measurement(self, wire: int, qubit: str) -> str:
        return f"outcome[{wire}] = measure {qubit};\n"

    def condition(self, wire: int) -> str:
        return f"if (outcome[{wire}]) "

    def ending(self, expansion: Expansion) -> Iterator[str]:
        yield f"result = measure {expansion.program.measured};\n"


class Qasm2(Qasm3):
    """A condition tests a whole register, so each outcome has one of its own."""

    version = "2.0"
    inverts = loops = False

    def declarations(self, expansion: Expansion) -> Iterator[str]:
        yield 'include "qelib1.inc";\n'
        yield from (f"qreg {name}[{len(wires)}];\n" for name, wires in expansion.registers.items())
        yield f"creg result[{len(expansion.read)}];\n"
        if expansion.gate_set == "ft":
            yield from (f"creg outcome{wire}[1];\n" for wire in range(expansion.program.width))

    def identifier(self, name: str) -> str:
        return name.lower()

    def angle(self, angle: float) -> str:
        """The grammar wants a decimal point, even before an exponent."""
        text = repr(angle)
        return text if "." in text else text.replace("e", ".0e")

    def measurement(self, wire: int, qubit: str) -> str:
        return f"measure {qubit} -> outcome{wire}[0];\n"

    def condition(self, wire: int) -> str:
        return f"if (outcome{wire} == 1) "

    def ending(self, expansion: Expansion) -> Iterator[str]:
        yield f"measure {expansion.program.measured} -> result;\n"


class Braket(Qasm3):
    """Only what all of Braket's gate-based devices take: one register, and plain gates on it."""

    defines_gates = inverts = loops = feeds_forward = False
    renamed: ClassVar[Mapping[str, str]] = {"cx": "cnot", "sdg": "si", "tdg": "ti"}

    def qubits(self, expansion: Expansion) -> list[str]:
        return [f"q[{place}]" for place in expansion.places]

    def declarations(self, expansion: Expansion) -> Iterator[str]:
        yield from (f"// {line}\n" for line in expansion.legend())
        yield f"qubit[{expansion.program.width}] q;\n"
        yield f"bit[{len(expansion.read)}] result;\n"

    def ending(self, expansion: Expansion) -> Iterator[str]:
        for bit, wire in enumerate(expansion.read):
            yield f"result[{bit}] = measure q[{expansion.places[wire]}];\n"


DIALECTS = {"qasm3": Qasm3(), "qasm2": Qasm2(), "braket": Braket()}
