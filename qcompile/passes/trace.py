"""What the passes have to tell the user."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qcompile.ir.circuit import Circuit
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.writer import kernel_lines
from qcompile.ir.portfolio.expectation import Expectation


class PassRecord(NamedTuple):
    """The IR after a pass, and why the pass chose as it did."""

    name: str
    reason: str
    ir: Expectation | Kernel | Circuit

    @property
    def outline(self) -> str:
        """The IR as text, without its tables."""
        if isinstance(self.ir, Kernel):
            return "\n".join(kernel_lines(self.ir, tables=False))
        return str(self.ir)


@dataclass(frozen=True)
class Trace:
    """`reason` is what the current pass has done. It stays empty if the pass is idle."""

    reason: str = ""
    history: tuple[PassRecord, ...] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    """Figures that a pass wants reported, such as a trained loader's KL divergence."""
    warnings: tuple[str, ...] = ()

    def recorded(self, name: str, ir: Expectation | Kernel | Circuit) -> "Trace":
        """Return the trace with the current pass added to its history."""
        return replace(self, reason="", history=(*self.history, PassRecord(name, self.reason, ir)))
