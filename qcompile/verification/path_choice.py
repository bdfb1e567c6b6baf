"""The choice of paths. They cover the kernel's cases, and do not follow its probabilities."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qcompile.ir.arrays import Bits, Floats, Ints
from qcompile.ir.kernel.arithmetic import Compare, WeightedSum
from qcompile.ir.kernel.draws import Bernoulli
from qcompile.ir.kernel.evaluator import bit_by_bit, evaluate
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.logic import And, Not
from qcompile.ir.kernel.operand import Operand
from qcompile.ir.kernel.operation import Draw, Values

LEAST_AMPLITUDE = 1e-5
"""No path takes a value that is less likely than the square of this."""
_CORRECTIONS = 3
"""A sum of independent bits meets its aim after one. Bits that gate others take more."""
_MOST_CORRECTED_BITS = 2048


class _Aim(NamedTuple):
    """On `paths`, the number on `operand` should be `numbers`. Drawn bits move it by `slopes`."""

    operand: Operand
    slopes: dict[str, Floats]
    paths: Ints
    numbers: Floats


def covering_paths(kernel: Kernel, size: int, rng: np.random.Generator) -> Values:
    """Return the kernel's registers on paths that are chosen to meet its rare cases.

    Each value of a drawn integer is as likely as any other. Bits that are added up are set from
    never to always. Two thirds of the paths aim a sum closely about a threshold that it is compared
    with, since a comparator's low bits matter only there, or else at the entries of a table.
    """
    aims = list(_aims(kernel, size, rng))
    wanted, is_open = _first_choice(kernel, aims, size, rng), dict[str, Bits]()

    def pick(draw: Draw, bits: slice, chances: Floats) -> Bits:
        name, least = draw.result.name, LEAST_AMPLITUDE**2
        own = is_open.setdefault(name, np.empty_like(wanted[name]))
        own[bits] = (chances > least) & (chances < 1 - least)
        return np.where(own[bits], wanted[name][bits], chances > 0.5)

    values = evaluate(kernel, size, bit_by_bit(pick))
    for _ in range(_CORRECTIONS if aims else 0):
        for aim in aims:
            _correct(aim, values, wanted, is_open)
        values = evaluate(kernel, size, bit_by_bit(pick))
    return values


def _aims(kernel: Kernel, size: int, rng: np.random.Generator) -> Iterator[_Aim]:
    found: list[tuple[Operand, Ints]] = []
    for each in kernel.operations:
        if isinstance(each, Compare):
            found.append((each.value, np.array([each.threshold])))
        for address, angles in each.tables if isinstance(each, Bernoulli) else ():
            sources = [kernel.definitions[register.name] for register in address.registers]
            if len(sources) == 1 and isinstance(sources[0], WeightedSum):
                found.append((address, np.flatnonzero(np.diff(angles).any(axis=0))))
    shares = np.arange(2, size)[np.arange(2, size) % 3 > 0]
    sloped = [(x, edges, _slopes(kernel, x)) for x, edges in found[: len(shares)] if len(edges)]
    sloped = [each for each in sloped if each[2]]
    for place, (operand, edges, slopes) in enumerate(sloped):
        paths, reach = shares[place :: len(sloped)], 2.0 ** len(operand) / len(edges)
        # As many aims lie at each scale of distance from an edge.
        distances = np.floor(reach ** rng.random(len(paths))) - 0.5
        numbers = rng.choice(edges, len(paths)) + 0.5 + rng.choice([-1, 1], len(paths)) * distances
        yield _Aim(operand, slopes, paths, numbers)


def _slopes(kernel: Kernel, operand: Operand) -> dict[str, Floats]:
    """Return what each drawn bit adds to the number on an operand, as far as sums make it."""
    slopes: dict[str, Floats] = {}

    def add(source: Operand, amounts: np.ndarray) -> None:
        for register, bits, places in source.parts():
            slopes.setdefault(register.name, np.zeros(register.width))[bits] += amounts[places]

    add(operand, 2.0 ** np.arange(len(operand)))
    for each in reversed(kernel.operations):
        if isinstance(each, Draw) or not len(own := slopes.pop(each.result.name, np.zeros(0))):
            continue
        if isinstance(each, WeightedSum) and np.allclose(own, own[0] * 2.0 ** np.arange(len(own))):
            add(each.terms, own[0] * each.weights)
        elif isinstance(each, Not):
            add(each.value, -own)
        elif isinstance(each, And) and len(each.right) == len(own):
            add(each.right, own)
    return {name: own for name, own in slopes.items() if own.any()}


def _first_choice(
    kernel: Kernel, aims: list[_Aim], size: int, rng: np.random.Generator
) -> dict[str, Bits]:
    """Set each bit with a chance that gives about the sum that the path aims at."""
    spread = np.append([0.0, 1.0], rng.random(size - 2))
    wanted = {}
    for draw in kernel.draws:
        name, _, width = draw.result
        is_added = isinstance(draw, Bernoulli) or any(name in aim.slopes for aim in aims)
        levels = np.rint(255 * spread) if is_added else np.full(size, 127.5)
        noise = rng.integers(255, size=(width, size), dtype=np.uint8)
        wanted[name] = noise < levels
        for aim in (each for each in aims if name in each.slopes):
            share = aim.numbers / sum(np.abs(own).sum() for own in aim.slopes.values())
            is_set = noise[:, aim.paths] < 255 * share
            slopes = aim.slopes[name][:, None]
            chosen = np.where(slopes == 0, wanted[name][:, aim.paths], is_set != (slopes < 0))
            wanted[name][:, aim.paths] = chosen
    return wanted


def _correct(aim: _Aim, values: Values, wanted: dict[str, Bits], is_open: dict[str, Bits]) -> None:
    """Flip bits, the weightiest first, wherever that brings a path nearer to its aim."""
    gaps = aim.numbers - values.integer(aim.operand)[aim.paths]
    bits = []
    for name, slopes in aim.slopes.items():
        order = np.flatnonzero(slopes)[np.argsort(np.abs(slopes[slopes != 0]), kind="stable")]
        kept = order[:: 1 + len(order) // _MOST_CORRECTED_BITS].tolist()
        bits += [(abs(slopes[bit]), name, bit) for bit in kept]
    for _, name, bit in sorted(bits, reverse=True):
        now = values.registers[name][bit, aim.paths]
        moves = np.where(now, -1, 1) * aim.slopes[name][bit]
        flips = is_open[name][bit, aim.paths] & (np.abs(gaps - moves) < np.abs(gaps))
        wanted[name][bit, aim.paths], gaps = now ^ flips, gaps - moves * flips
