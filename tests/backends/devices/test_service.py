"""Runs with IBM's real client against the mock of the service: faults, crashes and resumes."""

import json
import logging
import signal
import subprocess
import sys
import traceback

import pytest

import qcompile
from qcompile.backends.devices.ibm import IbmService
from tests.backends.devices.mock_service import DEVICE, HANG_UP, TOKEN
from tests.backends.devices.runs import PAIR, PLAIN, covers, journals, run
from tests.cases import ROOT
from tests.command import qcompile_command

NO_JOBS = 200, {"jobs": [], "count": 0}


def break_off(service, spec):
    """End a run with its second job received, and its id not in the journal."""
    service.faults["accepted"] = [None, lambda: service.faults.update(list=[403]) or HANG_UP]
    assert run(spec, "--yes").code == 1
    assert len(service.work) == 2


@pytest.mark.slow
def test_a_run_covers_the_truth_and_a_second_one_is_free(service, spec, calm):
    first, again = run(spec, "--yes"), run(spec)
    low, high = first.json["measures"][0]["interval"]
    assert low < 0.3 * 0.4 < high < low + 0.03
    assert first.json["measures"] == again.json["measures"] == calm[0]
    assert service.work == calm[1]
    assert first.json["device"]["shots"] == sum(len(pubs) * shots for pubs, shots in service.work)
    assert [first.json["device"]["journal"]] == list(map(str, journals(spec)))


@pytest.mark.slow
@pytest.mark.parametrize("point", ["submit", "accepted", "result", "torn"])
def test_a_killed_run_resumes_with_no_job_lost_or_sent_twice(service, spec, calm, point):
    command = [sys.executable, "-m", "tests.backends.devices.mock_service"]
    command += [str(service.server_port), spec.parent, *["torn"] * (point == "torn")]
    service.faults[point] = [None, lambda: client.kill() or HANG_UP]
    client = subprocess.Popen(
        [*command, "run", spec, "--backend", DEVICE, "--yes", *PLAIN], cwd=ROOT
    )
    assert client.wait(300) == -signal.SIGKILL
    assert len(service.work) == (1 if point == "submit" else 2)
    assert journals(spec)[0].read_bytes().endswith(b"\n") == (point != "torn")
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


@pytest.mark.slow
def test_a_resumed_run_keeps_its_route_when_the_calibration_changes(service, spec, calm):
    before = qcompile.estimate(spec, device=DEVICE).measures[0].device.qubits
    break_off(service, spec)
    service.recalibrate(lambda pair, error: 0.1 if set(pair) & set(before) else error)
    assert qcompile.estimate(spec, device=DEVICE).measures[0].device.qubits != before
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


def test_a_coupler_that_breaks_ends_sampling_with_the_shots_in_hand(service, spec):
    before = qcompile.estimate(spec, device=DEVICE).measures[0].device.qubits
    break_off(service, spec)
    service.recalibrate(lambda pair, error: 1.0 if set(pair) & set(before) else error)
    resumed = run(spec, "--yes")
    low, high = resumed.json["measures"][0]["interval"]
    assert low < 0.12 < high < 0.5
    assert "has no working cx" in resumed.err
    assert len(service.work) == 2


@pytest.mark.slow
def test_a_job_that_is_slow_to_be_listed_is_not_sent_again(service, spec, calm):
    break_off(service, spec)
    service.faults["list"] = [NO_JOBS] * 2
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


@pytest.mark.slow
@pytest.mark.parametrize("point", ["submit", "accepted", "list", "status", "result", "bill"])
def test_passing_errors_are_retried_without_a_second_job(service, spec, calm, point):
    service.faults[point] = [502, HANG_UP, None, 429, 503]
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


@pytest.mark.slow
def test_a_job_of_unknown_fate_is_not_retried_until_it_can_be_looked_up(service, spec, calm):
    service.faults = {"accepted": [HANG_UP], "list": [503] * 7}
    failed = run(spec, "--yes")
    assert (failed.code, len(service.work)) == (1, 1)
    assert "run the same command again" in failed.err
    assert service.pauses[-6:] == [1, 2, 4, 8, 16, 32]
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


def test_a_job_that_is_listed_too_late_is_cancelled_and_its_bill_counts(service, spec, calm):
    service.faults, service.factor = {"accepted": [502], "list": [NO_JOBS] * 3}, 2
    outcome = run(spec, "--yes").json
    assert outcome["measures"] == calm[0]
    assert service.fates == {"job1": "Cancelled"}
    assert outcome["device"]["device_time_s"] == pytest.approx(service.charged_s)


@pytest.mark.slow
@pytest.mark.parametrize("fate", ["deleted", "gone"])
@pytest.mark.parametrize("between_runs", [False, True])
def test_a_lost_job_is_replaced_once(service, spec, calm, fate, between_runs):
    if between_runs:
        break_off(service, spec)
    service.fates["job2"] = fate
    first, again = run(spec, "--yes"), run(spec)
    assert "job job2 is lost" in first.json["warnings"][0]
    assert first.json["measures"] == again.json["measures"] == calm[0]
    assert service.work == [*calm[1][:2], *calm[1][1:]]


@pytest.mark.slow
def test_a_run_stops_if_the_replacement_is_lost_too(service, spec):
    service.fates = {"job2": "deleted", "job3": "gone"}
    failed = run(spec, "--yes")
    assert (failed.code, len(service.work)) == (1, 3)
    assert "job job3 is lost" in failed.err
    assert covers(run(spec, "--yes"))


def test_a_job_that_is_absent_for_a_moment_is_not_lost(service, spec, calm):
    service.faults = {"status": [404, 404], "result": [(204, ""), 404]}
    assert not run(spec, "--yes").json["warnings"]
    assert service.work == calm[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "words"), [("Failed", "failed: Job job2 has failed"), ("Cancelled", "was cancelled")]
)
def test_a_job_with_no_result_is_named_and_then_replaced(service, spec, calm, ending, words):
    service.fates["job2"] = ending
    failed = run(spec, "--yes")
    assert failed.code == 1
    assert f"job job2 {words}" in failed.err
    assert TOKEN not in failed.err
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == [*calm[1][:2], *calm[1][1:]]


def test_the_token_reaches_no_message_log_or_file(service, spec, caplog):
    caplog.set_level(logging.DEBUG, "qcompile")
    text = f"403 for ?apikey={TOKEN}, header Authorization: Bearer eyJhbGci.other, by {TOKEN}"
    service.faults["submit"] = [None, (403, text)]
    with pytest.raises(qcompile.RunError, match="could not submit") as refused:
        qcompile.run(spec, backend=DEVICE, yes=True, twirling=False, decoupling=False)
    assert refused.value.__context__ is None
    told = "".join(traceback.format_exception(refused.value)) + caplog.text
    told += json.dumps(run(spec, "--yes")) + journals(spec)[0].read_text()
    assert TOKEN not in told
    assert "eyJhbGci" not in told


def test_a_missing_or_refused_account_is_explained(service, spec, monkeypatch):
    service.faults["token"] = [400]
    refused = run(spec, "--yes")
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    missing = run(spec, "--yes")
    assert refused.code == missing.code == 2
    assert "was not accepted" in refused.err
    assert "no saved IBM account" in missing.err
    assert TOKEN not in refused.err


@pytest.mark.slow
@pytest.mark.parametrize("instance_is_saved", [True, False])
@pytest.mark.parametrize(
    ("point", "fault"),
    [("configuration", 429), ("devices", 503), ("properties", 503), ("instances", HANG_UP)],
)
def test_an_outage_is_not_taken_for_a_missing_device(
    service, spec, monkeypatch, point, fault, instance_is_saved
):
    if not instance_is_saved:
        monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    service.faults[point] = [fault] * 1000
    failed = run(spec, "--yes")
    assert failed.code == 1
    assert "Try again later" in failed.err
    assert TOKEN not in failed.err
    service.faults[point] = [fault] * (13 if fault == 503 else 2)  # The client repeats a 503.
    assert IbmService(DEVICE).device.width == 27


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
