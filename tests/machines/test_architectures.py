import os
from dataclasses import replace

import pytest

from qcompile.machines import MODELS, Workload, machine_of, project
from qcompile.machines.cultivation import T_STATES
from qcompile.machines.yoked import square

JOB = Workload(400, 0, 10**7, 10**7, 1, 10**7, 5 * 10**7, 10**7)


def bicycle(workload, **keys):
    return project(workload, machine_of({"model": "bicycle", **keys}))


@pytest.fixture(scope="module")
def qre():
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    import qdk.qre.models

    return qdk.qre


def instructions(qre, query, name, error_rate=1e-3):
    """With a cycle of 4,000 ns."""
    qubits = qre.models.GateBased(error_rate=error_rate, gate_time=1000, measurement_time=1000)
    return [isa[getattr(qre.instruction_ids, name)] for isa in query.enumerate(qubits.context())]


def test_five_t_gates_on_22_qubits_take_what_ibms_compiler_says():
    result = bicycle(Workload(22, 5, 0, 5, 0), code_distance=12, cycle_time_us=8)
    assert result.runtime_s * 1e6 == pytest.approx(14_115, rel=0.01)
    assert result.failure_probability == pytest.approx(4.823e-6, rel=0.01)


@pytest.mark.parametrize(
    ("distance", "error_rate", "physical", "logical"),
    [
        (12, 1e-3, 5_000, 121),
        (12, 1e-4, 5_000, 110),
        (12, 1e-4, 50_000, 1342),
        (18, 1e-3, 50_000, 704),
        (18, 1e-4, 50_000, 440),
        (18, 1e-4, 500_000, 6886),
    ],
)
def test_ibms_machines_hold_their_published_logical_qubits_and_no_more(
    distance, error_rate, physical, logical
):
    keys = {"code_distance": distance, "error_rate": error_rate, "failure_budget": 0.5}
    fits = [
        bicycle(Workload(qubits, 1, 0, 1, 0), max_qubits=physical, **keys).feasible
        for qubits in (logical, logical + 1)
    ]
    assert fits == [True, False]


def test_the_gross_code_gives_way_to_the_two_gross_and_that_to_better_qubits():
    assert bicycle(Workload(22, 1000, 0, 1, 1)).code_distance == 12
    assert bicycle(JOB).code_distance == 18
    assert "would take distance 18" in bicycle(JOB, code_distance=12).explanation
    noisy = bicycle(JOB, error_rate=5e-4)
    assert not noisy.feasible
    assert "error rate of 0.0001 in place of 0.0005" in noisy.explanation


def test_a_bicycle_measures_as_it_rotates_but_with_no_magic_state():
    gates, measurements = Workload(22, 1000, 0, 1, 0), Workload(22, 0, 0, 0, 0, 1000)
    slow, quick = (bicycle(each, cycle_time_us=8) for each in (gates, measurements))
    assert slow.runtime_s - quick.runtime_s == pytest.approx(1000 * 193e-6)
    assert quick.factories == 0


@pytest.mark.parametrize("error_rate", T_STATES)
def test_the_table_of_cultivation_is_the_best_of_the_published_one(qre, error_rate):
    states = instructions(qre, qre.models.GSJ24Factory.q(), "T", error_rate)
    rows = [(t.expect_error_rate(), t.expect_space() * t.expect_time() / 4000) for t in states]
    best = [a for a in rows if not any(b[0] < a[0] and b[1] < a[1] for b in rows)]
    assert list(T_STATES[error_rate]) == [
        pytest.approx(row, rel=0.005, abs=0) for row in sorted(best, reverse=True)
    ]


def test_a_longer_job_cultivates_better_states_more_slowly():
    model, machine = MODELS["cultivation"], machine_of("cultivation")
    short, long = (model.designs(Workload(9, 0, n, n, 1), machine)[0] for n in (10**5, 10**9))
    assert short.cycles < long.cycles
    assert long.error * 10**9 < 0.01 < short.error * 10**9


def test_a_ccz_factory_whose_t_states_set_its_error_is_within_a_quarter_of_qdks(qre):
    models, machine = qre.models, machine_of("cultivation")
    source = models.SurfaceCode.q(distance=25, code_cycle_override=4000) * models.GSJ24Factory.q()
    theirs = instructions(qre, models.GSJ24CCXFactory.q(source=source), "CCX")
    for row in T_STATES[1e-3][:9]:
        ours = MODELS["cultivation"].factory(machine, 25, *row)
        twin = min(theirs, key=lambda ccz: abs(ccz.expect_error_rate() / ours.error - 1))
        assert ours.error == pytest.approx(twin.expect_error_rate(), rel=0.25, abs=0)
        assert ours.cycles == pytest.approx(twin.expect_time() / 4000, rel=0.25)


@pytest.mark.parametrize(("stored", "distance"), [(36, 7), (132, 9), (196, 11)])
def test_a_yoked_block_is_qdks(qre, stored, distance):
    code = qre.models.SurfaceCode.q(distance=distance, code_cycle_override=4000)
    query = qre.models.TwoDimensionalYokedSurfaceCode.q(source=code)
    (memory,), block = instructions(qre, query, "MEMORY"), square(stored)
    assert block.patches * (2 * distance**2 - 1) == memory.expect_space(stored)
    each_cycle = memory.expect_error_rate(stored) / (memory.expect_time(stored) / 4000)
    ours = block.cycle_error(machine_of("yoked"), distance)
    assert ours == pytest.approx(each_cycle, rel=1e-6, abs=0)


def test_storage_trades_time_for_qubits():
    plain, stored = (project(JOB, machine_of(name)) for name in ("cultivation", "yoked"))
    assert stored.physical_qubits < plain.physical_qubits / 3
    assert stored.runtime_s == pytest.approx(plain.runtime_s + 3e7 * 25e-6)


def test_a_narrow_job_stores_nothing():
    job = replace(JOB, qubits=64, fetches=0)
    plain, stored = (project(job, machine_of(name)) for name in ("cultivation", "yoked"))
    assert stored.tradeoff == plain.tradeoff
