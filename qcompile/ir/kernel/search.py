"""The kernels of a quantile search, which differ only in how they read the loss."""

from dataclasses import dataclass, replace

import numpy as np

from qcompile.ir.amounts import exceeds, whole_units
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.kernel.arithmetic import Compare, WeightedSum
from qcompile.ir.kernel.draws import Bernoulli
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.operand import Operand
from qcompile.ir.kernel.operation import Operation, Table


def saturated(weights: Ints, threshold: int) -> Ints:
    """Return smaller weights, whose sum is above the threshold wherever that of `weights` is.

    One term above the threshold settles the comparison, however large it is.
    """
    return np.minimum(weights, min(2 ** max(threshold, 0).bit_length(), 2**62))


def subset_sums(origin: float, amounts: Floats) -> Floats:
    """Return the total at each value of an address whose bits stand for these amounts."""
    totals = np.full(1, origin)
    for amount in amounts:
        totals = np.concatenate([totals, totals + amount])
    return totals


@dataclass(frozen=True, eq=False)
class SearchKernels:
    """The kernels of P[L <= x] for every threshold x.

    In `template`, the operation `reader` is a comparison or a table, and pays at every loss. The
    loss is `origin` plus the `amounts` of the bits that it reads. A step pays only `above` its
    threshold, or only up to it. Any threshold below `floor` stands for that. `adder` names a sum
    that nothing else reads, and whose weights may therefore be saturated.
    """

    template: Kernel
    reader: str
    amounts: tuple[float, ...]
    origin: float
    above: bool
    floor: float | None = None
    adder: str | None = None

    def floored(self, threshold: float) -> float:
        return threshold if self.floor is None else max(threshold, self.floor)

    def at(self, threshold: float) -> Kernel:
        """Return the kernel of one step."""
        threshold = self.floored(threshold)
        reader = self.template.definitions[self.reader]
        if isinstance(reader, Compare):
            changed = self._comparison(reader, threshold)
        else:
            assert isinstance(reader, Bernoulli)
            changed = [self._table(reader, threshold)]
        by_name = {each.result.name: each for each in changed}
        return self.template.mapped(lambda each: by_name.get(each.result.name, each))

    @property
    def widest(self) -> Kernel:
        """The kernel with no weight saturated, and an AND for each bit of its comparison."""
        reader = self.template.definitions[self.reader]
        if not isinstance(reader, Compare):
            return self.template
        return self.template.mapped(lambda x: replace(reader, threshold=0) if x is reader else x)

    def _comparison(self, reader: Compare, threshold: float) -> list[Operation]:
        units = whole_units(threshold, self.amounts[0], self.origin)
        reader = replace(reader, threshold=min(max(units, -1), 2**62), above=self.above)
        if self.adder is None:
            return [reader]
        adder = self.template.definitions[self.adder]
        assert isinstance(adder, WeightedSum)
        weights = saturated(adder.weights, units)
        total = adder.result._replace(width=int(weights.sum()).bit_length())
        return [
            replace(adder, result=total, weights=weights),
            replace(reader, value=Operand.of(total)),
        ]

    def _table(self, reader: Bernoulli, threshold: float) -> Bernoulli:
        ((address, angles),) = reader.tables
        losses = subset_sums(self.origin, np.array(self.amounts))
        is_paid = exceeds(losses, threshold, self.origin) == self.above
        return replace(reader, tables=(Table(address, angles * is_paid),))
