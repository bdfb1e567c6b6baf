"""Running jobs on a Dask cluster. A job carries its book, so workers read none of our files."""

import pickle
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from qcompile.errors import InputError, RunError, require
from qcompile.studies.columns import Cells
from qcompile.studies.jobs import LOST, Job, execute, failure

CONNECT_S = 10
PATIENCE_S = 120
"""How long a cluster may be without any worker."""

_POLL_S = 1.0


def run_on_cluster(
    jobs: Iterator[tuple[str, Job]], address: str
) -> Generator[tuple[str, list[Cells]]]:
    """Each job's key and rows, as it finishes. Dask itself moves the jobs of a dead worker."""
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: cannot be reached: {error}\n"
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        # Dask blames every job that a worker held as it died, so each is tried again on its own.
        suspects = []
        for key, job, rows in _finished(client, jobs):
            if rows is None:
                suspects.append((key, job))
            else:
                yield key, rows
        for suspect in suspects:
            for key, _, rows in _finished(client, iter([suspect])):
                cause = "Each Dask worker that took this point died, perhaps for want of memory."
                yield key, rows or failure(LOST, cause)


def _finished(
    client: Any, jobs: Iterator[tuple[str, Job]]
) -> Iterator[tuple[str, Job, list[Cells] | None]]:
    """Keep two jobs in hand for each thread. A job whose workers died has no rows."""
    from distributed import KilledWorker, wait

    running: dict[Any, tuple[str, Job]] = {}
    staffed_at = time.monotonic()
    try:
        while True:
            threads = sum(client.nthreads().values())
            for key, job in islice(jobs, max(0, 2 * max(threads, 1) - len(running))):
                running[_submit(client, job)] = key, job
            if not running:
                return
            if threads:
                staffed_at = time.monotonic()
            elif time.monotonic() - staffed_at > PATIENCE_S:
                raise _stopped(f"it has had no worker for {PATIENCE_S} s", "Start `dask worker`")
            with suppress(TimeoutError), client.as_current():
                wait(list(running), timeout=_POLL_S, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                error = future.exception()
                if error and not isinstance(error, KilledWorker):
                    raise _stopped(error, "Install this version of qcompile throughout it")
                yield *running.pop(future), None if error else future.result()
    except (OSError, CancelledError) as error:
        raise _stopped(f"its scheduler is gone ({error})", "Start it") from None


def _submit(client: Any, job: Job) -> Any:
    with warnings.catch_warnings():
        # Data that is scattered beforehand, as Dask advises, would be lost with its worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(execute, pickle.dumps(job), pure=False)


def _stopped(cause: object, hint: str) -> RunError:
    return RunError(
        f"The Dask cluster cannot go on: {cause}.\n"
        f"{hint}, and run the sweep again. The finished points are kept."
    )
