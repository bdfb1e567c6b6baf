"""The formats that a program is written in."""

from collections.abc import Iterator, Sequence

from qcompile import limits
from qcompile.backends.formats.dialects import DIALECTS
from qcompile.backends.formats.expansion import Expansion
from qcompile.backends.formats.qasm import qasm_lines
from qcompile.errors import InputError
from qcompile.ir.circuit import Program
from qcompile.ir.counts import Meter

DEFAULT_FORMAT, QIR = "qasm3", "qir"
FORMATS = (*DIALECTS, QIR)
_BYTES_A_GATE = 25


def lines_of(program: Program, comments: Sequence[str], flat: bool, name: str) -> Iterator[str]:
    """The file's lines, each with its line end. An absurd size is refused before the first."""
    if name == QIR:
        from qcompile.backends.formats.qir import qir_lines

        return qir_lines(Expansion(program, measures=flat).for_memory("--format qir"), comments)
    dialect = DIALECTS[name]
    expansion = Expansion(program, measures=flat and dialect.feeds_forward)
    if (flat or not dialect.loops) and expansion.size > limits.FLAT_GATES:
        option = "--flat" if dialect.loops else f"--format {name}"
        raise InputError(
            f"{option}: the file would hold {expansion.size:,} gates, about "
            f"{expansion.size * _BYTES_A_GATE / 1e9:,.0f} GB; the limit is "
            f"{limits.FLAT_GATES:,} gates.\n"
            f"Leave out {option}, lower --power, or use estimate for the counts."
        )
    return qasm_lines(expansion, comments, dialect, flat)


def losses(program: Program, flat: bool, name: str) -> list[str]:
    """What was asked for that the format cannot hold."""
    if not flat or program.target != "ft" or name == QIR or DIALECTS[name].feeds_forward:
        return []
    if not Meter("ft").gates([op for ops, _ in program.parts for op in ops]).measurements:
        return []
    return [
        f"--format {name} holds no gate that depends on a measurement, so ANDs are undone by "
        "gates. The probabilities are the same, but there are more T gates than estimate counts."
    ]
