"""No output replaces an input, and a file is replaced whole, as it was kept, or not at all."""

import os
import shutil
import signal
import stat
import subprocess
import sys
from itertools import product
from pathlib import Path

import pytest

import qcompile
from qcompile.errors import InputError
from qcompile.files import replacing
from qcompile.measures.planner import Planner
from tests.cases import ROOT, case
from tests.command import qcompile_command

SPEC = """\
portfolio: loans.csv
ratings: ratings.csv
measures: [{type: expected_shortfall, level: 0.9}]
accuracy: {relative: 0.2}
"""
TEXTS = {
    "spec.yaml": SPEC,
    "loans.csv": "exposure,rating,rho\n1,A,0.1\n2,B,0.2\n",
    "ratings.csv": "rating,pd\nA,0.1\nB,0.2\n",
    "machine.yaml": "error_rate: 0.0001\n",
}
NAMED = ("spec.yaml", "loans.csv", "ratings.csv")
KEPT = "--set circuit.trained=trained.json"
WRITERS = {
    f"compile spec.yaml {KEPT} -o {{}}": (*NAMED, "trained.json"),
    f"compile spec.yaml {KEPT} --format qir --json -o {{}}": (*NAMED, "trained.json"),
    f"estimate spec.yaml {KEPT} --machine machine.yaml --html {{}}": (*TEXTS, "trained.json"),
    f"run spec.yaml {KEPT} --html {{}}": (*NAMED, "trained.json"),
    f"run spec.yaml {KEPT} --backend fake_kolkata --journal {{}}": (*NAMED, "trained.json"),
    "run spec.yaml --backend fake_kolkata --journal run.journal --html {}": ("run.journal",),
    f"reference spec.yaml {KEPT} --method evt --qubo {{}}": (*NAMED, "trained.json"),
    f"sweep spec.yaml {KEPT} --machine machine.yaml -o {{}}": (*TEXTS, "trained.json"),
    "sweep spec.yaml --vary machine=beverland,machine.yaml -o {}": ("machine.yaml",),
    "sweep spec.yaml --vary portfolio=loans.csv,loans2.csv,loans3.csv -o {}": ("loans3.csv",),
    "compile spec.yaml --set portfolio=loans2.csv -o {}": ("loans.csv", "loans2.csv"),
    "plot rows.csv -o {}": ("rows.csv",),
    "estimate spec.yaml --machine machine.yaml --set circuit.trained={}": tuple(TEXTS),
    **{
        f"{command} spec.yaml --set circuit.trained={{}}": NAMED
        for command in ("compile", "run", "verify", "explain")
    },
}

READ = "Read 4 obligors: total exposure 7, expected loss 1.2. That is 4 borrowers on 1 factor.\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in (
        TEXTS | dict.fromkeys(["loans2.csv", "loans3.csv"], TEXTS["loans.csv"])
    ).items():
        (tmp_path / name).write_text(text)
    for name, source in {
        "trained.json": "training/trained-v1.json",
        "rows.csv": "studies/sweep-v1.csv",
        "result.json": "reports/data/estimate-v1.json",
        "run.journal": "backends/devices/pair-v1.journal",
    }.items():
        shutil.copy(ROOT / "tests" / source, tmp_path / name)
    (tmp_path / "here").symlink_to(".")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def names_of(name):
    """Each way to reach a file. The links end as a figure must."""
    soft, hard = Path(f"soft-{name}.png"), Path(f"hard-{name}.png")
    soft.symlink_to(name)
    hard.hardlink_to(name)
    return [name, Path(name).absolute(), f"here/{name}", f"missing/../{name}", soft, hard]


@pytest.mark.slow
@pytest.mark.parametrize("command", WRITERS)
def test_no_option_replaces_an_input_and_no_work_is_done_first(command, folder, monkeypatch):
    monkeypatch.setattr(Planner, "__init__", lambda *_: pytest.fail("The work began."))
    outputs = [path for name in WRITERS[command] for path in names_of(name)]
    before = contents(folder)
    for output in outputs:
        outcome = qcompile_command(*(word.format(output) for word in command.split()))
        assert (outcome.code, outcome.out) == (2, "")
        assert "would replace" in outcome.err, outcome.err
        assert contents(folder) == before


@pytest.mark.parametrize(("name", "link"), list(product(NAMED, (os.symlink, os.link))))
def test_none_of_a_measures_files_replaces_an_input(name, link, folder):
    link(name, "es.excess.qasm")
    before = contents(folder)
    with pytest.raises(InputError, match=f"es.excess.qasm would replace .*{name}"):
        qcompile.compile("spec.yaml", circuit="all", output="es.qasm")
    assert contents(folder) == before


def test_a_result_remembers_its_inputs_from_another_folder(folder, monkeypatch):
    estimate = qcompile.estimate("spec.yaml", machine="machine.yaml", optimizers=False)
    run = qcompile.run("spec.yaml", backend="emulator")
    paths = {name: [folder / each for each in names_of(name)] for name in TEXTS}
    before = contents(folder)
    monkeypatch.chdir(folder.parent)
    for result, names in ((estimate, TEXTS), (run, NAMED)):
        for path in (each for name in names for each in paths[name]):
            with pytest.raises(InputError, match="would replace"):
                result.write_html(path)
    assert contents(folder) == before


def test_a_mapping_keeps_its_tape(folder):
    spec = {"portfolio": "loans.csv", "ratings": "ratings.csv"}
    with pytest.raises(InputError, match="which is an input"):
        qcompile.compile(spec | {"measures": [{"type": "expected_loss"}]}, output="loans.csv")


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_dashboard_and_a_starter_spec_replace_nothing(link, folder):
    link("result.json", "index.html")
    link("loans.csv", "new.yaml")
    before = contents(folder)
    assert "would replace" in qcompile_command("dashboard", ".", "-o", ".").err
    for output in ("new.yaml", "loans.csv", "missing/../loans.csv", "missing/../spec.yaml"):
        assert "exists already" in qcompile_command("init", "loans.csv", "-o", output).err
    assert contents(folder) == before


def test_two_outputs_may_not_share_a_file_that_is_yet_to_be(folder):
    with pytest.raises(InputError, match=r"which circuit\.trained names"):
        qcompile.compile("spec.yaml", overrides={"circuit.trained": "new"}, output="here/new")
    assert not Path("new").exists()


def test_other_files_and_devices_are_still_written(folder):
    shutil.copy("loans.csv", "copy.csv")
    for output in ("copy.csv", os.devnull):
        qcompile.compile("spec.yaml", output=output)
    assert Path("copy.csv").read_text().startswith("OPENQASM")


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_a_replaced_file_keeps_its_mode_and_its_link(mode, tmp_path):
    path, link = tmp_path / "a", tmp_path / "link"
    path.touch()
    path.chmod(mode)
    link.symlink_to(path)
    with replacing(link) as stream:
        assert stat.S_IMODE(os.fstat(stream.fileno()).st_mode) == mode
        stream.write("new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)
    assert link.is_symlink()
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_new_file_gets_the_usual_mode_whatever_the_length_of_its_name(tmp_path):
    (tmp_path / "usual").touch()
    with replacing(tmp_path / ("a" * 255)):
        pass
    assert len({path.stat().st_mode for path in tmp_path.iterdir()}) == 1


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGINT"])
def test_a_signal_leaves_the_old_files_and_no_draft(name, tmp_path):
    (tmp_path / "a").write_text("before")
    script = (
        "import signal\nfrom qcompile.files import replacing\n"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"with replacing('a'), replacing('b'): signal.raise_signal(signal.{name})"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.returncode == -getattr(signal, name)
    assert contents(tmp_path) == {"a": b"before"}


def in_shell(arguments, redirection):
    command = ["sh", "-c", f'"$@" {redirection}', "sh", sys.executable, "-m", "qcompile"]
    return subprocess.run([*command, *arguments], cwd=ROOT, capture_output=True, text=True)


needs_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "redirection", "cause"),
    [
        (["--version"], ">&-", "is closed"),
        pytest.param(["--version"], ">/dev/full", "No space left", marks=needs_full),
        pytest.param(["--help"], ">/dev/full", "No space left", marks=needs_full),
        pytest.param(
            ["compile", case("cdo4"), "--flat", "--power", "9"],
            ">/dev/full",
            "No space left",
            marks=needs_full,
        ),
    ],
)
def test_a_closed_or_full_stdout_is_an_error_with_no_traceback(arguments, redirection, cause):
    done = in_shell(arguments, redirection)
    assert done.returncode == 2
    error = done.stderr.removeprefix(READ)
    assert error.startswith("error: stdout: ") and cause in error
    assert len(error.splitlines()) == 2


@pytest.mark.slow
def test_a_reader_that_stops_early_ends_the_command_quietly():
    done = in_shell(["compile", case("cdo4"), "--flat", "--power", "999"], "| head -n 1")
    assert (done.stdout, done.stderr) == ("OPENQASM 3.0;\n", READ)


@pytest.mark.slow
@pytest.mark.parametrize("redirection", ["2>&-", pytest.param("2>/dev/full", marks=needs_full)])
def test_a_closed_or_full_stderr_leaves_the_result_whole(redirection):
    done = in_shell(["compile", case("cdo4")], redirection)
    assert (done.returncode, done.stdout) == (0, qcompile.compile(case("cdo4")).qasm)
