"""The manual's examples work, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess

import pytest
from scipy.stats import binom
from typer.main import get_command

import qcompile
from qcompile.cli.main import app
from qcompile.ir.kernel.file import OPERATIONS
from qcompile.ir.kernel.reader import read_kernel
from qcompile.passes import pipeline
from tests.cases import ROOT, case
from tests.command import qcompile_command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEED_MORE = ("ibm_", "fake_", "--scheduler", "old.json", "history/", " spec.yaml")
"""Commands that need an account, a cluster, minutes or the reader's own files are only parsed."""


def blocks(page, language):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for kind, text in fenced if kind == language]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if line.startswith(("qcompile ", "sed "))]


def arguments(line):
    return shlex.split(line.split(" > ")[0], comments=True)[1:]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p) or blocks(p, "python")], ids=lambda page: page.name
)
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for line in commands(page):
        name, *rest = arguments(line)
        if line.startswith("sed "):
            subprocess.run(line, shell=True, check=True)
        elif any(word in line for word in NEED_MORE):
            assert get_command(app).commands[name].make_context(name, rest).params
        else:
            outcome = qcompile_command(name, *rest)
            assert outcome.code == 0, f"{line}\n{outcome.err}"
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_kernels_in_the_manual_are_what_it_says(tmp_path, monkeypatch):
    page = ROOT / "docs" / "kernels.md"
    shown, by_hand = blocks(page, "kernel")
    assert by_hand == (ROOT / "examples" / "pool.kernel").read_text()
    (value,) = qcompile.reference(ROOT / "examples" / "pool.kernel").measures
    assert value.value == pytest.approx(binom.sf(7, 200, [0.01, 0.05]) @ [0.8, 0.2], rel=0.03)

    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    write, edit, *_ = commands(page)
    qcompile_command(*arguments(write))
    written = re.sub(r"#.*\n", "", (tmp_path / "senior.kernel").read_text())
    for ours, theirs in zip(shown.split(), written.split(), strict=True):
        assert ours == theirs or float(ours) == pytest.approx(float(theirs), abs=1e-6)
    subprocess.run(edit, shell=True, check=True)
    (price,) = qcompile.run("digital.kernel").measures
    stated = float(re.search(r"The run covers ([\d.]+),", page.read_text())[1])
    assert price.interval[0] <= stated <= price.interval[1]
    assert qcompile.reference("digital.kernel").measures[0].value == pytest.approx(stated, abs=1e-4)


def test_the_manual_names_every_operation_and_its_scope_can_be_read():
    page = ROOT / "docs" / "kernels.md"
    assert [word for word in OPERATIONS if f"`{word}(" not in page.read_text()] == []
    (scope,) = blocks(page, "")
    head = "qcompile.kernel 1\nsector: uint[2] = uniform()\neconomy: uint[1] = uniform()\n"
    assert len(read_kernel(f"{head}{scope}objective defaults[0]").kernel.operations) == 4


def test_the_glossary_has_every_pass_and_symbol_and_explain_leaves_out_idle_passes():
    glossary = (ROOT / "docs" / "glossary.md").read_text()
    (circuit,) = qcompile.explain(case("family-16"), target="ft").circuits
    shown = [each.name for each in circuit.passes]
    names = {each.__name__ for each in pipeline.PORTFOLIO_PASSES}
    names |= {"round_angles", "stream_obligors", "holdout_check", "prune"}
    names |= {*shown, "cva_quadrature", "grid", "train", "read_kernel"}
    assert [name for name in names if f"`{name}`" not in glossary] == []
    assert all(symbol in glossary for symbol in ("n_x", "n_z", "n_s"))
    assert "discretise_factors" in shown and not {"discretise_lgds", "holdout_check"} & {*shown}
    assert all(each.reason for each in circuit.passes)
