"""Bad input gives our own error: never a traceback, and never a hang."""

import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.problem import Portfolio
from qcompile.spec import load
from tests.cases import CASES
from tests.spec.support import BOOK, CSV, MEASURES, ROWS, is_sound, of, refusal, saved

read_yaml = YAML(typ="safe").load
BAD_SPECS = read_yaml(Path(__file__).with_name("bad_specs.yaml"))
SOUND = {
    "keys": {"portfolio": [{"exposure": 1, "pd": 0.1, "rho": 0.1}], "measures": MEASURES},
    "cva": read_yaml(CASES / "cva-call.yaml"),
}
SPECS = [CASES / f"{name}.yaml" for name in ("cdo4-textbook", "two-factor", "cva-netting")]
SPLINTERS = [
    *(bytes([byte]) for byte in b"\",;\t\n\r%-.0e[]{}:&*!#'\\ \0\xff"),
    *(b"", b"nan", b"1e999", b"Total", b"basel", b"1,234", b"null", b"\xef\xbb\xbf", b"9" * 400),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**4), st.integers(0, 6), st.sampled_from(SPLINTERS)),
    min_size=1,
    max_size=4,
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("1.%ab ", max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text("ab1", max_size=2), inner, max_size=2)
    ),
    max_leaves=5,
)


@pytest.mark.parametrize("bad", BAD_SPECS, ids=lambda bad: bad["says"][0][:40])
def test_a_bad_spec_gets_its_message(tmp_path, bad):
    kind = next(iter(bad))
    text = bad["text"] if kind == "text" else json.dumps(SOUND[kind] | bad[kind])
    path = saved(tmp_path, text, "spec.yaml")
    message = refusal(load, path)
    assert message.startswith(str(path))
    assert [part for part in bad["says"] if part not in message] == [], message


def mutated(content, edits):
    for position, length, splinter in edits:
        position %= len(content) + 1
        content = content[:position] + splinter + content[position + length :]
    return content


def is_sound_or_refused(work, *arguments):
    with suppress(InputError):
        book = work(*arguments).book
        return not isinstance(book, Portfolio) or is_sound(book)
    return True


@pytest.fixture(scope="module")
def tapes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tapes")
    saved(folder, CSV)
    saved(folder, "Loans\n\n" + CSV.replace(",", ";").replace(".", ",") + "Total;1;;;", "de.csv")
    saved(folder, '"' + CSV.replace(",", '","').replace("\n", '"\n"')[:-1], "quoted.csv")
    pl.DataFrame(BOOK).write_json(folder / "tape.json")
    pl.DataFrame(BOOK).write_parquet(folder / "tape.parquet")
    book = openpyxl.Workbook()
    for row in (list(BOOK), *ROWS):
        book.active.append(row)
    book.save(folder / "tape.xlsx")
    return folder


def rezipped(source, target, part, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if part in name else old.read(name))
    return target


@settings(max_examples=150)
@given(st.sampled_from(SPECS), EDITS)
def test_a_mutated_spec_is_sound_or_refused(tapes, spec, edits):
    assert is_sound_or_refused(load, saved(tapes, mutated(spec.read_bytes(), edits), "s.yaml"))


def dotted_paths(node, prefix=""):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from dotted_paths(value, f"{prefix}{key}.")


MAPPINGS = [
    *map(read_yaml, SPECS),
    {
        "portfolio": {
            "file": BOOK,
            "columns": {"pd": "pd"},
            "where": {"name": "B"},
            "defaults": {"weights": [1, 2]},
        },
        "model": {"factors": 2, "factor_correlation": [[1, 0], [0, 1]]},
        "ratings": {"A": 0.1},
        "measures": MEASURES,
    },
]


@settings(max_examples=250)
@given(st.sampled_from([(spec, key) for spec in MAPPINGS for key in dotted_paths(spec)]), VALUES)
def test_any_value_at_any_key_is_sound_or_refused(place, value):
    spec, key = place
    assert is_sound_or_refused(load, spec, {key: value})


@pytest.mark.slow
@settings(max_examples=250)
@given(st.sampled_from(["tape.csv", "de.csv", "quoted.csv", "tape.json", "tape.parquet"]), EDITS)
def test_a_mutated_tape_is_sound_or_refused(tapes, name, edits):
    assert is_sound_or_refused(of, saved(tapes, mutated((tapes / name).read_bytes(), edits), "m"))


@settings(max_examples=40)
@given(st.sampled_from(["sheet1.xml", "workbook.xml", "styles.xml"]), EDITS)
def test_a_mutated_workbook_is_sound_or_refused(tapes, part, edits):
    path = rezipped(tapes / "tape.xlsx", tapes / "m.xlsx", part, lambda xml: mutated(xml, edits))
    assert is_sound_or_refused(of, path)


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from qcompile.errors import InputError
from qcompile.spec import load
for path in sys.argv[1:]:
    tape = {"portfolio": path, "measures": [{"type": "expected_loss"}]}
    try:
        load(path if path.endswith("yaml") else tape)
    except InputError as error:
        print(str(error).splitlines()[0])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_input_past_each_limit_is_refused_within_a_gigabyte(tapes, tmp_path):
    def sparse(name, size):
        with (tmp_path / name).open("wb") as stream:
            stream.truncate(size)
        return tmp_path / name

    def workbook(name, change):
        return rezipped(tapes / "tape.xlsx", tmp_path / name, "sheet1.xml", change)

    laughs = "a0: &a0 [x]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(30)
    )
    paths = {
        "aliases expand": saved(tmp_path, laughs, "laughs.yaml"),
        "line 1: nesting": saved(tmp_path, "a: " + "[" * 100_000, "deep.yaml"),
        "deep.json: nesting": saved(tmp_path, "[" * 100_000, "deep.json"),
        "for a spec": sparse("large.yaml", limits.SPEC_BYTES + 1),
        "for a tape": sparse("large.csv", limits.TAPE_BYTES + 1),
        " rows": saved(tmp_path, b"pd\n" + b"0\n" * (limits.ROWS + 1000), "long.csv"),
        " columns": saved(tmp_path, "pd" + "," * limits.COLUMNS + "\n1", "wide.csv"),
        "line 2: is longer": saved(tmp_path, "pd\n" + "0" * 2 * limits.LINE_BYTES, "line.csv"),
        "counts add up": saved(
            tmp_path, "exposure,pd,rho,count\n" + "1,0,0,1e9\n" * 11, "many.csv"
        ),
        "unzips": workbook("bomb.xlsx", lambda xml: xml + b" " * 2**25),
        "wide.xlsx": workbook("wide.xlsx", lambda xml: xml.replace(b'r="E5"', b'r="ZZZZ5"')),
        "spans": workbook("far.xlsx", lambda xml: xml.replace(b'r="E5"', b'r="XFD1048576"')),
    }
    command = [sys.executable, "-c", CAPPED, *paths.values()]
    messages = subprocess.check_output(command, text=True, timeout=120).splitlines()
    for cause, message in zip(paths, messages, strict=True):
        assert cause in message
        assert "the limit of" in message
