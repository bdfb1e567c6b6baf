import json
import math
from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcompile.machines import PRESETS, Workload, machine_of, project
from qcompile.machines.presets import MODELS

SMALL = Workload(50, 10**6, 0, 10**6, 1)
MIDDLING = Workload(200, 0, 10**8, 10**8, 1)
LARGE = Workload(10_000, 0, 10**11, 10**11, 1)

counts = st.integers(0, 22).flatmap(lambda power: st.integers(0, 10**power))
workloads = st.builds(Workload, st.integers(0, 10**8), *[counts] * 7)
machines = st.builds(
    replace,
    st.sampled_from(list(PRESETS.values())),
    error_rate=st.sampled_from([1e-12, 1e-4, 1e-3, 5e-3, 0.0099]),
    code_distance=st.none() | st.integers(3, 60),
    max_qubits=st.none() | st.integers(1, 10**10),
    failure_budget=st.sampled_from([1e-15, 0.01, 0.99]),
)


@pytest.mark.parametrize(
    ("name", "workload", "qubits", "distance", "seconds"),
    [
        ("beverland", SMALL, 321_938, 17, 6.8),
        ("beverland", MIDDLING, 1_099_658, 23, 2760),
        ("beverland", LARGE, 45_114_912, 33, 3.96e6),
        ("gidney-fowler", SMALL, 159_270, 21, 87.75),
        ("gidney-fowler", MIDDLING, 631_000, 29, 17_050),
    ],
)
def test_the_models_reproduce_qdk_and_qualtran(name, workload, qubits, distance, seconds):
    result = project(workload, machine_of(name))
    assert (result.physical_qubits, result.code_distance) == (qubits, distance)
    assert result.runtime_s == pytest.approx(seconds, rel=1e-5)
    assert result.logical_clock_hz == pytest.approx(workload.logical_gates / seconds, rel=1e-5)


def test_cultivation_has_the_papers_patches_and_one_ccz_in_about_25_us():
    result = project(MIDDLING, machine_of("cultivation"))
    assert (result.code_distance, result.factories) == (25, 6)
    assert result.physical_qubits == (200 + 7 * 18) * 1352
    assert result.runtime_s == pytest.approx(1e8 * 25e-6, rel=0.1)


def test_alcazar_takes_18_us_a_t_gate():
    assert project(SMALL, machine_of("alcazar")).runtime_s == pytest.approx(18, rel=1e-5)


def test_the_failure_probability_is_that_of_every_patch_in_every_step():
    result = project(Workload(50, 0, 0, 0, 10**6), machine_of({"code_distance": 17}))
    assert result.failure_probability == pytest.approx(1 - (1 - 3e-11) ** 121e6, rel=1e-4)


@pytest.mark.parametrize("name", ["gidney-fowler", "cultivation"])
def test_the_tradeoff_runs_from_one_factory_to_the_reaction_limit(name):
    tradeoff = project(replace(MIDDLING, reaction_depth=10**6), machine_of(name)).tradeoff
    assert tradeoff[0].factories == 1
    assert tradeoff[-1].runtime_s == pytest.approx(10**6 * 10e-6, rel=1e-4)


def test_slow_reactions_set_the_runtime():
    assert project(SMALL, machine_of({"reaction_time_us": 500})).runtime_s == pytest.approx(500)


@pytest.mark.parametrize("name", MODELS)
def test_a_cap_gets_the_fastest_layout_that_fits(name):
    workload, machine = replace(MIDDLING, reaction_depth=10**6), machine_of(name)
    for point in project(workload, machine).tradeoff:
        capped = project(workload, replace(machine, max_qubits=point.physical_qubits))
        assert capped.physical_qubits <= point.physical_qubits
        assert capped.runtime_s <= point.runtime_s


def test_a_cap_between_listed_points_is_filled_with_factories():
    five_factories = 121 * 2 * 19**2 + 5 * 18_000
    assert project(SMALL, machine_of({"max_qubits": five_factories})).factories == 5


def test_a_low_cap_is_explained_with_the_least_that_would_do():
    result = project(SMALL, machine_of({"max_qubits": 1000}))
    assert not result.feasible
    assert f"at least {result.physical_qubits:,}" in result.explanation
    assert project(SMALL, machine_of({"max_qubits": result.physical_qubits})).feasible
    assert not project(SMALL, machine_of({"max_qubits": result.physical_qubits - 1})).feasible


def test_a_small_distance_is_explained_with_the_least_that_would_do():
    result = project(MIDDLING, machine_of("alcazar"))
    assert not result.feasible
    assert result.code_distance == 18
    assert result.failure_probability > 0.01
    assert "distance 18 is too small" in result.explanation
    assert "would take distance 23" in result.explanation
    assert project(MIDDLING, machine_of({"code_distance": 23})).feasible
    assert not project(MIDDLING, machine_of({"code_distance": 21})).feasible


def test_weak_factories_are_explained_with_an_error_rate_that_would_do():
    workload = Workload(200, 0, 10**12, 10**9, 1)
    result = project(workload, machine_of("gidney-fowler"))
    assert (result.feasible, result.physical_qubits) == (False, None)
    assert "factories are not good enough" in result.explanation
    assert "error rate of 0.0005" in result.explanation
    assert project(workload, machine_of({"model": "gidney-fowler", "error_rate": 5e-4})).feasible


@pytest.mark.parametrize("name", sorted(PRESETS.keys() - {"bicycle"}))
def test_a_job_without_t_gates_needs_no_factory(name):
    machine = machine_of(name)
    result = project(Workload(5, 0, 0, 0, 100), machine)
    assert (result.feasible, result.factories, result.logical_clock_hz) == (True, 0, 0)
    assert result.runtime_s == pytest.approx(result.code_distance * machine.cycle_time_us * 1e-4)
    empty = project(Workload(0, 0, 0, 0, 0), machine)
    assert (empty.feasible, empty.physical_qubits, empty.runtime_s) == (True, 0, 0)


@pytest.mark.parametrize("gates", [np.int64(9 * 10**18), 10**18, 10**40])
def test_huge_counts_do_not_overflow(gates):
    result = project(Workload(10**6, gates, gates, gates, 1), machine_of("beverland"))
    assert result.feasible
    assert result.runtime_s == pytest.approx(4 * int(gates) * result.code_distance * 0.4e-6)


def test_counts_beyond_a_float_are_explained():
    result = project(Workload(5, 10**400, 0, 0, 1), machine_of("beverland"))
    assert not result.feasible
    assert "over 1e100" in result.explanation


def test_each_measurement_is_one_more_step_where_clifford_gates_are_absorbed():
    job = replace(MIDDLING, measurements=10**8, surgery_depth=6 * 10**8)
    result = project(job, machine_of({"code_distance": 25}))
    assert result.runtime_s == pytest.approx(4e8 * 25 * 0.4e-6)
    assert result.published.runtime_s == pytest.approx(3e8 * 25 * 0.4e-6)


@pytest.mark.parametrize("name", ["gidney-fowler", "cultivation", "yoked"])
def test_no_number_of_factories_beats_d_cycles_a_layer_of_surgery(name):
    machine = machine_of({"model": name, "code_distance": 29})
    result = project(replace(MIDDLING, measurements=10**8, surgery_depth=6 * 10**8), machine)
    assert result.tradeoff[-1].runtime_s == pytest.approx(6e8 * 29e-6)
    plain = project(MIDDLING, machine)
    assert result.published.runtime_s == plain.runtime_s
    assert result.published.physical_qubits == plain.physical_qubits


def test_factories_that_clifford_gates_would_keep_waiting_are_not_built():
    result = project(replace(MIDDLING, surgery_depth=4 * 10**8), machine_of("cultivation"))
    assert (result.factories, result.published.factories) == (2, 6)
    assert result.physical_qubits == (300 + 2 * 21) * 1352


def test_undoing_an_and_waits_for_the_decoder_too():
    result = project(replace(MIDDLING, measurements=10**8), machine_of({"reaction_time_us": 500}))
    assert result.runtime_s == pytest.approx(2e8 * 500e-6)


def test_a_job_that_only_the_published_model_can_do_is_infeasible():
    job = replace(SMALL, measurements=10**8)
    result = project(job, machine_of({"code_distance": 17}))
    assert not result.feasible
    assert result.published.failure_probability < 0.01 < result.failure_probability


def test_equal_shots_fail_independently():
    shot = Workload(50, 10**5, 0, 10**4, 1)
    result = project(Workload(50, 10**6, 0, 10**5, 10), machine_of(), shot)
    longest = result.longest_shot
    assert (longest.t_depth, longest.runtime_s) == (10**4, pytest.approx(result.runtime_s / 10))
    assert 1 - (1 - longest.failure_probability) ** 10 == pytest.approx(result.failure_probability)


def test_a_negative_count_is_refused():
    with pytest.raises(ValueError, match="toffolis is negative"):
        Workload(1, 0, -1, 0, 1)


@pytest.mark.slow
@settings(max_examples=300)
@given(workloads, machines)
def test_every_projection_keeps_to_the_machine_or_says_why_not(workload, machine):
    result = project(workload, machine)
    json.dumps(asdict(result), allow_nan=False)
    assert "Clifford" in result.omits[0]
    assert result.feasible == (result.explanation is None)
    for smaller, larger in pairwise(result.tradeoff):
        assert smaller.physical_qubits < larger.physical_qubits
        assert smaller.runtime_s > larger.runtime_s
    assert all(point.failure_probability <= machine.failure_budget for point in result.tradeoff)
    if result.feasible:
        assert result.failure_probability <= machine.failure_budget
        assert result.physical_qubits <= (machine.max_qubits or math.inf)
        assert machine.code_distance in (None, result.code_distance)
        assert result.runtime_s >= workload.reaction_depth * machine.reaction_time_us * 0.999e-6
