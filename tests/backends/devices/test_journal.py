import fcntl
import json
import shutil
from collections import Counter
from pathlib import Path

import pytest

import qcompile
from qcompile.backends.devices import native
from qcompile.backends.devices.device import JOB_SHOTS
from qcompile.backends.devices.fake import fake_device
from qcompile.backends.devices.jobs import Order, jobs_of
from qcompile.errors import InputError
from qcompile.ir.gates import Gate

PAIR = Path(__file__).with_name("pair-v1.yaml")
VERSION_1 = Path(__file__).with_name("pair-v1.journal")


def run(journal, **options):
    return qcompile.run(PAIR, **{"backend": "fake_kolkata", "journal": journal, **options})


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture
def journal(tmp_path):
    return Path(shutil.copy(VERSION_1, tmp_path))


def test_a_version_1_journal_resumes(journal):
    (price,) = run(journal).measures
    assert price.interval[0] < 0.12 < price.interval[1] < price.interval[0] + 0.03
    assert journal.read_bytes().startswith(VERSION_1.read_bytes())
    bought = Counter(name for each in records(journal) for name in each.get("circuits", ()))
    assert bought["both: echo"] == 1


@pytest.mark.slow
def test_a_journal_cut_anywhere_gives_the_same_result(tmp_path):
    path = tmp_path / "run.journal"
    whole, text = run(path), path.read_bytes()
    assert whole.measures == run(None).measures
    ends = [index + 1 for index, byte in enumerate(text) if byte == ord("\n")]
    for size in (5, ends[-5] - 1, ends[-2], ends[-1] - 7):
        path.write_bytes(text[:size])
        resumed = run(path)
        assert (resumed.measures, resumed.device.shots) == (whole.measures, whole.device.shots)
        assert records(path)[-1]["event"] == "done"


@pytest.mark.slow
def test_a_cap_that_is_raised_builds_on_the_shots_already_taken(tmp_path):
    path, tight = tmp_path / "run.journal", {"circuit.tilt": "none", "accuracy.absolute": 0.003}
    first, second = (run(path, overrides=tight, max_shots=cap) for cap in (8000, 50_000))
    assert first.device.shots <= 8000 < second.device.shots <= 50_000
    used = second.device.circuits[0]
    bought = [each["shots"] for each in records(path) if used.name in each.get("circuits", ())]
    assert (len(bought), sum(bought)) == (2, used.shots)
    assert second.measures[0].half_width < 0.7 * first.measures[0].half_width


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"overrides": {"portfolio.0.pd": 0.31}}, "another spec"),
        ({"overrides": {"accuracy.absolute": 0.02}}, "another spec"),
        ({"overrides": {"estimator.method": "iqae"}}, "another estimator.method"),
        ({"backend": "fake_manila"}, "another backend"),
        ({"seed": 1}, "another seed"),
    ],
)
def test_the_journal_of_another_run_is_refused_and_left_alone(journal, change, words):
    with pytest.raises(InputError, match=words):
        run(journal, **change)
    assert journal.read_bytes() == VERSION_1.read_bytes()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: b"my notes, with no newline", "not a journal"),
        (lambda text: text.replace(b'"version": 1', b'"version": 2'), "has version 2"),
        (lambda text: text.replace(b'"good": [', b'"good": [1'), r"line \d+: .* damaged"),
        (lambda text: text + b"\xff[\n", "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_alone(journal, spoil, words):
    spoilt = spoil(journal.read_bytes())
    journal.write_bytes(spoilt)
    with pytest.raises(InputError, match=words):
        run(journal)
    assert journal.read_bytes() == spoilt


def test_a_journal_in_use_is_refused(journal):
    with journal.open("ab") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="another run is using"):
            run(journal)


def test_a_journal_that_cannot_be_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a regular file"):
        run(tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        run(tmp_path / "missing" / "run.journal")


def test_jobs_keep_within_the_limits_and_lose_no_shot():
    device = fake_device("fake_kolkata")
    orders = [Order(str(n), (), 250_000 + n % 2, 3e-4) for n in range(400)]
    jobs, shots = list(jobs_of(orders, device)), Counter()
    for job in jobs:
        assert len({order.shots for order in job}) == 1
        assert job[0].shots <= device.most_shots
        assert len(job) <= min(device.most_circuits, JOB_SHOTS / job[0].shots)
        for order in job:
            shots[order.key] += order.shots
    assert shots == {order.key: order.shots for order in orders}


def test_gates_outside_the_instruction_set_are_caught():
    device = fake_device("fake_kolkata")
    assert device.fault([Gate("cx", (0, 1)), *native.on("measure", [1])]) is None
    for gate in (Gate("cx", (0, 5)), Gate("cz", (0, 1)), Gate("h", (0,)), Gate("x", (27,))):
        assert f"no working {gate.name}" in device.fault([gate])
    assert "angle" in device.fault([Gate("rz", (0,), float("nan"))])
