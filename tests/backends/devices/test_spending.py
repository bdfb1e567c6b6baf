"""Consent and caps, judged by what the mock of the service charged."""

import io
import json
import math
import sys

import pytest

from qcompile.backends.devices import journal
from tests.backends.devices.runs import TWO_MEASURES, covers, journals, run


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stdin", "code"), [(io.StringIO("y\n"), 2), (Terminal("\n"), 1), (Terminal("y\n"), 0)]
)
def test_only_a_yes_on_a_terminal_confirms(service, spec, monkeypatch, stdin, code):
    monkeypatch.setattr(sys, "stdin", stdin)
    service.usage["usage_consumed_seconds"] = 150
    outcome = run(spec)
    assert outcome.code == code
    before = outcome.err.partition("Submit?")[0]
    assert "s of device time" in before
    assert "The account has 450 s left" in before
    assert bool(service.work) == bool(journals(spec)) == (code == 0)


@pytest.mark.parametrize("usage", [{"usage_consumed_seconds": 600}, {"usage_limit_reached": True}])
def test_an_account_with_no_time_gets_no_job(service, spec, usage):
    service.usage |= usage
    refused = run(spec, "--yes")
    assert (refused.code, service.work) == (1, [])
    assert "The account has 0 s left" in refused.err


def test_an_account_with_no_limit_is_used(service, spec):
    service.usage = {"usage_consumed_seconds": 9000}
    outcome = run(spec, "--yes")
    assert "does not say how much time" in outcome.err
    assert covers(outcome)


def test_a_dry_run_submits_and_writes_nothing(service, spec):
    service.usage["usage_consumed_seconds"] = 595
    result = run(spec, "--dry-run", "--yes").json
    use = result["device"]
    assert use["shots"] == sum(circuit["shots"] for circuit in use["circuits"]) > 0
    assert use["device_time_s"] > use["shots"] * 250e-6
    assert use["account_time_left_s"] == 5
    assert "the account has 5 s" in result["warnings"][0]
    assert not service.work
    assert not journals(spec)


def test_a_cap_on_shots_holds_across_resumes_even_if_left_out(service, spec):
    service.fates["job2"] = "Failed"
    assert run(spec, "--yes", "--max-shots", 9000).code == 1
    low, high = run(spec, "--yes").json["measures"][0]["interval"]
    assert low < 0.12 < high < 0.3
    assert sum(len(pubs) * shots for pubs, shots in service.work) <= 9000


def test_a_cap_that_no_run_fits_is_refused_before_any_job(service, spec):
    failed = run(spec, "--yes", "--max-shots", 100)
    assert failed.code == 2
    assert "the smallest run" in failed.err
    assert not service.work


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cap", "factor", "pending", "fates", "more"),
    [
        (24, 2, 1, {}, ()),
        (28, 3, 0, {}, ()),
        (40, 9, 3, {}, ()),
        (30, 2, math.inf, {}, ()),
        (26, 2, 2, {"job2": "Failed"}, ()),
        (45, 3, 0, {"job2": "deleted"}, ()),
        (30.5, 4, 2, {"job1": "gone"}, TWO_MEASURES),
        (25, 6, math.inf, {}, TWO_MEASURES),
    ],
)
def test_no_more_than_the_cap_is_charged(service, spec, cap, factor, pending, fates, more):
    service.factor, service.pending, service.fates = factor, pending, fates
    outcomes = [run(spec, "--yes", "--max-seconds", cap, *more) for _ in range(2)]
    assert [each.code for each in outcomes] == [int("Failed" in fates.values()), 0]
    assert cap / 3 < service.charged_s <= cap
    assert f"pass --max-seconds {cap}" in outcomes[-1].err
    assert covers(outcomes[-1])
    assert len({job["tags"][0] for job in service.jobs}) == len(service.jobs)


def test_a_run_that_pending_bills_stopped_goes_on_when_they_come(service, spec, calm):
    service.pending = math.inf
    assert "no final bill for" in run(spec, "--yes", "--max-seconds", 40).err
    service.pending = 0
    assert run(spec, "--yes").json["measures"] == calm[0]
    assert service.work == calm[1]


def test_an_ample_cap_waits_for_no_bill(service, spec, calm):
    service.pending = math.inf
    assert run(spec, "--yes", "--max-seconds", 300).json["measures"] == calm[0]
    assert max(service.pauses) < 1


@pytest.mark.slow
def test_a_job_that_overran_is_given_more_time_if_the_cap_has_it(service, spec, calm):
    service.factor = 9
    result = run(spec, "--yes", "--max-seconds", 500).json
    assert [job["overran"] for job in service.jobs] == [True] + [False] * len(calm[1])
    assert result["measures"] == calm[0]
    assert result["device"]["device_time_s"] == pytest.approx(service.charged_s)


@pytest.mark.slow
def test_a_journal_of_the_first_release_has_its_bills_read(service, spec):
    """That release noted neither limits nor late bills."""
    service.factor, service.pending, service.fates = 3, math.inf, {"job2": "Failed"}
    assert run(spec, "--yes").code == 1
    (path,) = journals(spec)
    newer = "crc", "limit_s", "sent_with", "overran"
    records = [json.loads(line) for line in path.read_text().splitlines()]
    kept = [each for each in records if each.get("key") not in ("twirling", "decoupling")]
    old = ({key: value for key, value in each.items() if key not in newer} for each in kept)
    path.write_bytes(b"".join(map(journal._line, old)))
    service.pending, cap = 0, math.ceil(service.charged_s) + 10
    resumed = run(spec, "--yes", "--max-seconds", cap, suppression=())
    assert service.charged_s <= cap
    assert resumed.json["device"]["device_time_s"] == pytest.approx(service.charged_s)
    assert "begun without twirling and decoupling" in resumed.err
    assert {job["copies"] for job in service.jobs} == {1}
    assert run(spec, "--twirling", suppression=()).code == 2
