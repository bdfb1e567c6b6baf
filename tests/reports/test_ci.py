"""The gate-count check and the workflow for users."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from qcompile.reports.records import read_record
from tests.cases import ROOT
from tests.reports.support import STORED, saved, spec_of, stored

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="there is no bash on PATH")
PROGRAMS = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def bash(script, folder, **variables):
    environment = os.environ | {"PATH": PROGRAMS} | variables
    command = ["bash", "-eo", "pipefail", "-c", script]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_the_baseline_opens_and_names_its_specs_from_the_root():
    records = [read_record(path) for path in (ROOT / "benchmarks" / "baseline").glob("*.json")]
    assert {record.setting["target"] for record in records} == {"nisq", "ft"}
    assert all(record.setting["spec"].startswith("examples/cases/") for record in records)


@pytest.mark.slow
def test_the_check_fails_on_a_gate_count_and_not_on_a_total(tmp_path):
    """A stand-in gives the estimates, and the real program compares them."""
    script = (ROOT / ".ci" / "gate-counts").read_text()
    (tmp_path / ".ci").mkdir()
    (tmp_path / ".ci" / "check").write_text(script.replace("cases=(", "cases=(one) # ", 1))
    stand_in = tmp_path / "qcompile"
    stand_in.write_text(
        f'#!/bin/sh\n[ "$1" = estimate ] && exec cat now.json\n'
        f'exec "{sys.executable}" -m qcompile "$@"\n'
    )
    stand_in.chmod(0o755)

    def check(document, option=""):
        saved(tmp_path / "now.json", document)
        return bash(f"bash .ci/check {option}", tmp_path, PATH=f"{tmp_path}{os.pathsep}{PROGRAMS}")

    document = stored()
    assert check(document, "--update").returncode == 0
    document["measures"][0]["total"]["t_count"] *= 2
    assert check(document).returncode == 0
    assert (tmp_path / "build" / "dashboard" / "index.html").exists()
    document["measures"][0]["circuits"][0]["iterate"]["t_count"] += 1
    failed = check(document)
    assert (failed.returncode, "circuits.search.iterate.t_count" in failed.stdout) == (1, True)
    assert check({}).returncode != 0


@pytest.mark.slow
def test_the_workflow_s_steps_run_and_fail_on_a_regression(tmp_path):
    workflow = YAML(typ="safe").load(ROOT / "examples" / "github-workflow.yml")
    install, *steps = (step["run"] for step in workflow["jobs"]["costs"]["steps"] if "run" in step)
    variables = workflow["env"] | {"GITHUB_STEP_SUMMARY": str(tmp_path / "summary.md")}
    assert "fill in QCOMPILE_SOURCE" in bash(install, tmp_path, **variables).stderr
    folder = tmp_path / variables["FOLDER"]
    folder.mkdir()
    saved(folder / "spec.yaml", spec_of({"name": "el", "type": "expected_loss"}))
    shutil.copy(STORED, folder / "baseline.json")
    assert [bash(step, tmp_path, **variables).returncode for step in steps] == [0, 0, 1]
    assert "| es | all |  | missing |" in (tmp_path / "summary.md").read_text()
    assert (tmp_path / "costs" / "index.html").exists()
