"""Looked-up rotations with no work qubit: RY gates between CX gates from the address."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import accumulate, compress, pairwise
from operator import xor
from typing import NamedTuple

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Bits, Floats, Ints
from qcompile.ir.block import Bulk, Call, Composite, Effect, Op, Wiring
from qcompile.ir.blocks.rotations import AngleTable, Rotations
from qcompile.ir.blocks.turns import turn
from qcompile.ir.gates import Gate
from qcompile.ir.walk import Census

_NEGLIGIBLE = 1e-12


class Tour(NamedTuple):
    """The target is XORed with each parity `masks` of the inputs in turn, and rotated there."""

    masks: list[int]
    angles: Floats
    end: int
    cx: int


@cache
def _hadamard(size: int) -> Floats:
    index = np.arange(size)
    return (1 - 2.0 * (np.bitwise_count(index[:, None] & index) & 1)) / size


def _walsh(angles: Floats) -> Floats:
    """The coefficient of each parity in each row, five address bits at a time."""
    classes, size = angles.shape
    if size <= 32:
        return angles @ _hadamard(size)
    low = (angles.reshape(-1, 32) @ _hadamard(32)).reshape(classes, -1, 32)
    high = _walsh(low.transpose(0, 2, 1).reshape(classes * 32, -1))
    return high.reshape(classes, 32, -1).transpose(0, 2, 1).reshape(classes, size)


def is_exact(angles: Floats) -> Bits:
    """Whether each class's table takes only turns by multiples of pi/4, and at most four T."""
    exact: Bits = np.abs(angles * (8 / np.pi) - np.rint(angles * (8 / np.pi))).max(axis=1) < 1e-13
    if exact.any():
        eighths = _walsh(2 * angles[exact]) * (4 / np.pi)
        whole = np.rint(eighths)
        exact[exact] = (np.abs(eighths - whole) < 1e-13).all(axis=1) & (
            (whole % 2).sum(axis=1) <= 4
        )
    return exact


@lru_cache(maxsize=64)
def _gray_order(address: tuple[int, ...]) -> tuple[Ints, list[int]]:
    """An address's parities in Gray order: as codes of its bits, and as masks of the inputs."""
    masks = [0]
    for wire in address:
        masks += [mask | 1 << wire for mask in masks]
    codes = [index ^ index >> 1 for index in range(len(masks))]
    return np.array(codes), [masks[code] for code in codes]


def _stops(table: AngleTable) -> tuple[list[int], Floats]:
    """A table's parities in Gray order, less those that no class needs, and their angles."""
    codes, masks = _gray_order(table.address)
    coefficients = _walsh(2 * table.angles)[:, codes]
    needed = np.abs(coefficients).max(axis=0) > _NEGLIGIBLE
    if needed.all():
        return masks, coefficients
    return list(compress(masks, needed.tolist())), coefficients[:, needed]


def _tour(tables: Sequence[AngleTable], end: int = 0) -> Tour:
    """Visit each table's stops in turn. A stop that tables share is visited once."""
    masks, angles = _stops(tables[0])
    if len(tables) > 1:
        parts = [(masks, angles), *map(_stops, tables[1:])]
        masks = list(dict.fromkeys(mask for own, _ in parts for mask in own))
        places = {mask: place for place, mask in enumerate(masks)}
        angles = np.zeros((len(angles), len(masks)))
        for own, coefficients in parts:
            angles[:, [places[mask] for mask in own]] += coefficients
    elif len(masks) == tables[0].angles.shape[1]:  # Each step in Gray order is one CX.
        return Tour(masks, angles, end, len(masks) - 1 + (masks[-1] ^ end).bit_count())
    cx = sum(map(int.bit_count, map(xor, [0, *masks], [*masks, end])))
    return Tour(masks, angles, end, cx)


def _cheapest_tour(tables: Sequence[AngleTable]) -> Tour:
    """A full tour may skip its last CX, if the half of the table that this flips is mirrored."""
    closed = _tour(tables)
    address, angles = tables[0].address, tables[0].angles
    if len(tables) > 1 or not address or closed.cx < angles.shape[1]:
        return closed
    half = angles.shape[1] // 2
    mirrored = AngleTable(address, np.hstack([angles[:, :half], np.pi / 2 - angles[:, half:]]))
    return min(closed, _tour([mirrored], end=1 << address[-1]), key=lambda tour: tour.cx)


@dataclass(frozen=True, eq=False)
class Multiplexer(Composite):
    """One qubit taken along a tour. `angles` holds its rotation at each stop."""

    controls: int
    tour: Tour
    angles: Floats
    precision: float | None

    @property
    def inputs(self) -> int:
        return self.controls

    def meaning(self, bits: Bits) -> Effect:
        def parity(mask: int) -> Ints:
            return bits[:, [q for q in range(self.controls) if mask >> q & 1]].sum(axis=1) % 2

        stops = zip(self.tour.masks, self.angles, strict=True)
        angle = sum((a * (1 - 2 * parity(mask)) for mask, a in stops), np.zeros(len(bits)))
        return Effect(np.sin((angle + np.pi * parity(self.tour.end)) / 2)[:, None] ** 2)

    def build(self, wiring: Wiring) -> Ints:
        target = wiring.fresh(1)
        here = 0
        for mask, angle in zip(self.tour.masks, self.angles.tolist(), strict=True):
            wiring.ops += _move(here ^ mask, self.controls)
            wiring.ops.append(turn("ry", self.controls, angle, self.precision))
            here = mask
        wiring.ops += _move(here ^ self.tour.end, self.controls)
        return target


@lru_cache(maxsize=4096)
def _move(change: int, target: int) -> tuple[Gate, ...]:
    """A CX from each input in the mask `change`, the highest first."""
    controls = reversed(range(change.bit_length()))
    return tuple(Gate("cx", (control, target)) for control in controls if change >> control & 1)


@dataclass(frozen=True, eq=False)
class Multiplexed(Bulk):
    """`Rotations` by uniformly controlled RY (Mottonen et al.): 2^n - 1 CX a qubit on n controls.

    Parities with no coefficient are skipped, so an angle that is linear in the address bits takes
    2 CX a bit. With a `precision`, each RY is synthesised in Clifford+T.
    """

    rotations: Rotations
    precision: float | None = None

    @cached_property
    def tour(self) -> Tour:
        return _cheapest_tour(self.rotations.tables)

    @property
    def inputs(self) -> int:
        return self.rotations.inputs

    @property
    def width(self) -> int:
        return self.inputs + self.rotations.targets

    @property
    def outputs(self) -> Ints:
        return np.arange(self.inputs, self.width)

    @property
    def scratch(self) -> Ints:
        return NO_WIRES

    def meaning(self, bits: Bits) -> Effect:
        return Effect(self.rotations.probabilities(bits))

    def cost(self) -> Counter[str]:
        if self.precision is not None:
            return Census()(self.body())
        targets = self.rotations.targets
        return Counter(cx=targets * self.tour.cx, ry=targets * len(self.tour.masks))

    def body(self) -> Sequence[Op]:
        return self._calls

    @cached_property
    def _calls(self) -> list[Op]:
        wires = np.repeat(np.arange(self.inputs + 1)[None], self.rotations.targets, axis=0)
        wires[:, -1] = self.outputs
        ends = [0, *accumulate(self.rotations.members.tolist())]
        classes = [wires[start:stop] for start, stop in pairwise(ends)]
        return [
            Call(Multiplexer(self.inputs, self.tour, angles, self.precision), rows, serial=True)
            for angles, rows in zip(self.tour.angles, classes, strict=True)
        ]
