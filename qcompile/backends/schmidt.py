"""A wide state, as a narrow one on which some of its wires can be worked."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.complex128]

_LOST = 1e-20
"""The most probability that may be left out, which is little more than rounding."""


class Split:
    """The other wires are entangled with `wires` through a few states only (their Schmidt rank).

    `state` holds `wires`, lowest first, and then an index of those few. Gates on `wires` change it
    as they would change the whole, which `joined` gives back.
    """

    def __init__(self, whole: Vector, wires: Sequence[int]) -> None:
        width = len(whole).bit_length() - 1
        self._axes = (
            [width - 1 - wire for wire in reversed(wires)],
            range(width - len(wires), width),
        )
        matrix = np.moveaxis(whole.reshape((2,) * width), *self._axes).reshape(-1, 2 ** len(wires))
        rng, rank = np.random.default_rng(0), 1
        while True:
            self._basis = np.linalg.qr(matrix @ rng.normal(size=(matrix.shape[1], rank)))[0]
            kept = self._basis.conj().T @ matrix
            if (
                rank >= min(matrix.shape)
                or np.linalg.norm(matrix - self._basis @ kept) ** 2 < _LOST
            ):
                break
            rank *= 2
        self.state: Vector = kept.ravel()
        self.width = len(self.state).bit_length() - 1

    def joined(self, state: Vector) -> Vector:
        matrix = self._basis @ state.reshape(self._basis.shape[1], -1)
        tensor = matrix.reshape((2,) * (matrix.size.bit_length() - 1))
        return np.moveaxis(tensor, self._axes[1], self._axes[0]).ravel()
