"""Layers of RY rotations and CX gates in a brick pattern, with real amplitudes throughout."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.training.ansatz import AnsatzGate, cx_permutation, rotation

_DENSE_QUBITS = 4


@dataclass(frozen=True, eq=False)
class Bricks:
    """RY on every qubit; then in each layer, CX on neighbouring pairs and RY on those qubits.

    The pairs alternate, counted from the last layer, so a deeper circuit ends like a shallower
    one. It acts on each row of `inputs`; the output is their amplitudes at the indices `read`.
    """

    qubits: int
    layers: int
    inputs: Floats
    read: slice

    @cached_property
    def pairs(self) -> list[list[tuple[int, int]]]:
        """The (control, target) pairs before each row of rotations."""
        starts = [layer % 2 if self.qubits > 2 else 0 for layer in reversed(range(self.layers))]
        return [[], *([(q + 1, q) for q in range(start, self.qubits - 1, 2)] for start in starts)]

    @cached_property
    def turned(self) -> list[list[int]]:
        """The qubits of each row of rotations."""
        later = (sorted(q for pair in pairs for q in pair) for pairs in self.pairs[1:])
        return [list(range(self.qubits)), *later]

    @cached_property
    def size(self) -> int:
        return sum(map(len, self.turned))

    @property
    def work(self) -> float:
        return (self.layers + 2) * (1e6 + 60 * self.size * self.inputs.size)

    def table(self, angles: Floats) -> Floats:
        """The angles by layer and qubit, with 0 where there is no rotation."""
        table = np.zeros((self.layers + 1, self.qubits))
        table[self.places] = angles
        return table

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """The layer and the qubit of each angle."""
        layers = np.repeat(np.arange(self.layers + 1), [len(row) for row in self.turned])
        return layers, np.concatenate(self.turned)

    def gates(self, angles: Floats) -> list[AnsatzGate]:
        gates = []
        for pairs, turned, row in zip(self.pairs, self.turned, self.table(angles), strict=True):
            gates += [AnsatzGate("cx", pair) for pair in pairs]
            gates += [rotation("ry", qubit, row[qubit]) for qubit in turned]
        return gates

    def evolve(self, angles: Floats, states: Floats) -> Floats:
        for order, factors in zip(self._orders, self._factors(angles), strict=True):
            states = _layer(states, order, factors)
        return states

    def output(self, angles: Floats) -> Floats:
        return self.evolve(angles, self.inputs)[:, self.read].ravel()

    def jacobian(self, angles: Floats) -> Floats:
        """The derivative by an angle starts as -iY/2 times the state just after its rotation.

        It then passes through the later layers in one batch with the state and the others.
        """
        batch = np.empty((1 + self.size, *self.inputs.shape))
        batch[0], filled = self.inputs, 1
        partners, signs = self._generators
        layers = zip(self._orders, self._factors(angles), self.turned, strict=True)
        for order, factors, turned in layers:
            batch[:filled] = _layer(batch[:filled], order, factors)
            fresh = batch[0][:, partners[turned]] * signs[turned]
            batch[filled : filled + len(turned)] = fresh.swapaxes(0, 1)
            filled += len(turned)
        return batch[1:, :, self.read].reshape(self.size, -1)

    @cached_property
    def _orders(self) -> list[Ints]:
        """Each layer's CX gates as one permutation of the amplitudes."""
        orders = []
        for pairs in self.pairs:
            order = np.arange(1 << self.qubits)
            for pair in pairs:
                order = order[cx_permutation(self.qubits, *pair)]
            orders.append(order)
        return orders

    @cached_property
    def _generators(self) -> tuple[Ints, Floats]:
        index, bits = np.arange(1 << self.qubits), 1 << np.arange(self.qubits)[:, None]
        return index ^ bits, np.where(index & bits, 0.5, -0.5)

    def _factors(self, angles: Floats) -> list[tuple[Floats, ...]]:
        """Each layer's rotations as a few matrices, each on a group of qubits, lowest first."""
        halves = self.table(angles).T / 2
        cos, sin = np.cos(halves), np.sin(halves)
        matrices = np.stack([cos, -sin, sin, cos], axis=-1).reshape(*halves.shape, 2, 2)
        groups = np.array_split(matrices, -(-self.qubits // _DENSE_QUBITS))
        return list(zip(*map(_kronecker, groups), strict=True))


def _kronecker(matrices: Floats) -> Floats:
    """(qubits, layers, 2, 2) to one matrix a layer."""
    product = matrices[0]
    for higher in matrices[1:]:
        size = 2 * product.shape[-1]
        product = (higher[:, :, None, :, None] * product[:, None, :, None]).reshape(-1, size, size)
    return product


def _layer(states: Floats, order: Ints, factors: tuple[Floats, ...]) -> Floats:
    below = len(factors[0])
    result = states.take(order, axis=-1).reshape(-1, below) @ factors[0].T
    for factor in factors[1:]:
        result = factor @ result.reshape(-1, len(factor), below)
        below *= len(factor)
    return result.reshape(states.shape)
