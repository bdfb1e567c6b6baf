"""An ideal sampler that draws from the closed forms. It executes no circuit."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from qcompile.estimators.response import angle_of, good_probability
from qcompile.estimators.sampler import Noise, Request
from qcompile.ir.window import Window


class Emulator:
    """Draws the outcomes that an ideal machine would give for a known amplitude, at any power."""

    noise: Noise | None = None

    def __init__(self, amplitude: float, rng: np.random.Generator) -> None:
        # A sum of probabilities can leave [0, 1] by a rounding error.
        self._angle = angle_of(min(max(amplitude, 0.0), 1.0))
        self._rng = rng

    def probability(self, request: Request) -> float:
        return float(good_probability(np.array([self._angle]), request.power, request.phases)[0])

    def sample(self, requests: Sequence[Request]) -> list[int]:
        return [int(self._rng.binomial(each.shots, self.probability(each))) for each in requests]

    def phase_estimate(self, bits: int, shots: int) -> dict[int, int]:
        return self._mixed(shots, lambda angle, count: self._read_on(angle, bits, 0, {0: count}))

    def window_estimate(self, window: Window, shots: int) -> dict[int, int]:
        """Return the counts of each outcome y of a window's circuit.

        The low bits of y follow the spectrum of the window's steps. The other bits are drawn as in
        plain phase estimation, since each step is flat.
        """
        low_bits = window.bits - window.fine_bits

        def read(angle: float, count: int) -> dict[int, int]:
            turn = math.remainder(2 * angle * 2**window.fine_bits, math.tau)
            state = window.heights * np.exp(1j * turn * np.arange(window.steps))
            law = np.abs(np.fft.fft(state, 2**low_bits)) ** 2
            counts = self._rng.multinomial(count, law / law.sum())
            seen = {y: int(counts[y]) for y in np.flatnonzero(counts).tolist()}
            return self._read_on(angle, window.bits, low_bits, seen)

        return self._mixed(shots, read)

    def _mixed(self, shots: int, read: Callable[[float, int], dict[int, int]]) -> dict[int, int]:
        """Return the counts from `read`, with each shot given to one of Q's eigenvectors at random.

        A|0> is an equal mix of the two, whose phases are +2 theta and -2 theta.
        """
        positive = int(self._rng.binomial(shots, 0.5))
        counts: Counter[int] = Counter()
        for angle, count in ((self._angle, positive), (-self._angle, shots - positive)):
            counts.update(read(angle, count) if count else {})
        return dict(sorted(counts.items()))

    def _read_on(
        self, angle: float, bits: int, start: int, counts: dict[int, int]
    ) -> dict[int, int]:
        """Draw y from bit `start` up, as the inverse Fourier transform does when measured early.

        The cost grows with the outcomes seen, not with 2^bits.
        """
        for bit in range(start, bits):
            turned = angle * 2 ** (bits - 1 - bit)
            longer = {}
            for known, count in counts.items():
                chance = math.sin(turned - math.pi * known / 2 ** (bit + 1)) ** 2
                ones = int(self._rng.binomial(count, chance))
                longer[known], longer[known + 2**bit] = count - ones, ones
            counts = {y: count for y, count in longer.items() if count}
        return counts
