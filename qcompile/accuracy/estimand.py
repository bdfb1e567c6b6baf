"""An estimand is the one number that one circuit is to deliver, with its tolerance.

Those of a portfolio are in `loss_estimands`.
"""

from dataclasses import KW_ONLY, dataclass

from qcompile.accuracy.valuation import Valuation
from qcompile.classical.cva.profile import Exposures
from qcompile.ir.charges import Error
from qcompile.ir.kernel.file import KernelFile


@dataclass(frozen=True, eq=False)
class Estimand:
    """A number to estimate to within `tolerance`.

    `reference` is the unrounded model's answer. It serves to measure errors, and is never given as
    an estimate. An error of 1 here is an error of `sensitivity` in the measure. `inherited` errors
    were made before any pass.
    """

    name: str
    reference: Valuation
    tolerance: float
    _: KW_ONLY
    sensitivity: float = 1.0
    inherited: tuple[Error, ...] = ()


class Certain(Estimand):
    """A value that no outcome changes, so that nothing need be sampled."""


def certain(name: str, value: float) -> Certain:
    return Certain(name, Valuation(value), 0.0)


@dataclass(frozen=True, eq=False)
class CvaMean(Estimand):
    """The CVA of a netting set."""

    exposures: Exposures


@dataclass(frozen=True, eq=False)
class KernelMean(Estimand):
    """The value of a kernel that was read from a file."""

    file: KernelFile
