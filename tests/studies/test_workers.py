"""Real processes: local workers, and a Dask scheduler with two workers on the loopback address."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

import qcompile
from qcompile import InputError, RunError
from qcompile.spec import load
from tests.studies.support import SPEC, Fatal, has_rows, records, wait_until, write_spec

SEEDS = list(range(16))
OPTIONS = {"command": "reference", "paths": 100_000}


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    return write_spec(tmp_path_factory.mktemp("user"))


@pytest.fixture(scope="module")
def uninterrupted(spec):
    rows = spec.with_name("rows.csv")
    assert not qcompile.sweep(spec, {"seed": SEEDS}, output=rows, workers=2, **OPTIONS).failed
    return rows.read_bytes()


def fatal_problem():
    problem = load(SPEC)
    return replace(problem, measures=(replace(problem.measures[0], name=Fatal("el")),))


@contextmanager
def started(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_a_killed_sweep_leaves_no_worker_and_resumes_to_the_same_table(
    spec, uninterrupted, tmp_path, jobs_run
):
    rows = tmp_path / "rows.csv"
    arguments = f"--vary seed={','.join(map(str, SEEDS))} --command reference --paths 100000"
    command = ("qcompile", "sweep", spec, "-o", rows, "--workers", 1, *arguments.split())
    psutil = pytest.importorskip("psutil")
    with started(*command, stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: has_rows(rows))
        (worker,) = psutil.Process(process.pid).children()

    def is_gone():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(is_gone)
    finished = len(records(rows)) // 2
    qcompile.sweep(spec, {"seed": SEEDS}, output=rows, **OPTIONS)
    assert len(jobs_run) == len(SEEDS) - finished < len(SEEDS)
    assert rows.read_bytes() == uninterrupted


@pytest.mark.slow
def test_a_point_that_kills_its_worker_is_a_row_and_is_tried_again_next_time(tmp_path):
    options = {"output": tmp_path / "rows.csv", "command": "reference", "workers": 1}
    (row,) = qcompile.sweep(fatal_problem(), {}, **options).rows
    assert (row["status"], "exit code 9" in row["error"]) == ("lost", True)
    assert qcompile.sweep(SPEC, {}, measure="el", **options).computed == 1
    assert [(each["status"], each["key"]) for each in records(options["output"])] == [
        ("ok", row["key"])
    ]


@contextmanager
def cluster(folder, **settings):
    """The scheduler's address and the workers' processes, all started in `folder`."""
    distributed = pytest.importorskip("distributed")
    folder.mkdir()
    place = {"cwd": folder, "env": os.environ | settings}
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    card = folder / "scheduler.json"
    with ExitStack() as stack:
        scheduler = ("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", card)
        stack.enter_context(started(*scheduler, **place))
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        worker = ("dask", "worker", address, *loopback, "--nthreads", 1, "--no-nanny")
        workers = [
            stack.enter_context(started(*worker, "--local-directory", folder, **place))
            for _ in range(2)
        ]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


@pytest.mark.slow
def test_dask_gives_the_local_rows_even_when_a_worker_is_killed(
    spec, uninterrupted, tmp_path, monkeypatch
):
    monkeypatch.chdir(spec.parent)
    with cluster(tmp_path / "elsewhere") as (address, workers), ThreadPoolExecutor(1) as thread:

        def sweep(rows):
            qcompile.sweep(
                Path(spec.name), {"seed": SEEDS}, output=rows, scheduler=address, **OPTIONS
            )
            return rows.read_bytes()

        assert sweep(tmp_path / "calm.csv") == uninterrupted
        troubled = thread.submit(sweep, tmp_path / "troubled.csv")
        wait_until(lambda: has_rows(tmp_path / "troubled.csv"))
        workers[0].kill()
        assert troubled.result() == uninterrupted


@pytest.mark.slow
def test_a_point_that_kills_dask_workers_is_a_row_and_an_empty_cluster_is_an_error(
    tmp_path, monkeypatch
):
    impatient = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with cluster(tmp_path / "elsewhere", **impatient) as (address, _):
        (row,) = qcompile.sweep(fatal_problem(), {}, scheduler=address).rows
        assert (row["status"], "died" in row["error"]) == ("lost", True)
        monkeypatch.setattr("qcompile.studies.cluster.PATIENCE_S", 0)
        with pytest.raises(RunError, match="no worker"):
            qcompile.sweep(SPEC, {}, scheduler=address)


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("qcompile.studies.cluster.CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot be reached"):
            qcompile.sweep(SPEC, {}, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
