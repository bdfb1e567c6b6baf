import os
import subprocess
import sys
from dataclasses import replace

import pytest

from qcompile.errors import InputError
from qcompile.machines import Workload, machine_of, project, second_opinion

SMALL = Workload(50, 10**6, 0, 10**6, 1)
FAMILY_125 = Workload(328, 140_049, 12_483_063, 10_764_580, 247)
JOBS = [
    Workload(53, 121_024, 716_387, 702_175, 248, 716_139, 3_910_989),
    Workload(69, 93_492, 1_507_505, 1_379_284, 212, 1_501_569, 8_169_985, 39_559),
    replace(FAMILY_125, measurements=12_444_284, surgery_depth=65_558_306, fetches=15_388_715),
]


def test_qdk_gives_the_figures_of_its_own_script():
    machine = machine_of({"model": "cultivation", "cycle_time_us": 0.35})
    opinion = second_opinion(FAMILY_125, machine)
    assert (opinion.code_distance, opinion.model) == (21, "a surface code with cultivation")
    assert opinion.physical_qubits == pytest.approx(656_808, rel=0.02)
    assert opinion.runtime_s == pytest.approx(276, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("workload", "error_rate"),
    [
        (SMALL, 1e-3),
        (JOBS[1], 1e-3),
        (Workload(83, 5 * 10**6, 356 * 10**7, 1, 1000), 1e-3),
        (Workload(20, 10**4, 10**4, 1, 1000, 10**4), 1e-4),
        (Workload(10**4, 10**12, 10**11, 1, 1000, 10**11), 5e-4),
    ],
)
def test_the_beverland_model_agrees_with_qdk(workload, error_rate):
    machine = machine_of({"error_rate": error_rate, "cycle_time_us": 3})
    ours, theirs = project(workload, machine), second_opinion(workload, machine)
    assert ours.code_distance == theirs.code_distance
    assert ours.runtime_s == pytest.approx(theirs.runtime_s, rel=1e-6)
    assert ours.physical_qubits == pytest.approx(theirs.physical_qubits, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["cultivation", "yoked"])
@pytest.mark.parametrize("job", JOBS)
def test_cultivation_and_storage_agree_with_qdk_on_qubits_and_on_the_time_of_a_step(model, job):
    machine = machine_of({"model": model})
    ours, theirs = project(job, machine), second_opinion(job, machine)
    assert ours.physical_qubits == pytest.approx(theirs.physical_qubits, rel=0.25)
    assert abs(ours.code_distance - theirs.code_distance) <= 2
    moves = 3 * job.fetches * (model == "yoked")
    in_turn = job.t_gates + 3 * job.toffolis + job.measurements
    for result, steps in ((ours, job.surgery_depth), (theirs, in_turn)):
        seconds = (steps + moves) * result.code_distance * 1e-6
        assert result.runtime_s == pytest.approx(seconds, rel=1e-3)


def test_qdk_answers_where_bare_qubits_are_too_noisy_to_distil_on():
    machine = machine_of({"error_rate": 4e-3})
    ours, theirs = project(SMALL, machine), second_opinion(SMALL, machine)
    assert ours.physical_qubits == pytest.approx(theirs.physical_qubits, rel=0.25)


def test_qdk_slows_the_job_to_fit_a_cap():
    machine = machine_of({"max_qubits": 250_000})
    ours, theirs = project(SMALL, machine), second_opinion(SMALL, machine)
    assert (theirs.factories, theirs.code_distance) == (ours.factories, ours.code_distance)
    assert theirs.physical_qubits <= 250_000
    assert ours.runtime_s <= theirs.runtime_s <= 1.25 * ours.runtime_s


def test_a_runtime_past_64_bits_of_nanoseconds_does_not_wrap():
    opinion = second_opinion(Workload(50, 10**14, 0, 1, 0), machine_of({"cycle_time_us": 100}))
    assert opinion.runtime_s == pytest.approx(1e14 * opinion.code_distance * 100e-6)
    assert opinion.runtime_s * 1e9 > 2**64


@pytest.mark.parametrize(
    ("workload", "keys", "cause"),
    [
        (Workload(50, 10**18, 0, 1, 1), {}, "64-bit clock"),
        (Workload(10**7, 10**13, 0, 1, 1), {}, "64-bit counters"),
        (Workload(10**8, 1, 0, 1, 1), {}, "qubits"),
        (Workload(5, 0, 0, 0, 0), {}, "empty"),
        (SMALL, {"max_qubits": 1000}, "needs at least"),
        (SMALL, {"error_rate": 0.009}, "no layout within the failure budget"),
    ],
)
def test_where_qdk_cannot_answer_the_cause_is_given(workload, keys, cause, capsys):
    opinion = second_opinion(workload, machine_of(keys))
    assert opinion.physical_qubits is None
    assert cause in opinion.explanation
    assert not capsys.readouterr().out


@pytest.mark.slow
def test_telemetry_is_off_before_qdk_is_imported_and_no_file_is_left(tmp_path):
    code = (
        "import os, sys; from qcompile.machines import *\n"
        "def guard(event, arguments):\n"
        "    if event == 'import' and arguments[0].startswith('qdk'):\n"
        "        assert os.environ['QDK_PYTHON_TELEMETRY'] == 'none'\n"
        "sys.addaudithook(guard)\n"
        "second_opinion(Workload(50, 10**6, 0, 1, 1), machine_of())\n"
        "assert not sys.modules['qdk.telemetry'].TELEMETRY_ENABLED"
    )
    # qdk's older switch stays off, so that nothing is sent even if this test fails.
    switches = {"QDK_PYTHON_TELEMETRY": "true", "QSHARP_PYTHON_TELEMETRY": "none"}
    switches |= {"HOME": str(tmp_path), "TMPDIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", code], env=os.environ | switches, check=False)
    assert run.returncode == 0
    assert not list(tmp_path.iterdir())


def test_without_qdk_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "qdk.qre", None)
    with pytest.raises(InputError, match="'qdk' extra"):
        second_opinion(SMALL, machine_of())
