import csv
import json

import pytest

from tests.command import qcompile_command
from tests.reports.support import PAIR, spec_of

ROWS = [row | {"name": name} for row, name in zip(PAIR, ("007", "=A1"), strict=True)]
COMMANDS = [["reference"], ["run", "--backend", "emulator"], ["estimate", "--no-optimizers"]]


@pytest.fixture
def spec(tmp_path):
    measures = {"type": "contributions", "level": 0.9, "by": "name"}, {"type": "expected_loss"}
    (path := tmp_path / "spec.json").write_text(json.dumps(spec_of(*measures, portfolio=ROWS)))
    return str(path)


@pytest.mark.parametrize("command", COMMANDS, ids=lambda words: words[0])
def test_parts_are_printed_and_saved_but_never_over_an_input(command, spec, tmp_path):
    path = tmp_path / "parts.csv"
    assert "The parts of" in qcompile_command(*command, spec, "--parts", str(path)).out
    saved = {row["name"]: float(row["value"]) for row in csv.DictReader(path.read_text().split())}
    assert saved == pytest.approx({"'=A1": 2, "007": 0.5}, abs=0.05)
    assert "is an input" in qcompile_command(*command, spec, "--parts", spec).err
    without = qcompile_command(*command, spec, "--measure", "expected_loss", "--parts", str(path))
    assert "no measure has parts" in without.err
