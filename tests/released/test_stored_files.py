"""Each folder in `data` was written by the release of its name, or for it. Never rewrite one."""

import csv
import json
import shutil
from collections import Counter
from pathlib import Path

import pytest

import qcompile
from qcompile.accuracy import budget
from qcompile.backends.devices.backend import DeviceBackend
from tests.released.surface import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """A release's folder. The test works in a copy of it."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return request.param


def stored(name):
    return json.loads(Path(name).read_text())


def bought(path):
    """The shots of each circuit in a journal."""
    shots = Counter()
    for record in map(json.loads, Path(path).read_text().splitlines()):
        shots.update(dict.fromkeys(record.get("circuits", ()), record.get("shots")))
    return shots


def on_device(journal):
    return qcompile.run("three.yaml", backend="fake_kolkata", journal=journal)


def test_a_spec_keeps_its_meaning(release):
    then, now = stored("reference.json"), qcompile.reference("spec.yaml").to_dict()
    expected_loss = pytest.approx(then["book"]["expected_loss"])
    assert now["book"] == then["book"] | {"expected_loss": expected_loss}
    assert not now["warnings"]
    for old, new in zip(then["measures"], now["measures"], strict=True):
        if old["exact"]:
            assert new == pytest.approx(old)
            continue
        for was, is_now in zip(*([x, *x.get("parts", ())] for x in (old, new)), strict=True):
            assert was["name"] == is_now["name"]
            # A part is sampled only until it meets its tolerance, so it may be the rougher one.
            rough, fine = (was, is_now) if was is old else (is_now, was)
            assert rough["interval"][0] <= fine["value"] <= rough["interval"][1]


def test_a_json_result_is_read_whole(release):
    Path("new.json").write_text(Path("estimate.json").read_text())
    changes = qcompile.compare("estimate.json", "new.json").changes
    (cost,) = stored("estimate.json")["measures"]
    read = {each.figure: each.old for each in changes}
    assert read["qubits"] == cost["qubits"]
    assert read["total.t_count"] == cost["total"]["t_count"]
    assert read["surface_code.runtime_s"] == cost["surface_code"]["runtime_s"]
    qcompile.dashboard(["estimate.json"], output="board")
    assert "both" in Path("board/index.html").read_text()


def test_a_machine_file_keeps_every_key(release):
    machine = qcompile.estimate("pair.yaml", machine="machine.yaml")._machine
    model = {"0.1.0": "beverland", "0.4.0": "yoked"}[release.name]
    assert (machine.model, machine.error_rate, machine.failure_budget) == (model, 1e-4, 0.01)
    assert (machine.cycle_time_us, machine.reaction_time_us) == (100, 200)
    assert machine.max_qubits == 200_000


def test_trained_parameters_are_used_as_they_are(release):
    (cost,) = qcompile.estimate("cva.yaml", optimizers=False).measures
    assert cost.circuit_value == pytest.approx(0.3331207106124748, rel=1e-9)
    assert Path("trained.json").read_bytes() == (release / "trained.json").read_bytes()


@pytest.mark.slow
def test_a_sweep_table_is_plotted_and_extended_with_no_cell_lost(release):
    def rows(path):
        with Path(path).open(newline="") as stream:
            return [{k: v for k, v in row.items() if v} for row in csv.DictReader(stream)]

    qcompile.plot("sweep.csv", "plot.svg", x="obligors", y="qubits")
    assert Path("plot.svg").stat().st_size
    qcompile.sweep("pair.yaml", {"obligors": [3]}, output="sweep.csv", workers=1)
    *old, new = rows("sweep.csv")
    assert (old, new["obligors"]) == (rows(release / "sweep.csv"), "3")


@pytest.mark.slow
def test_a_finished_journal_replays_to_the_same_values_with_no_new_shot(release):
    then, now = stored("run.json"), on_device("finished.journal")
    assert bought("finished.journal") == bought(release / "finished.journal")
    for old, new in zip(then["measures"], now.measures, strict=True):
        assert (new.value, *new.interval) == pytest.approx((old["value"], *old["interval"]))
        assert new.shots == old["shots"]


@pytest.mark.slow
def test_a_half_finished_journal_keeps_its_shots(release):
    now, before = on_device("half-finished.journal"), bought(release / "half-finished.journal")
    after = bought("half-finished.journal")
    assert (
        Path("half-finished.journal")
        .read_text()
        .startswith((release / "half-finished.journal").read_text())
    )
    assert after.total() > before.total()
    assert {key: after[key] for key in before if "es, " not in key} == {
        key: shots for key, shots in before.items() if "es, " not in key
    }
    assert {each.name for each in now.device.circuits} >= set(before)
    for price, exact in zip(now.measures, qcompile.reference("three.yaml").measures, strict=True):
        assert price.interval[0] <= exact.value <= price.interval[1]


def test_paid_circuits_outlive_a_compiler_that_would_build_others(release, monkeypatch):
    shares = {source: 1e-5 * share for source, share in budget.SHARES.items()}
    monkeypatch.setattr(budget, "SHARES", shares)
    monkeypatch.setattr(DeviceBackend, "_price", lambda self, circuit: circuit.width)
    then = stored("run.json")["measures"][0]
    run = qcompile.run(
        "three.yaml", backend="fake_kolkata", journal="finished.journal", measure="senior"
    )
    assert bought("finished.journal") == bought(release / "finished.journal")
    assert run.measures[0].value == pytest.approx(then["value"])
    assert run.measures[0].error_budget["journal"] == pytest.approx(then["error_budget"]["factor"])


@pytest.mark.parametrize(
    ("version", "guard"),
    [
        ("qcompile.backends.devices.journal.VERSION", test_a_half_finished_journal_keeps_its_shots),
        ("qcompile.reports.records.FORMAT_VERSION", test_a_json_result_is_read_whole),
    ],
)
def test_the_guard_fails_when_a_stored_file_is_refused(release, monkeypatch, version, guard):
    monkeypatch.setattr(version, 0)
    with pytest.raises(qcompile.InputError, match="version"):
        guard(release)
