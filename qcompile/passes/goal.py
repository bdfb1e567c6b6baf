"""What a circuit is compiled for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from qcompile.ir.circuit import Circuit
from qcompile.ir.gates import Target
from qcompile.lowering.layout import LoweringOptions

Aim = Literal["two-qubit", "t-count", "t-depth", "width", "simulation"]


@dataclass(frozen=True)
class Goal:
    """`price`, if given, is an iterate's cost on a device."""

    target: Target = "nisq"
    aim: Aim = "two-qubit"
    seed: int = 0
    price: Callable[[Circuit], float] | None = None
    alpha: float = 0.05
    """The chance that the estimand's interval may miss."""
    search_ceiling: float | None = None
    """A loss that a quantile is known to be at or below, so that a twist must be aimed lower."""
    is_first_edition: bool = False
    """Whether to build only what release 0.1.0 did, to resume one of its journals.

    No other release needs such a switch, as a journal now holds the kernels that it runs.
    """

    @property
    def narrow(self) -> bool:
        """Whether work qubits are dearer than gates."""
        return self.aim in ("width", "simulation")

    @property
    def lowering(self) -> LoweringOptions:
        return LoweringOptions(self.target, self.aim == "t-depth", self.narrow)
