"""The one measure of a kernel file: the kernel's own value."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile.accuracy.budget import REFERENCE_SHARE
from qcompile.accuracy.estimand import Estimand, KernelMean
from qcompile.accuracy.kernel_value import FULL_BITS, ROUGH_BITS, kernel_valuation
from qcompile.accuracy.valuation import Valuation
from qcompile.classical.answer import Answer
from qcompile.ir.kernel.evaluator import good_paths, proportion
from qcompile.ir.kernel.file import KernelFile
from qcompile.measures.plan import LEAST_AMPLITUDE_TOLERANCE, Answers, Plan

KERNEL = "kernel"
"""The type of this measure, which no spec can name."""


@dataclass(frozen=True, eq=False)
class KernelValue(Plan):
    file: KernelFile

    book = KernelFile
    phrase = "value of the kernel"

    def _valuation(self, share: float, bits: int) -> Valuation:
        accuracy = self.measure.accuracy
        return kernel_valuation(
            self.file.kernel, lambda x: share * accuracy.tolerance(x), accuracy.confidence, bits
        )

    @cached_property
    def _rough(self) -> Valuation:
        return self._valuation(REFERENCE_SHARE, ROUGH_BITS)

    @property
    def reference_value(self) -> float:
        return self._rough.value

    @property
    def tolerance(self) -> float:
        """A value that sampling cannot tell from 0 has its half-width for a size."""
        return self.measure.accuracy.tolerance(max(abs(self._rough.value), self._rough.half_width))

    @property
    def bounds(self) -> tuple[float, float]:
        ends = self.file.kernel.value_at(0.0), self.file.kernel.value_at(1.0)
        return min(ends) - self._inherited, max(ends) + self._inherited

    @property
    def _inherited(self) -> float:
        return sum(error.size for error in self.file.errors)

    def reference(self) -> Answer:
        """Return the kernel's own value, without the errors that it was compiled with."""
        found = self._rough if self._rough.exact else self._valuation(1.0, FULL_BITS)
        if found.exact:
            return Answer(found.value, exact=True)
        missed = (
            f"the value is known only to within {found.half_width:.3g}, beyond the tolerance of "
            f"{self.tolerance:.3g}."
        )
        is_wide = found.half_width > self.measure.accuracy.tolerance(found.value)
        return self._answer(found.value, found.half_width, (missed,) * is_wide)

    def simulated(self, paths: int, seed: int, importance: bool) -> Answer:
        """Return plain Monte Carlo's answer. Any importance sampling is in the kernel already."""
        kernel = self.file.kernel
        good = good_paths(kernel, paths, np.random.default_rng(seed))
        found = proportion(good, paths, self.measure.accuracy.confidence)
        return self._answer(kernel.value_at(found.value), abs(kernel.scale) * found.half_width)

    def _answer(self, value: float, half_width: float, warnings: tuple[str, ...] = ()) -> Answer:
        least, most = self.bounds
        ends = max(value - half_width, least), min(value + half_width, most)
        return Answer(value, ends, warnings=warnings)

    def estimands(self, answers: Answers) -> Iterator[Estimand]:
        tolerance = max(self.tolerance, LEAST_AMPLITUDE_TOLERANCE * abs(self.file.kernel.scale))
        yield KernelMean("main", self._rough, tolerance, self.file, inherited=self.file.errors)
