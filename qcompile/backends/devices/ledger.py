"""Every shot that has been paid for, and the jobs that buy more.

A job's life in the journal is `intent`, `sent`, then `done` or `failed`. An intent that never
reached the service is `dropped`. Shots are kept by circuit, not by job, so a resumed run uses them
however it asks for them.
"""

import itertools
import zlib
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from qcompile.backends.devices.jobs import (
    Job,
    JobFailed,
    JobLost,
    JobOverran,
    Order,
    Service,
    Suppression,
    Use,
    jobs_of,
    seconds_of,
    shortfall,
)
from qcompile.backends.devices.journal import Journal, Record
from qcompile.backends.devices.spending import Caps, Spending
from qcompile.estimators import Exhausted

Round = Sequence[Order]
"""The orders that one measure needs filled before it can choose its next."""


class Ledger:
    """`confirm` is called before each submission, and may raise to prevent it."""

    def __init__(
        self,
        service: Service,
        journal: Journal,
        caps: Caps,
        suppression: Suppression,
        confirm: Callable[[], None],
    ) -> None:
        self._service, self._journal, self._confirm = service, journal, confirm
        self._suppression = suppression
        self._jobs: dict[str, Record] = {}
        self._stock: defaultdict[str, deque[tuple[int, int]]] = defaultdict(deque)
        self._bought: Counter[str] = Counter()
        self.spending = Spending(service, journal, caps, self._jobs)
        self.mishaps: list[str] = []
        """The jobs that were lost or overran, which the run went on without."""
        for record in journal.records:
            self._apply(record)

    def paid_for(self) -> Counter[str]:
        """The shots of each circuit that are in hand or on their way."""
        shots = Counter(self._bought)
        for job in self._open_jobs():
            for key in job["circuits"]:
                shots[key] += job["shots"]
        return shots

    def forecast(self, measures: Sequence[Sequence[Round]]) -> Use:
        """What is still to be bought if the measures take these rounds side by side."""
        held, grain = self.paid_for(), self._suppression.grain
        missing = [
            [orders for each in rounds if (orders := shortfall(each, held, grain))]
            for rounds in measures
        ]
        steps = itertools.zip_longest(*missing, fillvalue=())
        return self.spending.expected(sum((Use.of(self._pooled(step)) for step in steps), Use()))

    def settle(self) -> None:
        """Finish whatever an earlier run left open."""
        for job in self._open_jobs():
            job_id = self._service.remote and (job.get("id") or self._service.find(job["tag"]))
            if not job_id:
                self._record("dropped", job["tag"])
            elif "id" not in job:
                self._record("sent", job["tag"], id=job_id)
        self._collect(replacing=True)
        self.spending.read_bills()

    def from_stock(self, orders: Round) -> list[int] | None:
        """Count each order's good shots, if all are in hand."""
        return None if self._missing(orders) else [self._draw(order) for order in orders]

    def take(self, rounds: Sequence[Round]) -> list[list[int] | Exhausted]:
        """Buy what the rounds lack in one wait. Each gets its counts, or why it cannot."""
        stops: dict[int, Exhausted] = {}
        for replacing in (True, False):
            wanted = {n: self._missing(each) for n, each in enumerate(rounds) if n not in stops}
            self.spending.make_room(self._pooled(wanted.values()))
            admitted: list[Round] = []
            for index, orders in wanted.items():
                if reason := orders and self._obstacle(orders, admitted):
                    stops[index] = Exhausted(reason)
                else:
                    admitted.append(orders)
            self._send(self._pooled(admitted))
            self._collect(replacing)
        return [stops.get(n) or list(map(self._draw, each)) for n, each in enumerate(rounds)]

    def _missing(self, orders: Round) -> list[Order]:
        held = Counter({o.key: sum(n for _, n in self._stock[o.key]) for o in orders})
        return shortfall(orders, held, self._suppression.grain)

    def _pooled(self, rounds: Iterable[Round]) -> list[list[Order]]:
        orders = itertools.chain(*rounds)
        return list(jobs_of(orders, self._service.device, self._suppression.grain))

    def _obstacle(self, orders: Round, beside: Sequence[Round]) -> str | None:
        faults = filter(None, (self._service.device.fault(order.gates) for order in orders))
        return next(faults, None) or self.spending.refusal(self._pooled([*beside, orders]))

    def _open_jobs(self) -> list[Record]:
        return [job for job in self._jobs.values() if job["event"] in ("intent", "sent")]

    def _send(self, jobs: Sequence[Sequence[Order]]) -> None:
        if not jobs:
            return
        self._confirm()
        tags = [f"qcompile-{self._journal.id}-{len(self._jobs) + n + 1}" for n in range(len(jobs))]
        with self._service.together(len(jobs)):
            for tag, job, limit_s in zip(tags, jobs, self.spending.limits_s(jobs), strict=True):
                keys, shots = [order.key for order in job], job[0].shots
                circuits, draws = [order.gates for order in job], self._draws(keys)
                details = {"seconds": seconds_of(job), "limit_s": limit_s, "sent_with": tags[0]}
                self._record("intent", tag, circuits=keys, shots=shots, **details)
                sent = Job(tag, circuits, shots, self._suppression, limit_s, draws)
                self._record("sent", tag, id=self._service.submit(sent))

    def _draws(self, keys: Sequence[str]) -> list[str]:
        """One for each amplitude, so that its shots do not depend on what shares the job."""
        paid = self.paid_for()
        draws: dict[str, str] = {}
        return [draws.setdefault(key.rpartition(": ")[0], f"{key} {paid[key]}") for key in keys]

    def _collect(self, replacing: bool) -> None:
        """Wait for every open job. Raise a failure after that, unless it is to be replaced."""
        failures = []
        for job in self._open_jobs():
            tag, job_id = job["tag"], job["id"]
            try:
                good = self._service.collect(tag, job_id, len(job["circuits"]), job["shots"])
            except JobFailed as failure:
                self._record("failed", tag, overran=isinstance(failure, JobOverran))
                if replacing and isinstance(failure, JobLost | JobOverran):
                    what = str(failure).partition("\n")[0]
                    self.mishaps.append(f"{what} Its shots are bought again where the caps allow.")
                else:
                    failures.append(failure)
                continue
            charged_s = None
            with suppress(JobLost):
                charged_s = self._service.bill(tag, job_id)
            self._record("done", tag, good=good, charged_s=charged_s or 0.0)
        if failures:
            raise failures[0]

    def _record(self, event: str, tag: str, **details: object) -> None:
        record = {"event": event, "tag": tag, **details}
        self._journal.append(record)
        self._apply(record)

    def _apply(self, record: Record) -> None:
        if record["event"] == "note":
            return
        job = self._jobs[record["tag"]] = self._jobs.get(record["tag"], {}) | record
        if record["event"] == "done":
            for key, good in zip(job["circuits"], job["good"], strict=True):
                self._stock[key].append((good, job["shots"]))
                self._bought[key] += job["shots"]

    def _draw(self, order: Order) -> int:
        """Whole batches in their order. Part of a batch is drawn at random, without replacement."""
        stock, found, wanted = self._stock[order.key], 0, order.shots
        while wanted:
            good, shots = stock.popleft()
            if shots > wanted:
                rng = np.random.default_rng([zlib.crc32(order.key.encode()), good, shots])
                part = int(rng.hypergeometric(good, shots - good, wanted))
                stock.appendleft((good - part, shots - wanted))
                good, shots = part, wanted
            found, wanted = found + good, wanted - shots
        return found
