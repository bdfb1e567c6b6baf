"""Orders for shots, the jobs that fill them, and what is asked of a service that runs jobs."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from qcompile.backends.devices.device import JOB_OVERHEAD_S, JOB_SECONDS, JOB_SHOTS, Device
from qcompile.backends.devices.native import Gates
from qcompile.errors import RunError

TWIRLS = 32
"""The random copies of a twirled circuit, which share its shots equally."""


class JobFailed(RunError):
    """The job ended with no result, and never will have one."""


class JobLost(JobFailed):
    """The service no longer has the job, or its result."""


class JobOverran(JobFailed):
    """The service stopped the job at its limit of time."""


class Suppression(NamedTuple):
    """What is done to each circuit so that its noise is the kind that the decay model fits."""

    twirling: bool = False
    decoupling: bool = False

    @property
    def grain(self) -> int:
        """Shots are bought in multiples of this."""
        return TWIRLS if self.twirling else 1


class Order(NamedTuple):
    """`key` names the circuit, and is the same from one run to the next."""

    key: str
    gates: Gates
    shots: int
    shot_s: float


class Job(NamedTuple):
    tag: str
    circuits: Sequence[Gates]
    shots: int
    suppression: Suppression
    limit_s: int | None
    draws: Sequence[str]
    """For a simulator, the name of each circuit's stream of random numbers."""


class Service(Protocol):
    device: Device
    remote: bool
    """Whether jobs cost money and outlive this process."""

    def most_shots(self, qubits: int, gates: int) -> int | None:
        """The shots that a circuit of this size can be given, if its size matters."""

    def seconds_left(self) -> float | None:
        """The device time that the account has left, if it says."""

    def together(self, jobs: int) -> AbstractContextManager[None]:
        """The jobs that are submitted within this context share their wait in the queue."""

    def submit(self, job: Job) -> str:
        """Send one job, at most once, and return its id."""

    def find(self, tag: str) -> str | None:
        """The id of the job with this tag, if it was ever received."""

    def collect(self, tag: str, job_id: str, circuits: int, shots: int) -> list[int]:
        """Wait for each circuit's count of all ones."""

    def bill(self, tag: str, job_id: str) -> float | None:
        """The seconds charged for an ended job, or None while they are pending. May be JobLost."""

    def pauses(self) -> Iterator[None]:
        """Yield after each of a few growing pauses."""


@dataclass(frozen=True)
class Use:
    jobs: int = 0
    shots: int = 0
    seconds: float = 0.0
    waits: int = 0
    """Jobs that are sent together make one wait in the queue."""

    def __add__(self, other: "Use") -> "Use":
        return Use(
            self.jobs + other.jobs,
            self.shots + other.shots,
            self.seconds + other.seconds,
            self.waits + other.waits,
        )

    @classmethod
    def of(cls, jobs: Sequence[Sequence[Order]]) -> "Use":
        """What jobs that are sent together are expected to take."""
        shots = sum(order.shots for job in jobs for order in job)
        return cls(len(jobs), shots, sum(map(seconds_of, jobs)), int(bool(jobs)))


def seconds_of(job: Sequence[Order]) -> float:
    return JOB_OVERHEAD_S + sum(order.shots * order.shot_s for order in job)


def jobs_of(orders: Iterable[Order], device: Device, grain: int = 1) -> Iterator[list[Order]]:
    """Split orders into jobs within the limits. All circuits of a job take the same shots."""
    by_shots = defaultdict(list)
    for order in orders:
        most = min(device.most_shots, int(JOB_SECONDS / 2 / order.shot_s)) // grain * grain
        whole, rest = divmod(order.shots, most)
        for shots in [most] * whole + [rest] * bool(rest):
            by_shots[shots].append(order._replace(shots=shots))
    for shots, alike in by_shots.items():
        longest_s = shots * max(order.shot_s for order in alike)
        size = min(device.most_circuits, JOB_SHOTS // shots, int(JOB_SECONDS / 2 / longest_s))
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


def shortfall(orders: Sequence[Order], held: Counter[str], grain: int) -> list[Order]:
    """What must be bought, in multiples of `grain`. `held` becomes what will be left over."""
    missing = []
    for order in orders:
        held[order.key] -= order.shots
        if held[order.key] < 0:
            missing.append(order._replace(shots=-(held[order.key] // grain) * grain))
            held[order.key] += missing[-1].shots
    return missing
