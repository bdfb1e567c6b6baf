"""The IBM Quantum service, reached with the user's saved Qiskit account.

No exception of the client library gets out of here, as its text may hold the token.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from qcompile import progress
from qcompile.backends.devices import native
from qcompile.backends.devices.device import JOB_SECONDS, Device
from qcompile.backends.devices.ibm_errors import Absent, is_absence, is_passing, scrubbed
from qcompile.backends.devices.jobs import TWIRLS, Job, JobFailed, JobLost, JobOverran
from qcompile.errors import InputError, RunError, require

T = TypeVar("T")

BACK_OFF_S = (1, 2, 4, 8, 16, 32)
LOOK_UPS_S = (0, 5, 15)
"""A new job may be slow to be listed, so it is taken as never sent only after these waits."""
_FIRST_POLL_S, _LONGEST_POLL_S = 0.5, 30.0
_SAVE_ACCOUNT = "Save one with QiskitRuntimeService.save_account, or try a fake_ device."
_RESUME = "The journal keeps every job: run the same command again to resume."
_REPLACE = "The journal keeps the other jobs. Run the same command again to replace this one."
_OUTAGE = "The service or the network may be down. Try again later."
_OVERRAN = "Error code 1305", "ran longer than maximum execution time"


class IbmService:
    remote = True

    def __init__(self, name: str) -> None:
        self._name, self._runtime = name, require("qiskit_ibm_runtime", "ibm")
        self._service = self._sign_in()
        self._token = (self._service.active_account() or {}).get("token")
        self._backend = self._patiently("reach the device", self._find_backend, _OUTAGE)
        self.device = self._patiently(
            "read the device", lambda: Device.of(name, self._backend), _OUTAGE
        )
        self._batch: Any = None
        self._may_batch = True
        _send_jobs_once(self._backend)

    def most_shots(self, qubits: int, gates: int) -> int | None:
        return None

    def seconds_left(self) -> float | None:
        usage = self._patiently("read the account's usage", self._service.usage, _OUTAGE)
        return 0.0 if usage.get("usage_limit_reached") else usage.get("usage_remaining_seconds")

    @contextmanager
    def together(self, jobs: int) -> Iterator[None]:
        """With no Batch the jobs still queue at the same time. A closed one runs what it holds."""
        batch = None
        if jobs > 1 and self._may_batch:
            try:
                batch = self._batch = self._runtime.Batch(self._backend)
            except Exception as error:
                self._may_batch = is_passing(error)
        try:
            yield
        finally:
            self._batch = None
            if batch:
                with suppress(Exception):
                    batch.close()

    def submit(self, job: Job) -> str:
        """An error does not say whether the job arrived, so its tag is looked up before a retry."""
        pubs = [native.to_qiskit(gates, self.device.target.num_qubits) for gates in job.circuits]

        def send() -> str:
            try:
                sampler = self._runtime.Sampler(self._batch or self._backend, _options(job))
                job_id = str(sampler.run(pubs, shots=job.shots).job_id())
            except Exception as error:
                if found := self.find(job.tag):
                    return found
                if self._batch is None or is_passing(error):
                    raise
            else:
                with suppress(Exception):
                    self._only_job(job.tag, job_id)
                return job_id
            self._batch = None  # It may have been closed, so the job is tried on its own.
            return send()

        return self._patiently("submit a job", send)

    def find(self, tag: str) -> str | None:
        for wait_s in LOOK_UPS_S:
            time.sleep(wait_s)
            if found := self._patiently("look for a job", lambda: self._only_job(tag)):
                return found
        return None

    def collect(self, tag: str, job_id: str, circuits: int, shots: int) -> list[int]:
        def ask(purpose: str, call: Callable[[], T]) -> T:
            return self._patiently(f"{purpose} job {job_id}", call, lost=job_id)

        job = ask("fetch", lambda: self._copies(tag, job_id)[0])
        wait_s = _FIRST_POLL_S
        with progress.task(f"Waiting for job {job_id}") as advance:
            while (status := str(ask("ask after", job.status))) not in job.JOB_FINAL_STATES:
                time.sleep(wait_s)
                wait_s = min(1.5 * wait_s, _LONGEST_POLL_S)
                advance(1)
        if status == "DONE":
            counts = ask("fetch the result of", lambda: _counts(job))
            if [sum(each.values()) for each in counts] == [shots] * circuits:
                return [sum(n for bits, n in each.items() if "0" not in bits) for each in counts]
        ending = "was cancelled" if status == "CANCELLED" else "gave other shots than were asked"
        if status == "ERROR":
            reason = ask("ask what ended", job.error_message) or "no reason was given"
            if any(words in reason for words in _OVERRAN):
                raise JobOverran(f"{self._name}: job {job_id} ran out of time.\n{_REPLACE}")
            ending = f"failed: {scrubbed(reason, self._token)}"
        raise JobFailed(f"{self._name}: job {job_id} {ending}.\n{_REPLACE}")

    def bill(self, tag: str, job_id: str) -> float | None:
        """`job.usage()` cannot be used, as it is 0 while the bill is pending."""
        try:
            usages = [job.metrics().get("usage", {}) for job in self._copies(tag, job_id)]
            if any(usage.get("status", "pending") == "pending" for usage in usages):
                return None
            return sum(float(usage["qpu_charge_time_seconds"]) for usage in usages)
        except Exception as error:
            if not is_absence(error):
                return None
        raise self._lost(job_id)

    def pauses(self) -> Iterator[None]:
        return map(time.sleep, BACK_OFF_S)

    def _tries(self) -> Iterator[None]:
        return itertools.chain([None], self.pauses())

    def _sign_in(self) -> Any:
        """The token is not known yet and so cannot be scrubbed: only the error's type is told."""
        for _ in self._tries():
            try:
                return self._runtime.QiskitRuntimeService()
            except Exception as error:
                kind, passing = type(error).__name__, is_passing(error)
            if not passing:
                break
        if passing:
            raise RunError(f"{self._name}: could not sign in to IBM Quantum.\n{_OUTAGE}")
        if kind == "AccountNotFoundError":
            raise InputError(f"{self._name}: there is no saved IBM account.\n{_SAVE_ACCOUNT}")
        raise InputError(
            f"{self._name}: the saved IBM account was not accepted ({kind}).\n"
            f"Check its token and instance. {_SAVE_ACCOUNT}"
        )

    def _find_backend(self) -> Any:
        """The client takes any error for a missing device, so the lists are asked for directly."""
        from qiskit.providers.exceptions import QiskitBackendNotFoundError

        with suppress(QiskitBackendNotFoundError):
            return self._service.backend(self._name)
        clients = self._service._get_api_clients().values()
        names = sorted({each["name"] for client in clients for each in client.list_backends()})
        if self._name in names:
            self._service = self._sign_in()  # The old client may remember an empty list.
            raise Absent("the account lists it, but its description did not come")
        listed = ", ".join(names) or "none"
        raise InputError(f"There is no device '{self._name}' in this account.\nIt has: {listed}.")

    def _tagged(self, tag: str) -> list[Any]:
        """Oldest first. This also turns the client back to the device's instance."""
        instance = self._backend._instance
        return list(self._service.jobs(job_tags=[tag], instance=instance, descending=False))

    def _copies(self, tag: str, job_id: str) -> list[Any]:
        """The job, and then any other with its tag."""
        others = {job.job_id(): job for job in self._tagged(tag)}
        return [others.pop(job_id, None) or self._service.job(job_id), *others.values()]

    def _only_job(self, tag: str, kept: str | None = None) -> str | None:
        """A job that was listed too late to be found has a copy, which is cancelled."""
        jobs = self._tagged(tag)
        kept = kept or next((str(job.job_id()) for job in jobs), None)
        for job in jobs:
            if job.job_id() != kept:
                with suppress(Exception):
                    job.cancel()
        return kept

    def _lost(self, job_id: str) -> JobLost:
        return JobLost(
            f"{self._name}: job {job_id} is lost, as the service no longer has it or its result.\n"
            + _REPLACE
        )

    def _patiently(
        self, purpose: str, call: Callable[[], T], hint: str = _RESUME, lost: str | None = None
    ) -> T:
        """Retry passing errors with back-off. The job `lost` is so if it stays absent."""
        failure: Exception
        for _ in self._tries():
            try:
                return call()
            except (InputError, RunError) as ours:
                failure = type(ours)(*ours.args)
                break
            except Exception as error:
                if lost and is_absence(error):
                    failure = self._lost(lost)
                    continue
                kind = "" if isinstance(error, Absent) else f"{type(error).__name__}: "
                text = scrubbed(f"{kind}{error}", self._token)
                failure = RunError(f"{self._name}: could not {purpose} ({text}).\n{hint}")
                if not is_passing(error):
                    break
        # Raised outside the handler, so that the original is not attached to it.
        raise failure


def _send_jobs_once(backend: Any) -> None:
    """The client repeats a submission that meets a server error, though it may have arrived."""
    from requests.adapters import HTTPAdapter

    session = backend._api_client._session
    session.mount(f"{session.base_url}/jobs", HTTPAdapter(max_retries=0))


def _options(job: Job) -> dict[str, Any]:
    options: dict[str, Any] = {"environment": {"job_tags": [job.tag]}}
    if job.limit_s is not None:
        options["max_execution_time"] = min(job.limit_s, JOB_SECONDS)
    if job.suppression.twirling:
        options["twirling"] = {
            "enable_gates": True,
            "enable_measure": True,
            "num_randomizations": TWIRLS,
            "shots_per_randomization": job.shots // TWIRLS,
        }
    if job.suppression.decoupling:
        # Without the last, every unused qubit of the device would be pulsed.
        options["dynamical_decoupling"] = {
            "enable": True,
            "sequence_type": "XpXm",
            "skip_reset_qubits": True,
        }
    return options


def _counts(job: Any) -> list[dict[str, int]]:
    result = job.result()
    if result is None:
        raise Absent("the result is empty")
    return [pub.data[native.REGISTER].get_counts() for pub in result]
