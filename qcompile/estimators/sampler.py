"""What an estimator may ask of a machine, and what it may know of that machine's noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from qcompile.ir.window import Window


@dataclass(frozen=True)
class Request:
    """Run Q^power A `shots` times and measure the objective.

    `phases`, of length 2 * power, replaces the reflections: layer j multiplies the good subspace
    by exp(i phases[2j]), then the state A|0> by exp(i phases[2j + 1]). All pi is Grover's iterate.
    An odd `stretch` above 1 asks a noisy device for the same unitary with so many times the noise.
    """

    power: int
    shots: int
    phases: tuple[float, ...] | None = None
    stretch: int = 1

    def repeated(self, shots: int) -> list["Request"]:
        """Return enough copies of this request to make up at least `shots`."""
        return [self] * -(-shots // self.shots)


@dataclass(frozen=True)
class Calibration:
    """The counts of a circuit that only sets the objective, to `probability`, and reads it."""

    probability: float
    good: int
    shots: int


@dataclass(frozen=True)
class Noise:
    """A noisy device, as it runs one circuit A and its iterate Q.

    The two fidelities leave out the readout. They and `decohered`, the probability of the good
    outcome once all signal is lost, are predictions that the fit may overrule. No power above
    `max_power` is requested, and no circuit gets more than `circuit_shots`. Without calibrations,
    the readout is taken as perfect.
    """

    prepare_fidelity: float
    iterate_fidelity: float
    max_power: int
    decohered: float = 0.5
    calibrations: tuple[Calibration, ...] = ()
    circuit_shots: int = 2**16


class Exhausted(Exception):
    """Raised by a sampler that can run no more. The estimate so far stands."""


class Sampler(Protocol):
    """Runs the circuits of one amplitude, a = sin^2(theta)."""

    @property
    def noise(self) -> Noise | None:
        """The device's predicted noise, or None for an ideal machine."""

    def sample(self, requests: Sequence[Request]) -> list[int]:
        """Count the good outcomes of each request. One call is one job."""

    def phase_estimate(self, bits: int, shots: int) -> dict[int, int]:
        """Count the outcomes y of phase estimation on Q. Each reads as sin^2(pi y / 2^bits)."""


class WindowSampler(Protocol):
    """A sampler without noise that can also run windowed phase estimation."""

    def window_estimate(self, window: Window, shots: int) -> dict[int, int]:
        """Count the outcomes y of the window's circuit. Each reads as sin^2(pi y / 2^bits)."""
