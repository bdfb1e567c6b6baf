"""What an estimate used of a machine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from qcompile.errors import InputError
from qcompile.estimators.sampler import Request, Sampler, WindowSampler
from qcompile.ir.window import Window

_MOST_SHOTS = 10**13
"""Beyond this a log-likelihood is lost in rounding. Only a limit on a shot's length calls for it."""


@dataclass(frozen=True)
class Usage:
    """Counts all uses of Q (`iterates`), the circuits run, and the most uses of Q in one shot."""

    iterates: int = 0
    shots: int = 0
    deepest: int = 0
    window: Window | None = None
    """The longest window, if any shot had one."""
    window_shots: int = 0

    @staticmethod
    def of(power: int, shots: int, window: Window | None = None) -> "Usage":
        return Usage(power * shots, shots, power, window, shots if window else 0)

    def then(self, other: "Usage") -> "Usage":
        """Return the usage of this estimate and another together."""
        windows = filter(None, (self.window, other.window))
        return Usage(
            self.iterates + other.iterates,
            self.shots + other.shots,
            max(self.deepest, other.deepest),
            max(windows, key=lambda window: window.length, default=None),
            self.window_shots + other.window_shots,
        )


class Metered:
    """A sampler that counts what passes through it."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self.noise = sampler.noise
        self.usage = Usage()

    def sample(self, requests: Sequence[Request]) -> list[int]:
        _check_shots(max((each.shots for each in requests), default=0))
        goods = self._sampler.sample(requests)
        for request in requests:
            self._count(request.power, request.shots)
        return goods

    def phase_estimate(self, bits: int, shots: int) -> dict[int, int]:
        _check_shots(shots)
        self._count(2**bits - 1, shots)
        return self._sampler.phase_estimate(bits, shots)

    def window_estimate(self, window: Window, shots: int) -> dict[int, int]:
        self._count(window.iterates, shots, window)
        return cast(WindowSampler, self._sampler).window_estimate(window, shots)

    def _count(self, power: int, shots: int, window: Window | None = None) -> None:
        self.usage = self.usage.then(Usage.of(power, shots, window))


def _check_shots(shots: int) -> None:
    if shots > _MOST_SHOTS:
        raise InputError(
            "--max-gates: shots so short would have to be run over 1e13 times.\n"
            "Raise the cap, or loosen the accuracy."
        )
