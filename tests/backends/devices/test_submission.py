"""What the real client sends: jobs together, and circuits twirled and decoupled."""

import threading

import pytest

import qcompile
from qcompile.pricing.devices.lockstep import side_by_side
from tests.backends.devices.mock_service import MockService
from tests.backends.devices.runs import PAIR, PLAIN, TWO_MEASURES, covers, journals, run
from tests.cases import EXPECTED, case
from tests.command import qcompile_command

ROUGH = "--set", "accuracy.absolute=0.06"


@pytest.mark.slow
def test_cdo4_waits_in_the_queue_at_most_8_times(monkeypatch, tmp_path):
    with MockService(monkeypatch, tmp_path, "fez") as service:
        options = "--backend", "ibm_fez", "--journal", tmp_path / "journal", "--json", "--yes"
        result = qcompile_command("run", case("cdo4"), *options, *PLAIN).json
    assert service.waits == result["device"]["waits"] <= 8
    assert len(service.jobs) == result["device"]["jobs"] < 21
    for price in result["measures"]:
        truth = EXPECTED["cdo4"]["reference"][price["name"]]
        assert price["value"] == pytest.approx(truth, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("refusals", [[], [403] * 9])
def test_jobs_go_together_in_a_batch_if_the_plan_allows(service, spec, refusals):
    service.faults["open batch"] = list(refusals)
    foreseen = run(spec, "--dry-run", *TWO_MEASURES).json["device"]
    outcome = run(spec, "--yes", *TWO_MEASURES)
    assert covers(outcome) and covers(outcome, 0.3 + 2 * 0.4, 1)
    assert service.waits == outcome.json["device"]["waits"] < len(service.jobs)
    assert foreseen["waits"] < foreseen["jobs"]
    batches = [job["batch"] for job in service.jobs if job["batch"]]
    assert all(batches.count(each) > 1 for each in batches)
    assert set(service.batches.values()) == (set() if refusals else {"closed"})
    assert len(service.faults["open batch"]) == max(len(refusals) - 1, 0)


def test_a_job_that_its_batch_refuses_goes_alone(service, spec):
    service.faults["submit"] = [None, 400]
    assert covers(run(spec, "--yes", *TWO_MEASURES))
    assert [job["batch"] for job in service.jobs[:2]] == ["batch1", None]


def test_a_failure_costs_none_of_the_jobs_beside_it(service, spec):
    service.fates["job1"] = "Failed"
    assert run(spec, "--yes", *TWO_MEASURES).code == 1
    assert journals(spec)[0].read_text().count('"done"') == len(service.jobs) - 1 > 0
    assert covers(run(spec, "--yes", *TWO_MEASURES))
    assert [service.work.count(each) for each in service.work[:2]] == [2, 1]


@pytest.mark.slow
def test_a_measure_gets_the_same_shots_beside_others_as_alone():
    measures = [{"name": str(n), "type": "tail", "threshold": n} for n in (1, 2)]
    options = {"backend": "fake_manila", "overrides": {"measures": measures}}
    both = qcompile.run(PAIR, **options)
    alone = [qcompile.run(PAIR, measure=name, **options) for name in "12"]
    assert both.measures == tuple(each.measures[0] for each in alone)
    assert both.device.waits == max(each.device.waits for each in alone)


@pytest.mark.parametrize("works", [[lambda ask: ask(1)] * 2, [lambda ask: ask(1), lambda _: 1 / 0]])
def test_an_error_leaves_no_measure_waiting(works):
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        side_by_side(works, lambda questions: 1 / 0)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.slow
def test_circuits_are_twirled_and_decoupled_and_get_the_shots_that_are_counted(service, spec):
    options = *ROUGH, "--set", "estimator.shots=301"
    outcome = run(spec, "--yes", *options, suppression=())
    use = outcome.json["device"]
    assert use["twirling"] and use["decoupling"]
    assert all(job["copies"] == 32 and "delay" in job["gates"] for job in service.jobs)
    assert use["shots"] == sum(len(circuits) * shots for circuits, shots in service.work)
    assert service.jobs[1]["shots"] == 320
    assert covers(outcome) and outcome.json["measures"][0]["reached"]
    assert run(spec, *options, suppression=()).json["measures"] == outcome.json["measures"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["twirling", "decoupling"])
def test_a_journal_keeps_to_one_kind_of_shot(service, spec, name):
    service.fates["job2"] = "Failed"
    assert run(spec, "--yes", *ROUGH, suppression=[f"--no-{name}"]).code == 1
    refused = run(spec, "--yes", *ROUGH, suppression=[f"--{name}"])
    assert refused.code == 2
    assert f"taken without {name}" in refused.err
    resumed = run(spec, "--yes", *ROUGH, suppression=())
    assert covers(resumed) and not resumed.json["warnings"]
    kinds = {(job["copies"] > 1, "delay" in job["gates"]) for job in service.jobs}
    assert kinds == {(name != "twirling", name != "decoupling")}


def test_the_switches_are_refused_where_there_is_no_device():
    assert "--no-twirling is for devices" in qcompile_command("run", PAIR, "--no-twirling").err
    with pytest.raises(qcompile.InputError, match="not a switch"):
        qcompile.run(PAIR, backend="fake_manila", twirling="off")
