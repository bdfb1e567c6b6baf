"""What a kernel file holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from qcompile.ir.charges import Error
from qcompile.ir.kernel.arithmetic import Add, Compare, Lookup, WeightedSum
from qcompile.ir.kernel.draws import Bernoulli, Sample, Uniform
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.logic import And, Not, Xor
from qcompile.ir.kernel.operation import Operation
from qcompile.ir.kernel.seeded import Decode, Seeded
from qcompile.ir.kernel.trained import Trained

FORMAT, VERSION = "qcompile.kernel", 1
SUFFIX = ".kernel"

OPERATIONS: dict[str, type[Operation]] = {
    each.word: each
    for kinds in (
        (Sample, Uniform, Bernoulli, Trained),
        (Decode, Seeded),
        (Lookup, WeightedSum, Add, Compare),
        (And, Xor, Not),
    )
    for each in kinds
}


@dataclass(frozen=True, eq=False)
class KernelFile:
    """A kernel, and how well its value is wanted: to the looser of the two tolerances.

    `errors` say how far that value may be from that of the model which it was compiled from.
    """

    kernel: Kernel = field(compare=False)
    name: str = field(default="value", compare=False)
    relative: float | None = field(default=None, compare=False)
    absolute: float | None = field(default=None, compare=False)
    confidence: float = field(default=0.95, compare=False)
    errors: tuple[Error, ...] = field(default=(), compare=False)
    lines: Mapping[str, int] = field(default_factory=dict, compare=False)
    """The line that defines each register, if the kernel was read from text."""
    digest: str = ""
    """A hash of that text without its comments and spacing, by which a journal knows it."""
