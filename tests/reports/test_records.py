import contextlib
import json
import math
import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qcompile import InputError
from qcompile.reports.records import read_record
from tests.cases import case
from tests.command import qcompile_command
from tests.reports.support import STORED, benchmarks, saved, stored

HEAD = '{"format": "qcompile.estimate", "version": 1, '
BAD_FILES = {
    "": "is empty",
    '{\n"format"': "line 2: is not JSON",
    "[" * 100_000: "is not JSON that can be read",
    "[1]": 'neither the key "format" nor "benchmarks"',
    '{"format": "qcompile.run", "version": 1}': '"qcompile.run" holds no counts',
    '{"format": "qcompile.estimate", "version": 2}': "Upgrade qcompile",
    '{"format": "qcompile.estimate"}': "version: found an empty value",
    HEAD + '"measures": 3}': "measures: should be a list",
    HEAD + '"measures": []}': "the list is empty",
    HEAD + '"measures": [{}]}': "measures[0]: has no name",
    HEAD + '"measures": [{"name": "a"}]}': 'measure "a": has no "qubits"',
    HEAD + '"measures": [{"name": "a"}, {"name": "a"}]}': '"a" appears twice',
    HEAD + '"measures": [{"name": "a", "qubits": NaN}]}': 'qubits: "nan" is not a number',
    HEAD + '"measures": [{"name": "a", "qubits": "7"}]}': 'qubits: "7" is not a number',
    '{"benchmarks": [{"name": "b"}]}': 'has no "stats.median"',
}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)


def test_a_stored_version_1_estimate_opens():
    record, (measure,) = read_record(STORED), stored()["measures"]
    figures = record.subjects["es"]
    assert record.setting["target"] == "ft"
    assert figures["iterate.t_count"].value == measure["iterate"]["t_count"]
    assert figures["circuits.search.qubits"].value == measure["circuits"][0]["qubits"]
    assert figures["surface_code.runtime_s"].group == "totals"


def test_today_s_estimate_has_every_judged_figure_of_version_1(tmp_path):
    arguments = ("--target", "ft", "--measure", "es", "--json")
    (tmp_path / "new.json").write_text(
        qcompile_command("estimate", case("two-assets"), *arguments).out
    )
    old, new = (read_record(path).subjects["es"] for path in (STORED, tmp_path / "new.json"))
    assert {path for path, figure in old.items() if figure.group != "details"} <= set(new)


def test_a_file_that_pytest_benchmark_wrote_opens(tmp_path):
    (tmp_path / "test_it.py").write_text(
        "def test_sum(benchmark):\n"
        "    benchmark.pedantic(sum, ([1],))\n"
        "    benchmark.extra_info.update(ratio=0.5, peer='x', gap=float('nan'), cx={'ours': 3})\n"
    )
    command = [sys.executable, "-m", "pytest", "--benchmark-json", "out.json"]
    # pytest-benchmark turns itself off where it sees the variables of an xdist worker.
    alone = {name: value for name, value in os.environ.items() if "XDIST" not in name}
    subprocess.run(command, cwd=tmp_path, env=alone, check=True, capture_output=True)
    figures = read_record(tmp_path / "out.json").subjects["test_it.py::test_sum"]
    assert list(figures) == ["stats.median", "extra_info.ratio", "extra_info.cx.ours"]


def test_unknown_keys_and_the_encoding_of_powershell_are_tolerated(tmp_path):
    document = stored() | {"later": [1]}
    document["measures"][0]["iterate"]["later"] = "x"
    (tmp_path / "a.json").write_text(json.dumps(document), encoding="utf-16")
    assert read_record(tmp_path / "a.json").subjects == read_record(STORED).subjects


@pytest.mark.parametrize(("content", "message"), BAD_FILES.items(), ids=range(len(BAD_FILES)))
def test_both_commands_refuse_a_bad_file_by_name(tmp_path, content, message):
    bad = tmp_path / "bad.json"
    bad.write_text(content)
    for command in (("compare", STORED, bad), ("dashboard", bad, "-o", tmp_path / "site")):
        code, out, err = qcompile_command(*command)
        assert (code, out) == (2, "")
        assert "bad.json" in err
        assert message in err
    assert not (tmp_path / "site").exists()


@pytest.mark.slow
@given(st.data(), JSON)
def test_any_value_under_any_key_is_read_or_refused(tmp_path, data, value):
    document = data.draw(st.sampled_from([stored(), benchmarks(1.0, ratio=2)]))
    entry = document.get("measures", document.get("benchmarks"))[0]
    parent = data.draw(st.sampled_from([document, entry]))
    parent[data.draw(st.sampled_from(sorted(parent)))] = value
    with contextlib.suppress(InputError):
        subjects = read_record(saved(tmp_path / "any.json", document)).subjects
        assert all(
            math.isfinite(f.value) for figures in subjects.values() for f in figures.values()
        )
