"""Runs on a real device's client code, against the mock of the service."""

import io
import json
import logging
import shutil
import signal
import subprocess
import sys
import traceback
from pathlib import Path

import pytest
import qiskit_ibm_runtime
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError
from qiskit_ibm_runtime.executor_sampler import Sampler

import qcompile
from qcompile.backends.devices import ibm, native
from qcompile.backends.devices.ibm import IbmService
from tests.backends.devices.mock_service import DEVICE, TOKEN, MockService, forbid_network
from tests.cases import ROOT
from tests.command import qcompile_command

PAIR = Path(__file__).with_name("pair.yaml")


class Crash(BaseException):
    """Ends a run as abruptly as a signal would."""


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def spec(tmp_path):
    return Path(shutil.copy(PAIR, tmp_path))


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """The measures and the jobs of a run with no fault."""
    folder = tmp_path_factory.mktemp("calm")
    with pytest.MonkeyPatch.context() as patch:
        forbid_network(patch.setattr)
        service = MockService(folder / "service").install(patch.setattr)
        result = qcompile.run(PAIR, backend=DEVICE, yes=True, journal=folder / "journal")
    assert len(service.work) >= 3
    return result.to_dict()["measures"], service.work


def run(spec, *arguments):
    return qcompile_command("run", spec, "--backend", DEVICE, "--json", *arguments)


def crash(service, spec, point, *arguments):
    service.faults[point] = [None, Crash()]
    with pytest.raises(Crash):
        run(spec, "--yes", *arguments)


def journals(spec):
    return list(spec.parent.glob("*.journal"))


def test_a_run_covers_the_truth_and_a_second_one_is_free(service, spec, calm):
    first, again = run(spec, "--yes"), run(spec)
    low, high = first.json["measures"][0]["interval"]
    assert low < 0.3 * 0.4 < high < low + 0.03
    assert first.json["measures"] == again.json["measures"] == calm[0]
    assert service.work == calm[1]
    assert first.json["device"]["shots"] == sum(len(pubs) * shots for pubs, shots in service.work)
    assert [first.json["device"]["journal"]] == list(map(str, journals(spec)))


@pytest.mark.parametrize("point", ["before", "during", "after", "write"])
def test_a_killed_run_resumes_with_no_job_lost_or_sent_twice(service, spec, calm, point):
    command = [service.folder, point, "run", spec, "--backend", DEVICE, "--yes"]
    killed = subprocess.run(
        [sys.executable, "-m", "tests.backends.devices.mock_service", *command],
        cwd=ROOT,
        timeout=300,
    )
    assert killed.returncode == -signal.SIGKILL
    assert len(service.work) == (1 if point == "before" else 2)
    assert journals(spec)[0].read_bytes().endswith(b"\n") == (point != "write")
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


def test_a_resumed_run_keeps_its_route_when_the_calibration_changes(service, spec, calm):
    before = qcompile.estimate(spec, device=DEVICE).measures[0].device.qubits
    crash(service, spec, "during")
    service.recalibrate(lambda pair, error: 0.1 if set(pair) & set(before) else error)
    assert qcompile.estimate(spec, device=DEVICE).measures[0].device.qubits != before
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


def test_a_coupler_that_breaks_ends_sampling_with_the_shots_in_hand(service, spec):
    before = qcompile.estimate(spec, device=DEVICE).measures[0].device.qubits
    crash(service, spec, "after")
    service.recalibrate(lambda pair, error: 1.0 if set(pair) & set(before) else error)
    resumed = run(spec, "--yes")
    low, high = resumed.json["measures"][0]["interval"]
    assert low < 0.12 < high < 0.5
    assert "has no working cx" in resumed.err
    assert len(service.work) == 2


def test_a_job_that_is_slow_to_be_listed_is_not_sent_again(service, spec, calm):
    crash(service, spec, "during")
    service.faults["list"] = [lambda: "nothing yet"] * 2
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


@pytest.mark.parametrize("point", ["before", "during", "after", "status"])
def test_passing_errors_are_retried_without_a_second_job(service, spec, calm, point):
    service.faults[point] = [ConnectionResetError(), IBMRuntimeError("503"), None, TimeoutError()]
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


def test_a_job_of_unknown_fate_is_not_retried_until_it_can_be_looked_up(service, spec, calm):
    service.faults = {"during": [TimeoutError()], "list": [ConnectionError()] * 7}
    failed = run(spec, "--yes")
    assert (failed.code, len(service.work)) == (1, 1)
    assert "run the same command again" in failed.err
    assert service.waits[-6:] == [1, 2, 4, 8, 16, 32]
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


def test_a_copy_made_by_the_clients_own_retry_is_cancelled(service, spec, calm):
    service.faults["during"] = [lambda: service.store(service.received[-1])]
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.endings == {"job002": "CANCELLED"}


@pytest.mark.parametrize(
    ("ending", "words"), [("ERROR", "failed: Error code 1517"), ("CANCELLED", "was cancelled")]
)
def test_a_job_with_no_result_is_named_and_then_replaced(service, spec, calm, ending, words):
    service.endings["job002"] = ending
    failed = run(spec, "--yes")
    assert failed.code == 1
    assert f"job job002 {words}" in failed.err
    assert TOKEN not in failed.err
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == [*calm[1][:2], *calm[1][1:]]


def test_the_token_reaches_no_message_log_or_file(service, spec, caplog):
    caplog.set_level(logging.DEBUG, "qcompile")
    text = f"403 for ?apikey={TOKEN}, header Authorization: Bearer eyJhbGci.other, by {TOKEN}"
    service.faults["before"] = [None, RequestsApiError(text, 403)]
    with pytest.raises(qcompile.RunError, match="could not submit") as refused:
        qcompile.run(spec, backend=DEVICE, yes=True)
    assert refused.value.__context__ is None
    told = "".join(traceback.format_exception(refused.value)) + caplog.text
    told += json.dumps(run(spec, "--yes")) + journals(spec)[0].read_text()
    assert TOKEN not in told
    assert "eyJhbGci" not in told


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [
        (AccountNotFoundError("Unable to find account."), 2, "no saved IBM account"),
        (InvalidAccountError(f"bad token {TOKEN}"), 2, "was not accepted"),
        (ConnectionError(f"no route for {TOKEN}"), 1, "could not sign in"),
    ],
)
def test_a_failure_to_sign_in_is_explained(service, spec, error, code, words):
    service.faults["sign in"] = [error]
    failed = run(spec, "--yes")
    assert failed.code == code
    assert words in failed.err
    assert TOKEN not in failed.err


def test_an_unknown_device_lists_those_of_the_account(service, spec):
    failed = qcompile_command("run", spec, "--backend", "ibm_atlantis")
    assert failed.code == 2
    assert "no device 'ibm_atlantis'" in failed.err
    assert DEVICE in failed.err


@pytest.mark.parametrize("name", [DEVICE, "fake_nowhere"])
def test_a_missing_extra_says_how_to_install_it(monkeypatch, name):
    for module in ("qiskit_ibm_runtime", "qiskit_ibm_runtime.fake_provider"):
        monkeypatch.setitem(sys.modules, module, None)
    failed = qcompile_command("run", PAIR, "--backend", name)
    assert failed.code == 2
    assert '".[ibm]"' in failed.err


@pytest.mark.parametrize(
    ("stdin", "code"), [(io.StringIO("y\n"), 2), (Terminal("\n"), 1), (Terminal("y\n"), 0)]
)
def test_only_a_yes_on_a_terminal_confirms(service, spec, monkeypatch, stdin, code):
    monkeypatch.setattr(sys, "stdin", stdin)
    outcome = run(spec)
    assert outcome.code == code
    assert "s of device time" in outcome.err
    assert bool(service.work) == bool(journals(spec)) == (code == 0)


def test_a_dry_run_submits_and_writes_nothing(service, spec):
    use = run(spec, "--dry-run", "--yes").json["device"]
    assert use["shots"] == sum(circuit["shots"] for circuit in use["circuits"]) > 0
    assert use["device_time_s"] > use["shots"] * 250e-6
    assert not service.work
    assert not journals(spec)


def test_a_cap_on_shots_holds_across_resumes_even_if_left_out(service, spec):
    service.endings["job002"] = "ERROR"
    assert run(spec, "--yes", "--max-shots", 9000).code == 1
    low, high = run(spec, "--yes").json["measures"][0]["interval"]
    assert low < 0.12 < high < 0.3
    assert sum(len(pubs) * shots for pubs, shots in service.work) <= 9000


def test_a_cap_on_time_counts_what_the_service_charged(service, spec):
    service.faults["usage"] = [lambda: 40, lambda: 19]
    outcome = run(spec, "--yes", "--max-seconds", 60)
    assert [job["seconds"] for job in service.received] == [60, 20]
    assert "would pass --max-seconds 60" in outcome.err


def test_a_cap_that_no_run_fits_is_refused_before_any_job(service, spec):
    failed = run(spec, "--yes", "--max-shots", 100)
    assert failed.code == 2
    assert "the smallest run" in failed.err
    assert not service.work


def test_the_real_sampler_takes_our_job_and_we_read_its_result(service, monkeypatch):
    """Given a fake device, qiskit-ibm-runtime's own Sampler runs on this computer."""
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    jobs = []

    class Kept(Sampler):
        def run(self, pubs, shots):
            jobs.append(super().run(pubs, shots=shots))
            return jobs[-1]

    monkeypatch.setattr(qiskit_ibm_runtime, "Sampler", Kept)
    service.device = FakeManilaV2()
    read = native.on("measure", [3])
    IbmService(DEVICE).submit([read, native.on("x", [3]) + read], 200, "tag", "", 30)
    zero, one = ibm._counts(jobs[0])
    assert zero["0"] > 170 < one["1"]
