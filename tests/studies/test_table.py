import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qcompile
from qcompile import InputError
from qcompile.studies.table import Table, opened, read_table
from tests.studies.support import AWKWARD_NAMES, EXPECTED_LOSS, SPEC, records, with_names

VERSION_1 = Path(__file__).with_name("sweep-v1.csv")
VARY = {"pd_multiplier": [0.5, 1, 2]}

pytestmark = pytest.mark.usefixtures("jobs_run")


def sweep(path, vary=VARY, spec=SPEC):
    return qcompile.sweep(spec, vary, output=path, command="reference")


@pytest.fixture
def rows(tmp_path):
    return tmp_path / "rows.csv"


@pytest.mark.slow
def test_a_table_cut_at_any_byte_resumes_to_itself_and_repeats_no_finished_point(rows):
    spec = with_names(["=a", 'two\n"é"'])
    vary = {"pd_multiplier": [1, 2]}
    keys = dict.fromkeys(row["key"].encode() for row in sweep(rows, vary, spec).rows)
    whole = rows.read_bytes()
    for length in range(whole.index(b"\n") - 3, len(whole) + 1):
        rows.write_bytes(whole[:length])
        finished = sum(whole[:length].count(key) == 2 for key in keys)
        assert sweep(rows, vary, spec).computed == 2 - finished
        assert rows.read_bytes() == whole


def test_the_rows_of_other_sweeps_are_kept(rows):
    sweep(rows)
    first = records(rows)
    qcompile.sweep(SPEC, {"circuit.factor_qubits": [2]}, output=rows)
    both = records(rows)
    assert [{name: row[name] for name in first[0]} for row in both[:6]] == first
    assert [row["circuit.factor_qubits"] for row in both[6:]] == ["2", "2"]
    assert sweep(rows).computed == 0
    assert records(rows) == both[6:] + both[:6]


def test_a_longer_sweep_computes_only_its_new_points(rows, tmp_path):
    sweep(rows, {"pd_multiplier": [2, 0.5]})
    assert sweep(rows).computed == 1
    sweep(tmp_path / "fresh.csv")
    assert rows.read_bytes() == (tmp_path / "fresh.csv").read_bytes()


def test_a_table_saved_by_a_spreadsheet_with_a_column_of_notes_resumes(rows):
    sweep(rows)
    header, *lines = rows.read_text().splitlines()
    rows.write_text("\ufeff" + "\r\n".join([f"{header},notes", *(f"{x},seen" for x in lines)]))
    assert sweep(rows).computed == 0
    assert [row["notes"] for row in records(rows)] == ["seen"] * 6


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: b"exposure,pd\n1,0.1\n", "not a sweep table"),
        (lambda table: b"\x89PNG\xff", "not a sweep table"),
        (lambda table: table.replace(b"\n1,", b"\n2,"), "version 2"),
        (lambda table: table.replace(b",el,", b',"el,', 1), "line 2: a quotation mark"),
        (lambda table: table.replace(b",el,", b",", 1), "line 2: the row does not have"),
        (lambda table: table.replace(b",el,", b",\xe9l,", 1), "line 2: this is not UTF-8"),
        (lambda table: table.replace(b",key", b",hash"), "key is missing"),
    ],
)
def test_a_file_that_is_not_a_sound_table_is_left_as_it_is(rows, spoil, message):
    sweep(rows)
    rows.write_bytes(content := spoil(rows.read_bytes()))
    with pytest.raises(InputError, match=message):
        sweep(rows)
    assert rows.read_bytes() == content
    assert list(rows.parent.iterdir()) == [rows]


def test_two_sweeps_cannot_write_one_file_at_once(rows):
    with opened(rows), pytest.raises(InputError, match="another sweep"):
        sweep(rows)


@pytest.mark.parametrize("name", [".", "absent/rows.csv"])
def test_an_output_that_cannot_be_written_is_refused_before_any_work(tmp_path, jobs_run, name):
    with pytest.raises(InputError, match=r"is not a file|cannot be written"):
        sweep(tmp_path / name)
    assert not jobs_run


def test_names_are_no_formulas_in_the_file_and_are_read_back_whole(rows):
    spec = with_names(AWKWARD_NAMES)
    sweep(rows, {}, spec)
    resumed = sweep(rows, {}, spec)
    assert (resumed.computed, [row["measure"] for row in resumed.rows]) == (0, AWKWARD_NAMES)
    assert [row["measure"] for row in records(rows)][:4] == ["'=SUM(A1)", *AWKWARD_NAMES[1:4]]


@given(st.lists(st.text("=+-@'\",;\r\n\t\0 a1é\u2028", min_size=1), min_size=1, max_size=4))
def test_any_text_survives_the_file(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("table") / "rows.csv"
    written = [{"sweep_format": "1", "measure": name, "key": "0" * 20} for name in names]
    Table(path).put(written)
    assert read_table(path)[1] == written
    assert not any(row["measure"].lstrip().startswith(("=", "+", "@")) for row in records(path))


def test_a_table_of_version_1_is_resumed_and_plotted(rows, monkeypatch):
    for module in ("grid", "jobs"):
        monkeypatch.setattr(f"qcompile.studies.{module}.__version__", "0.1.0")
    shutil.copy(VERSION_1, rows)
    assert sweep(rows, {"pd_multiplier": [0.5, 1, 2, 3]}).computed == 1
    assert records(rows)[:-2] == records(VERSION_1)
    figure = qcompile.plot(rows, rows.with_suffix(".svg"), where={"command": "reference"})
    (line,) = figure.panels[0].series
    assert line.y == pytest.approx([EXPECTED_LOSS * multiple for multiple in (0.5, 1, 2, 3)])
    costs = qcompile.plot(rows, rows.with_suffix(".svg"), where={"command": "estimate"})
    assert (costs.x, costs.panels[0].y) == ("obligors", "iterate_t_count")
