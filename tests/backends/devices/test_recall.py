"""A journal holds its kernels, so a run goes on as it began whatever the compiler has become."""

import json
import shutil
from pathlib import Path

import pytest

import qcompile
from qcompile.backends.devices import backend
from qcompile.ir.kernel.reader import read_kernel
from tests.kernel.test_text import BOTH_DEFAULT, SOUND
from tests.released.surface import DATA

pytestmark = pytest.mark.slow

SPEC = DATA / "0.4.0" / "three.yaml"


def on_device(journal, spec=SPEC, **options):
    return qcompile.run(spec, backend="fake_kolkata", journal=journal, **options)


def records(journal):
    return [json.loads(line) for line in Path(journal).read_text().splitlines()]


def prices(run):
    return [figure for each in run.measures for figure in (each.value, *each.interval, each.shots)]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    journal = tmp_path_factory.mktemp("recall") / "finished.journal"
    return journal, on_device(journal)


def test_a_new_journal_holds_a_kernel_for_each_circuit(finished):
    notes = {each.get("key", ""): each.get("value") for each in records(finished[0])}
    kernels = {key.split(":")[0]: x for key, x in notes.items() if key.startswith("kernel ")}
    names = ["senior, main", "var, search", "es, search", "es, excess"]
    assert sorted(kernels) == sorted(f"kernel {name}" for name in names)
    senior = read_kernel(kernels["kernel senior, main"]["kernel"]).kernel
    assert [senior.offset, senior.scale] == notes["route senior"]["encodes"][:2]


def test_it_gives_the_values_of_the_release_before_it(finished):
    then = json.loads((SPEC.parent / "run.json").read_text())["measures"]
    figures = [x for each in then for x in (each["value"], *each["interval"], each["shots"])]
    assert prices(finished[1]) == pytest.approx(figures)


@pytest.mark.parametrize("jobs", [1, 4, None])
def test_it_resumes_to_the_same_values_with_no_compiler_at_all(
    finished, jobs, tmp_path, monkeypatch
):
    """At the first cut a step of a search loses its route too, and so comes from the kernel."""
    journal, run = finished
    lines = journal.read_text().splitlines(keepends=True)
    ends = [n for n, line in enumerate(lines, 1) if '"event": "done"' in line]
    kept = lines[: ends[jobs] if jobs else None]
    (tmp_path / "cut.journal").write_text(
        "".join(x for x in kept if "route var, search at 1" not in x or jobs != 1)
    )
    monkeypatch.delattr(backend, "compile_estimand")
    assert prices(on_device(tmp_path / "cut.journal")) == pytest.approx(prices(run))


def test_a_kernel_file_runs_on_a_device_and_its_journal_knows_it_by_its_content(tmp_path):
    file, journal = tmp_path / "pair.kernel", tmp_path / "pair.journal"
    file.write_text(SOUND.replace("tolerance 0.01", "tolerance 0.04"))
    first = on_device(journal, file)
    assert first.measures[0].interval[0] <= BOTH_DEFAULT <= first.measures[0].interval[1]
    copy = Path(shutil.copy(file, tmp_path / "copy.kernel"))
    copy.write_text(copy.read_text().replace("\n", "  # a remark\n"))
    assert prices(on_device(journal, copy)) == pytest.approx(prices(first))
    copy.write_text(file.read_text().replace("p 0.1 0.5", "p 0.1 0.4"))
    with pytest.raises(qcompile.InputError, match="another spec"):
        on_device(journal, copy)
