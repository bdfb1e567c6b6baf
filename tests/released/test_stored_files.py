"""The files in `data` were written by qcompile 0.1.0, or for it. They must never be rewritten."""

import csv
import json
import shutil
from collections import Counter
from pathlib import Path

import pytest

import qcompile
from qcompile.backends.devices.backend import DeviceBackend
from qcompile.passes import budget
from tests.released.surface import DATA


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def stored(name):
    return json.loads((DATA / name).read_text())


def is_unchanged(name):
    return Path(name).read_bytes() == (DATA / name).read_bytes()


def bought(path):
    """The shots of each circuit in a journal."""
    shots = Counter()
    for record in map(json.loads, Path(path).read_text().splitlines()):
        shots.update(dict.fromkeys(record.get("circuits", ()), record.get("shots")))
    return shots


def on_device(journal):
    return qcompile.run("three.yaml", backend="fake_kolkata", journal=journal)


def test_a_spec_keeps_its_meaning():
    then, now = stored("reference.json"), qcompile.reference("spec.yaml").to_dict()
    assert now["book"] == then["book"] | {"expected_loss": pytest.approx(12.28)}
    assert not now["warnings"]
    assert now["measures"] == [pytest.approx(each) for each in then["measures"]]


def test_a_json_result_is_read_whole():
    Path("new.json").write_text(Path("estimate.json").read_text())
    changes = qcompile.compare("estimate.json", "new.json").changes
    (cost,) = stored("estimate.json")["measures"]
    read = {each.figure: each.old for each in changes}
    assert read["qubits"] == cost["qubits"]
    assert read["total.t_count"] == cost["total"]["t_count"]
    assert read["surface_code.runtime_s"] == cost["surface_code"]["runtime_s"]
    qcompile.dashboard(["estimate.json"], output="board")
    assert "both" in Path("board/index.html").read_text()


def test_a_machine_file_keeps_every_key():
    machine = qcompile.estimate("pair.yaml", machine="machine.yaml")._machine
    assert (machine.model, machine.error_rate, machine.failure_budget) == ("beverland", 1e-4, 0.01)
    assert (machine.cycle_time_us, machine.reaction_time_us) == (100, 200)
    assert machine.max_qubits == 200_000


def test_trained_parameters_are_used_as_they_are():
    (cost,) = qcompile.estimate("cva.yaml", optimizers=False).measures
    assert cost.circuit_value == pytest.approx(0.3331207106124748, rel=1e-9)
    assert is_unchanged("trained.json")


def test_a_sweep_table_is_plotted_and_extended_with_no_cell_lost():
    def rows(path):
        with Path(path).open(newline="") as stream:
            return [{k: v for k, v in row.items() if v} for row in csv.DictReader(stream)]

    qcompile.plot("sweep.csv", "plot.svg", x="obligors", y="qubits")
    assert Path("plot.svg").stat().st_size
    qcompile.sweep("pair.yaml", {"obligors": [3]}, output="sweep.csv", workers=1)
    *old, new = rows("sweep.csv")
    assert (old, new["obligors"]) == (rows(DATA / "sweep.csv"), "3")


def test_a_finished_journal_replays_to_the_same_values_with_no_new_shot():
    then, now = stored("run.json"), on_device("finished.journal")
    assert bought("finished.journal") == bought(DATA / "finished.journal")
    for old, new in zip(then["measures"], now.measures, strict=True):
        assert (new.value, *new.interval) == pytest.approx((old["value"], *old["interval"]))
        assert new.shots == old["shots"]


def test_a_half_finished_journal_keeps_its_shots():
    now, before = on_device("half-finished.journal"), bought(DATA / "half-finished.journal")
    after = bought("half-finished.journal")
    assert (
        Path("half-finished.journal")
        .read_text()
        .startswith((DATA / "half-finished.journal").read_text())
    )
    assert after.total() > before.total()
    assert {key: after[key] for key in before if "es, " not in key} == {
        key: shots for key, shots in before.items() if "es, " not in key
    }
    assert {each.name for each in now.device.circuits} >= set(before)
    for price, exact in zip(now.measures, qcompile.reference("three.yaml").measures, strict=True):
        assert price.interval[0] <= exact.value <= price.interval[1]


def test_paid_circuits_outlive_a_compiler_that_would_build_others(monkeypatch):
    shares = {source: 1e-5 * share for source, share in budget.SHARES.items()}
    monkeypatch.setattr(budget, "SHARES", shares)
    monkeypatch.setattr(DeviceBackend, "_price", lambda self, circuit: circuit.width)
    then = stored("run.json")["measures"][0]
    run = qcompile.run(
        "three.yaml", backend="fake_kolkata", journal="finished.journal", measure="senior"
    )
    assert bought("finished.journal") == bought(DATA / "finished.journal")
    assert run.measures[0].value == pytest.approx(then["value"])
    assert run.measures[0].error_budget["journal"] == pytest.approx(then["error_budget"]["factor"])


@pytest.mark.parametrize(
    ("version", "guard"),
    [
        ("qcompile.backends.devices.journal.VERSION", test_a_half_finished_journal_keeps_its_shots),
        ("qcompile.reports.records.FORMAT_VERSION", test_a_json_result_is_read_whole),
    ],
)
def test_the_guard_fails_when_a_stored_file_is_refused(monkeypatch, version, guard):
    monkeypatch.setattr(version, 0)
    with pytest.raises(qcompile.InputError, match="version"):
        guard()
