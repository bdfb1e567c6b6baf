import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qcompile.errors import InputError
from qcompile.machines import Machine, Workload, machine_of, project

EXAMPLE = Path(__file__).parents[2] / "examples" / "machine.yaml"


def test_the_example_is_read_as_written():
    machine = machine_of(EXAMPLE)
    assert machine == Machine(str(EXAMPLE), "beverland", 1e-4, 100, 200, None, 200_000, 0.01)
    assert pickle.loads(pickle.dumps(machine)) == machine


def test_a_json_file_takes_the_rest_from_its_model_but_not_the_distance(tmp_path):
    path = tmp_path / "mine.json"
    path.write_text('{"version": 1, "model": "cultivation", "max_qubits": 1e6}')
    changes = {"name": str(path), "code_distance": None, "max_qubits": 10**6}
    assert machine_of(str(path)) == replace(machine_of("cultivation"), **changes)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("eror_rate: 0.001", 'eror_rate: unknown key. Did you mean "error_rate"?'),
        ("cycle_time: 1", 'Did you mean "cycle_time_us"?'),
        ("model: beverlund", 'Did you mean "beverland"?'),
        ("error_rate: .nan", "not a finite number"),
        ("cycle_time_us: .inf", "not a finite number"),
        ("error_rate: 1%", "threshold"),
        ("error_rate: 0", "not an error rate"),
        ("cycle_time_us: 0", "not a time in microseconds"),
        ("reaction_time_us: -1", "not a time in microseconds"),
        ("code_distance: 17.5", "not a distance"),
        ("code_distance: true", "not a number"),
        ("max_qubits: 0", "not a number of qubits"),
        ("failure_budget: 5", "write 5%"),
        ("version: 2", "reads version 1"),
        ("error_rate: 0.002\nmodel: cultivation", "no figures above 0.001"),
        ("error_rate: 0.002\nmodel: bicycle", "no figures above 0.001"),
        ("code_distance: 17\nmodel: bicycle", "only the distances 12 and 18"),
        ("model: !!python/name:os.getcwd", "not allowed"),
    ],
)
def test_a_bad_value_is_refused_with_its_file_and_line(tmp_path, line, message):
    path = tmp_path / "machine.yaml"
    path.write_text(f"# A machine\n{line}\n")
    with pytest.raises(InputError) as error:
        machine_of(path)
    assert "machine.yaml, line 2" in str(error.value)
    assert message in str(error.value)


@pytest.mark.parametrize("text", ["", "- 1", "words"])
def test_a_file_without_keys_is_refused(tmp_path, text):
    path = tmp_path / "machine.yaml"
    path.write_text(text)
    with pytest.raises(InputError, match="is not a machine file"):
        machine_of(path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gidney_fowler", 'Did you mean "gidney-fowler"'),
        ("zzz", "The presets are: beverland"),
        ("", "The presets are: beverland"),
        ("nowhere/machine.yaml", "no such file"),
    ],
)
def test_an_unknown_name_gets_a_suggestion(name, message):
    with pytest.raises(InputError, match=message):
        machine_of(name)


@given(
    st.sampled_from(["error_rate", "cycle_time_us", "code_distance", "failure_budget", "model"]),
    st.floats() | st.floats(0, 0.01) | st.integers() | st.text() | st.lists(st.none()),
)
def test_any_value_is_refused_by_its_key_or_can_be_projected(key, value):
    try:
        machine = machine_of({key: value})
    except InputError as error:
        assert key in str(error)
        return
    result = project(Workload(50, 10**6, 0, 10**6, 1), machine)
    assert result.explanation or result.runtime_s > 0


def test_a_preset_is_projected_without_heavy_imports():
    code = (
        "import sys; from qcompile.machines import *;"
        "project(Workload(5, 9, 9, 9, 1), machine_of());"
        "assert not {'qdk', 'qiskit', 'scipy'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
