"""Runs a kernel classically, on many paths at once, and finds its amplitude."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from qcompile.deferred import betaincinv
from qcompile.ir.arrays import Bits, Floats, chunks
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.operation import Computation, Draw, Values, bits_of
from qcompile.progress import task

DrawFiller = Callable[[Draw, Values], None]
"""Fills in a draw's register on each path. It is all zeros until then."""

_CACHED_ENTRIES = 2**16
"""Arrays of this many doubles stay in a processor's cache."""
_BATCH_BITS = 2**23
_MOST_ENUMERATED = 2**27
"""Paths times bits. Listing that many takes about a second."""
_FIRST_PATHS = 2**12
_OPERATION_BITS = 8
"""An operation takes about as long as this many more bits would, to read its address."""


class Amplitude(NamedTuple):
    """The chance of the good outcome. `half_width` is 0 where that is exact."""

    value: float
    half_width: float = 0.0


def evaluate(kernel: Kernel, size: int, outcomes: DrawFiller) -> Values:
    """Return every register on `size` paths, with each draw's result set by `outcomes`."""
    values = Values(size)
    for operation in kernel.operations:
        name, _, width = operation.result
        if isinstance(operation, Draw):
            values.registers[name] = np.zeros((width, size), dtype=bool)
            outcomes(operation, values)
        else:
            assert isinstance(operation, Computation)
            values.registers[name] = operation.evaluate(values)
    return values


def bit_by_bit(pick: Callable[[Draw, slice, Floats], Bits]) -> DrawFiller:
    """Return outcomes that `pick` sets for each run of bits, given their [bit, path] chances."""

    def fill(draw: Draw, values: Values) -> None:
        register = values.registers[draw.result.name]
        for bits in draw.groups(max(_CACHED_ENTRIES // values.size, 1)):
            register[bits] = pick(draw, bits, draw.chances(values, bits))

    return fill


def at_random(rng: np.random.Generator) -> DrawFiller:
    return bit_by_bit(lambda draw, bits, chances: rng.random(chances.shape) < chances)


def as_given(registers: Mapping[str, Bits]) -> DrawFiller:
    return lambda draw, values: np.copyto(
        values.registers[draw.result.name], registers[draw.result.name]
    )


def is_good(kernel: Kernel, values: Values) -> Bits:
    return np.logical_and.reduce(values.bits(kernel.objective))


def likelihood(kernel: Kernel, values: Values) -> Floats:
    """Return the probability of all that was drawn on each path."""
    product = np.ones(values.size)
    for draw in kernel.draws:
        product *= draw.likelihood(values)
    return product


def can_enumerate(kernel: Kernel) -> bool:
    free = sum(int(each.sum()) for each in _free_bits(kernel).values())
    return 2 ** min(free, 64) * kernel.width <= _MOST_ENUMERATED


def enumerated_amplitude(kernel: Kernel) -> float:
    """Return the exact amplitude, as the sum over every outcome of the draws that can be good."""
    free = _free_bits(kernel)
    ends = np.cumsum([0, *(each.sum() for each in free.values())]).tolist()
    total = 0.0
    for paths in chunks(2 ** ends[-1], 1, _CACHED_ENTRIES):
        bits, given = bits_of(np.arange(paths.start, paths.stop), ends[-1]), {}
        for (name, own), start, stop in zip(free.items(), ends, ends[1:], strict=False):
            given[name] = np.ones((len(own), bits.shape[1]), dtype=bool)
            given[name][own] = bits[start:stop]
        values = evaluate(kernel, bits.shape[1], as_given(given))
        total += float(likelihood(kernel, values) @ is_good(kernel, values))
    return min(total, 1.0)


def _free_bits(kernel: Kernel) -> dict[str, Bits]:
    """Return which bits of each draw a good path may have either way: all but the objective's."""
    free = {draw.result.name: np.ones(draw.result.width, dtype=bool) for draw in kernel.draws}
    for register, bits, _ in kernel.objective.parts():
        if register.name in free:
            free[register.name][bits] = False
    return free


def amplitude_of(
    kernel: Kernel, wanted: Callable[[float], float], confidence: float, work: int, seed: int
) -> Amplitude:
    """Return the amplitude: exactly if the paths can be listed, and otherwise by Monte Carlo.

    Paths are added until the Clopper-Pearson interval at `confidence` is within what is `wanted` of
    the amplitude so far, or until `work` bits have been evaluated.
    """
    if can_enumerate(kernel):
        return Amplitude(enumerated_amplitude(kernel))
    cost = kernel.width + _OPERATION_BITS * len(kernel.operations)
    rng, most = np.random.default_rng(seed), max(work // cost, 16)
    good, paths, goal = 0, 0, min(_FIRST_PATHS, most)
    while True:
        good, paths = good + good_paths(kernel, goal - paths, rng), goal
        found = proportion(good, paths, confidence)
        allowed = max(wanted(found.value), 1e-100)
        if found.half_width <= allowed or paths >= most:
            return found
        growth = min(max(1.05 * (found.half_width / allowed) ** 2, 1.1), 16)
        goal = min(round(paths * growth), most)


def good_paths(kernel: Kernel, paths: int, rng: np.random.Generator) -> int:
    """Return how many of so many random paths have the good outcome."""
    good = 0
    with task("Evaluating the kernel", paths) as advance:
        for batch in chunks(paths, kernel.width + 64, _BATCH_BITS):
            size = batch.stop - batch.start
            good += int(is_good(kernel, evaluate(kernel, size, at_random(rng))).sum())
            advance(size)
    return good


def proportion(good: int, paths: int, confidence: float) -> Amplitude:
    """Return the share of good paths, and the farther end of its Clopper-Pearson interval."""
    miss, share = (1 - confidence) / 2, good / paths
    low = betaincinv(good, paths - good + 1, miss) if good else 0.0
    high = betaincinv(good + 1, paths - good, 1 - miss) if good < paths else 1.0
    return Amplitude(share, float(max(share - low, high - share)))
