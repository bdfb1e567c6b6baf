"""What a journal's jobs have cost, and how much the next ones may.

A service charges no more for a job than the limit that was sent with it. So a job counts at that
limit until its bill is final, and new limits are shared out of what the cap then leaves.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qcompile.backends.devices.jobs import JobLost, Order, Service, Use, seconds_of
from qcompile.backends.devices.journal import Journal, Record
from qcompile.phrases import counted

_MARGIN, _SPARE_S = 3, 10
"""A job's limit is at most so many times what is expected, and so many seconds more."""
_UNKNOWN = "unknown"
"""The bill of a job that the service no longer has."""


class Caps(NamedTuple):
    shots: int | None = None
    seconds: float | None = None

    def broken_by(self, use: Use) -> str | None:
        if self.shots is not None and use.shots > self.shots:
            return f"--max-shots {self.shots}"
        if self.seconds is not None and use.seconds > self.seconds:
            return f"--max-seconds {self.seconds:g}"
        return None


class Spending:
    """`jobs` has each job's records merged into one, by its tag. The ledger keeps it current."""

    def __init__(
        self, service: Service, journal: Journal, caps: Caps, jobs: dict[str, Record]
    ) -> None:
        self._service, self._journal, self._caps, self._all = service, journal, caps, jobs

    @property
    def spent(self) -> Use:
        """Over all runs of the journal. A job counts from its intent, even if it fails."""
        jobs = self._jobs
        shots = sum(job["shots"] * len(job["circuits"]) for job in jobs)
        waits = len({job.get("sent_with", job["tag"]) for job in jobs})
        return Use(len(jobs), shots, sum(map(self._spent_s, jobs)), waits)

    @property
    def pace(self) -> float:
        """How many times the time that we reckon the service has been charging, or else 1."""
        ran = [job for job in self._jobs if job["event"] == "done" or job.get("overran")]
        billed = [job for job in ran if self._charged_s(job)]
        return sum(map(self._spent_s, billed)) / sum(j["seconds"] for j in billed) if billed else 1

    def read_bills(self) -> None:
        for job in self._pending:
            try:
                bill: float | str | None = self._service.bill(job["tag"], job["id"])
            except JobLost:
                bill = _UNKNOWN
            self._journal.note(f"bill {job['tag']}", bill)
        self._journal.keep_notes()

    def make_room(self, jobs: Sequence[Sequence[Order]]) -> None:
        """Wait a while for pending bills, if their limits hold time that these jobs might need."""
        if self._caps.seconds is None or not jobs:
            return
        self.read_bills()
        pauses = self._service.pauses()
        while self._pending and sum(self._ample_s(seconds_of(job)) for job in jobs) > self._left_s:
            if next(pauses, "no more"):
                return
            self.read_bills()

    def refusal(self, jobs: Sequence[Sequence[Order]]) -> str | None:
        """Why these jobs may not be sent together, if they may not."""
        shots = self.spent.shots + Use.of(jobs).shots
        seconds = self._held_s + sum(self._needed_s(job) for job in jobs)
        cap = self._caps.broken_by(Use(shots=shots, seconds=seconds))
        if cap is None:
            return None
        unbilled = [job for job in self._jobs if self._charged_s(job) is None]
        if not unbilled or self._caps.broken_by(self.spent + self.expected(Use.of(jobs))):
            return f"the next job would pass {cap}"
        hint = "Run the same command again later" if self._pending else "Raise the cap to go on"
        return (
            f"the next job might pass {cap}: with no final bill for "
            f"{counted(len(unbilled), 'job')}, up to {self._held_s:,.0f} s may be spent. {hint}"
        )

    def expected(self, use: Use) -> Use:
        return Use(use.jobs, use.shots, use.seconds * self.pace, use.waits)

    def limits_s(self, jobs: Sequence[Sequence[Order]]) -> Sequence[int | None]:
        """What each job needs, and its share of the rest. Together they are within the cap."""
        if self._caps.seconds is None:
            return [None] * len(jobs)
        needs = [self._needed_s(job) for job in jobs]
        shares = [math.floor(self._left_s) * need // sum(needs) for need in needs]
        if any(job.get("overran") for job in self._jobs):
            return shares
        return [min(s, self._ample_s(seconds_of(job))) for s, job in zip(shares, jobs, strict=True)]

    @property
    def _jobs(self) -> list[Record]:
        return [job for job in self._all.values() if job["event"] != "dropped"]

    @property
    def _pending(self) -> list[Record]:
        ended = [job for job in self._jobs if job["event"] in ("done", "failed")]
        return [job for job in ended if self._bill(job) is None]

    @property
    def _held_s(self) -> float:
        """The most that can have been charged."""
        return sum(
            job.get("limit_s") or self._ample_s(job["seconds"])
            if self._charged_s(job) is None
            else self._spent_s(job)
            for job in self._jobs
        )

    @property
    def _left_s(self) -> float:
        return (self._caps.seconds or math.inf) - self._held_s

    def _bill(self, job: Record) -> float | str | None:
        """A `charged_s` of 0 may have been pending."""
        if not self._service.remote:
            return 0.0
        return job.get("charged_s") or self._journal.recall(f"bill {job['tag']}")

    def _charged_s(self, job: Record) -> float | None:
        bill = self._bill(job)
        return None if isinstance(bill, str) else bill

    def _spent_s(self, job: Record) -> float:
        """Our own reckoning, unless more was charged."""
        return float(max(job["seconds"], self._charged_s(job) or 0.0))

    def _needed_s(self, job: Sequence[Order]) -> int:
        """A limit is in whole seconds."""
        return math.ceil(self.pace * seconds_of(job))

    def _ample_s(self, seconds: float) -> int:
        return math.ceil(_MARGIN * self.pace * seconds) + _SPARE_S
