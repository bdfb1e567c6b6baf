"""The value of a kernel, by its evaluator."""

from collections.abc import Callable

from qcompile.accuracy.valuation import Valuation
from qcompile.ir.kernel.evaluator import amplitude_of
from qcompile.ir.kernel.kernel import Kernel

ROUGH_BITS, FULL_BITS = 2**28, 2**33
"""The bits that may be evaluated: about a second's worth to scale a tolerance, and half a
minute's for a value that is reported or drawn from."""


def kernel_valuation(
    kernel: Kernel, wanted: Callable[[float], float], confidence: float, bits: int, seed: int = 0
) -> Valuation:
    """Return the kernel's value, to the half-width that is `wanted` of it if `bits` allow that."""
    size = abs(kernel.scale)
    found = amplitude_of(
        kernel, lambda a: wanted(kernel.value_at(a)) / size, confidence, bits, seed
    )
    value = kernel.value_at(found.value)
    return Valuation(value, exact=not found.half_width, half_width=size * found.half_width)
