import math
from contextlib import contextmanager

import numpy as np
import pytest

from qcompile import limits, progress
from qcompile.errors import InputError
from qcompile.estimators import METHODS, Emulator, estimate_amplitude, phase_bits, phase_shots
from qcompile.estimators.amplitude import pursue
from qcompile.estimators.binomial import clopper_pearson
from qcompile.estimators.goal import Interval, StoppingRule
from qcompile.estimators.methods.elf import best_phases
from qcompile.estimators.response import good_probability
from tests.estimators.samplers import Recorder

AMPLITUDES = [0, 1e-4, 0.05, 0.25, 0.5, 0.77, 1 - 1e-4, 1]
AMPLIFIED = [method for method in METHODS if method != "sampling"]


def runs(amplitude, epsilon, method=None, seeds=20, shots=None):
    return [
        estimate_amplitude(Recorder(amplitude, seed), epsilon, 0.05, method, shots)
        for seed in range(seeds)
    ]


def mean_iterates(amplitude, epsilon, method=None):
    return np.mean([result.iterates for result in runs(amplitude, epsilon, method)])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_intervals_are_narrow_enough_and_cover(method):
    covered = []
    for index, amplitude in enumerate(AMPLITUDES):
        epsilon = 5e-5 + 0.01 * math.sqrt(amplitude * (1 - amplitude))
        for seed in range(25):
            sampler = Recorder(amplitude, 100 * index + seed)
            result = estimate_amplitude(sampler, epsilon, 0.05, method)
            assert result.reached
            assert 0 <= result.low <= result.value <= result.high <= 1
            assert max(result.value - result.low, result.high - result.value) <= epsilon
            covered.append(result.low <= amplitude <= result.high)
    assert np.mean(covered) >= 0.95


@pytest.mark.parametrize("method", [method for method in METHODS if method != "window"])
@pytest.mark.parametrize("amplitude", [0.0, 1.0])
def test_a_certain_outcome_is_in_the_interval(method, amplitude):
    """A window's reading is as noisy there as anywhere, so it covers only at its confidence."""
    for epsilon in (2.0, 0.3, 1e-3, 1e-7):
        (result,) = runs(amplitude, epsilon, method, seeds=1)
        assert amplitude in (result.low, result.high)


@pytest.mark.parametrize("method", AMPLIFIED)
@pytest.mark.parametrize("amplitude", [1e-9, 0.3, 1 - 1e-9])
def test_the_finest_epsilon_is_reached(method, amplitude):
    (result,) = runs(amplitude, 1e-12, method, seeds=1)
    assert result.reached
    assert abs(result.value - amplitude) < 2e-12


def test_sampling_gives_up_at_the_limit_on_shots():
    (result,) = runs(0.3, 1e-9, "sampling", seeds=1)
    assert not result.reached
    assert (result.shots, result.iterates) == (limits.SHOTS, 0)
    assert result.low < 0.3 < result.high


@pytest.mark.parametrize("method", ["bayes", "iqae"])
def test_cost_follows_the_deviation_over_epsilon(method):
    base = mean_iterates(0.5, 1e-4, method)
    assert mean_iterates(0.5, 1e-6, method) == pytest.approx(100 * base, rel=0.3)
    for amplitude in (1e-4, 1 - 1e-4):
        assert mean_iterates(amplitude, 2e-6, method) == pytest.approx(base, rel=0.3)


def test_the_default_takes_the_fewest_iterates_in_few_jobs():
    default = mean_iterates(0.3, 1e-3)
    assert default < 4 / 1e-3
    for method in ("iqae", "canonical", "mlae"):
        assert default < mean_iterates(0.3, 1e-3, method) / 2
    sampler = Recorder(0.3, 0)
    estimate_amplitude(sampler, 1e-3, 0.05)
    assert len(sampler.jobs) <= 15


@pytest.mark.parametrize("method", ["bayes", "iqae", "mlae", "elf", "sampling"])
@pytest.mark.parametrize("shots", [1, 50, 10**6])
def test_given_shots_are_used_and_all_work_is_counted(method, shots):
    sampler = Recorder(0.2, 3)
    result = estimate_amplitude(sampler, 2e-4, 0.05, method, shots)
    requests = [request for job in sampler.jobs for request in job]
    assert {request.shots for request in requests} == {shots}
    assert result.shots == shots * len(requests)
    assert result.iterates == shots * sum(request.power for request in requests)
    assert result.deepest == max(request.power for request in requests)
    assert result.reached == (method != "sampling")
    assert result.low <= 0.2 <= result.high


def test_mlae_sends_one_job_whatever_the_amplitude():
    samplers = [Recorder(amplitude, 0) for amplitude in (0.01, 0.4, 0.9)]
    for sampler in samplers:
        estimate_amplitude(sampler, 1e-3, 0.05, "mlae")
    assert len(samplers[0].jobs) == 1
    assert samplers[0].jobs == samplers[1].jobs == samplers[2].jobs


def test_canonical_goes_as_deep_as_phase_bits_says():
    (result,) = runs(0.45, 2e-3, "canonical", seeds=1)
    assert result.deepest == 2 ** phase_bits(2e-3, 0.05) - 1
    assert 1 <= result.iterates / (result.deepest * phase_shots(0.05)) < 1.2


def test_engineered_angles_give_a_slope_where_grover_has_none():
    theta = math.pi / 6
    phases = best_phases(1, Interval(theta - 0.01, theta, theta + 0.01), 0.5)
    beside = np.array([theta - 1e-4, theta + 1e-4])
    assert abs(np.diff(good_probability(beside, 1))[0]) / 2e-4 < 1e-3
    assert abs(np.diff(good_probability(beside, 1, phases))[0]) / 2e-4 > 1.2


@pytest.mark.parametrize("method", METHODS)
def test_the_same_answers_give_the_same_requests(method):
    first, second = Recorder(0.3, 5), Recorder(0.3, 5)
    results = [estimate_amplitude(sampler, 1e-3, 0.05, method) for sampler in (first, second)]
    assert results[0] == results[1]
    assert first.jobs == second.jobs


def test_stopping_at_a_boundary_keeps_the_confidence():
    results = [
        pursue(Recorder(0.3, seed), StoppingRule(2e-3, 0.2, 0.3), None, None) for seed in range(150)
    ]
    assert np.mean([result.low <= 0.3 <= result.high for result in results]) >= 0.8


@pytest.mark.parametrize(
    ("good", "low", "high"), [(0, 0, 0.3085), (3, 0.0667, 0.6525), (10, 0.6915, 1)]
)
def test_clopper_pearson_matches_the_table_for_ten_trials(good, low, high):
    bounds = clopper_pearson(good, 10, 0.05).amplitudes
    assert bounds == pytest.approx((low, good / 10, high), abs=1e-4)


def test_progress_rises_to_its_total():
    amounts = []

    @contextmanager
    def watcher(label, total):
        yield lambda amount: amounts.append(amount / total)

    with progress.watching(watcher):
        runs(0.3, 1e-4, seeds=1)
    assert len(amounts) > 3
    assert min(amounts) >= 0
    assert sum(amounts) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        ((0.0, 0.05), "estimator.epsilon"),
        ((math.nan, 0.05), "estimator.epsilon"),
        ((0.01, 0.0), "accuracy.confidence"),
        ((0.01, 0.05, "magic"), "estimator.method"),
        ((0.01, 0.05, None, 0), "estimator.shots"),
    ],
)
def test_a_bad_setting_is_named(arguments, place):
    with pytest.raises(InputError, match=place):
        estimate_amplitude(Emulator(0.3, np.random.default_rng(0)), *arguments)
