"""Random bits from a seed: each is the carry out of a probability plus a word of parities."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import Bits, Ints, ranks_within, to_bits, to_integers
from qcompile.ir.block import Bulk, Effect, Op
from qcompile.ir.gates import Gate


def carries_out(seeds: Ints, leaves: Ints, numerators: Ints, bits: Ints, masks: Ints) -> Bits:
    """Return whether numerators[i, leaf] + word i reaches 2^bits[i], as [i, path].

    The words take the `masks` in turn, lowest bit first. Each bit is the parity of mask AND seed.
    """
    totals, firsts = numerators[:, leaves], np.cumsum(bits) - bits
    for place in range(bits.max(initial=0)):
        rows = np.flatnonzero(bits > place)
        parities = np.bitwise_count(masks[firsts[rows] + place, None] & seeds) & 1
        totals[rows] += parities.astype(np.int64) << place
    return totals >> bits[:, None] > 0


@dataclass(frozen=True, eq=False)
class Carries(Bulk):
    """Write `carries_out` on new wires: one AND for each bit of a word, whose carries stay.

    The inputs are the seed and then, if `numerators` has several columns, a one-hot wire for each.
    The seed is read with a 1 above it, so that a mask's top bit is a constant. Two work qubits hold
    a bit of the word and a bit of the numerator, and each goes straight from one to the next.
    """

    seed_bits: int
    numerators: Ints
    bits: Ints
    masks: Ints

    @property
    def _leaves(self) -> int:
        return int(self.numerators.shape[1])

    @property
    def inputs(self) -> int:
        return self.seed_bits + self._leaves * (self._leaves > 1)

    @cached_property
    def outputs(self) -> Ints:
        return self.inputs - 1 + np.cumsum(np.maximum(self.bits, 1))

    @property
    def width(self) -> int:
        return int(self.outputs[-1]) + 1 + 2 * bool(len(self.masks))

    @property
    def scratch(self) -> Ints:
        return np.arange(self.outputs[-1] + 1, self.width)

    def meaning(self, bits: Bits) -> Effect:
        seeds = to_integers(bits[:, : self.seed_bits]) | 1 << self.seed_bits
        leaves = bits[:, self.seed_bits :] @ np.arange(self.inputs - self.seed_bits)
        return Effect(carries_out(seeds, leaves, self.numerators, self.bits, self.masks).T)

    @cached_property
    def _digits(self) -> Bits:
        """The numerators' bit at each step, as [step, leaf]."""
        rows = np.repeat(self.numerators, self.bits, axis=0)
        return rows >> ranks_within(self.bits)[:, None] & 1 > 0

    @cached_property
    def _is_copy(self) -> Bits:
        """Whether each step is a first one whose digit is always 1, so that it needs no AND."""
        return (ranks_within(self.bits) == 0) & self._digits.all(axis=1)

    @property
    def _certain(self) -> Bits:
        return self.numerators >> self.bits[:, None] > 0

    @property
    def _changes(self) -> tuple[Bits, Ints]:
        """What each work qubit gains before each step, and after the last."""
        digits, masks = np.pad(self._digits, ((1, 1), (0, 0))), np.pad(self.masks, 1)
        return digits[1:] ^ digits[:-1], masks[1:] ^ masks[:-1]

    def cost(self) -> Counter[str]:
        digits, masks = self._changes
        ones = np.append(digits.sum(axis=1), self._certain.sum(axis=1))
        constants, copies = int((masks >> self.seed_bits).sum()), int(self._is_copy.sum())
        later = len(self.masks) - int(np.count_nonzero(self.bits))
        parities = np.minimum(ones, self._leaves - ones).sum() + np.bitwise_count(masks).sum()
        return +Counter(
            {
                "and": len(self.masks) - copies,
                "cx": int(parities) - constants + copies + 5 * later,
                "x": constants + int((2 * ones > self._leaves).sum()),
            }
        )

    def body(self) -> Sequence[Op]:
        digit, word = self.width - 2, self.width - 1
        changes = zip(self._changes[0], to_bits(self._changes[1], self.seed_bits + 1), strict=True)
        reads = [Gate("cx", (wire, word)) for wire in range(self.seed_bits)] + [Gate("x", (word,))]
        gates: list[Op] = []

        def advance() -> None:
            leaves, mask = next(changes)
            gates.extend(self._parity(leaves, digit))
            gates.extend(reads[wire] for wire in np.flatnonzero(mask).tolist())

        is_copy = iter(self._is_copy.tolist())
        for size, output, certain in zip(self.bits, self.outputs, self._certain, strict=True):
            first = int(output - size + 1)
            for carry in range(first, output + 1):
                advance()
                product = Gate("and", (digit, word, carry))
                step = Gate("cx", (word, carry)) if next(is_copy) else product
                mix = [Gate("cx", (carry - 1, wire)) for wire in (digit, word)] * (carry > first)
                gates += [*mix, step, *mix, *[Gate("cx", (carry - 1, carry))] * (carry > first)]
            gates += self._parity(certain, int(output))
        advance()
        return gates

    def _parity(self, leaves: Bits, target: int) -> Iterator[Gate]:
        """Flip the target on these leaves. Exactly one leaf is set, so the others serve as well."""
        if 2 * leaves.sum() > self._leaves:
            leaves = ~leaves
            yield Gate("x", (target,))
        for leaf in np.flatnonzero(leaves).tolist():
            yield Gate("cx", (self.seed_bits + leaf, target))
