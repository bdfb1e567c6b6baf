"""The state of the control register in one shot of windowed phase estimation."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from qcompile.ir.arrays import Floats

_LEAST_PADDING = 4


@dataclass(frozen=True)
class Window:
    """A prolate window over `length` positions, in `steps` flat steps of 2^fine_bits each.

    Position p turns the state to the angle (2 p + 1 - length) theta. Of all windows, the prolate
    one (Slepian's) is likeliest to read theta to within `shape` / `length`. The length is even.
    """

    steps: int
    fine_bits: int
    shape: float

    @property
    def length(self) -> int:
        return self.steps << self.fine_bits

    @property
    def iterates(self) -> int:
        return self.length // 2 - 1

    @property
    def coarse_bits(self) -> int:
        return (self.steps - 1).bit_length()

    @property
    def padding_bits(self) -> int:
        """Zeros above the position, which make the Fourier transform's grid finer."""
        return max(_LEAST_PADDING, self.coarse_bits - 2)

    @property
    def bits(self) -> int:
        """An outcome y stands for the amplitude sin^2(pi y / 2^bits)."""
        return self.fine_bits + self.coarse_bits + self.padding_bits

    @property
    def heights(self) -> Floats:
        """The amplitude of each step."""
        return _prolate(self.steps, self.shape)

    @property
    def synthesis_error(self) -> float:
        """How far synthesis may move the final state. It adds about 2% to the chance of a miss."""
        return 2.0 ** math.floor(-5 - 1.3 * self.shape)


@cache
def _prolate(size: int, shape: float) -> Floats:
    """The top eigenvector of the tridiagonal matrix that commutes with the sinc kernel."""
    index = np.arange(size)
    band = min(2 * shape / size, math.pi)
    matrix = np.diag(((size - 1) / 2 - index) ** 2 * math.cos(band))
    matrix += np.diag(index[1:] * (size - index[1:]) / 2, -1)
    return np.abs(np.linalg.eigh(matrix)[1][:, -1])
