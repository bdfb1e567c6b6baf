import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcompile.errors import InputError
from qcompile.estimators import METHODS, Emulator, search_quantile
from tests.estimators.samplers import NoisyEmulator


def search(cdf, thresholds, level, tolerance, first, seed=0, alpha=0.05, method=None):
    rng = np.random.default_rng(seed)
    return search_quantile(
        lambda index: Emulator(cdf(index), rng), thresholds, level, tolerance, alpha, first, method
    )


def exponential_tail(quantile):
    """A CDF that is 99.9% at `quantile`, where 0.7% more loss takes 4% off the tail."""
    return lambda loss: max(1 - 1e-3 * math.exp(-5.7 * (loss / quantile - 1)), 0.0)


@pytest.mark.slow
def test_a_far_quantile_is_found_in_under_fifty_thousand_iterates():
    cdf = exponential_tail(1000.5)
    results = [search(cdf, range(4000), 0.999, 7, 970 + seed % 2 * 60, seed) for seed in range(30)]
    assert all(result.reached for result in results)
    assert all(max(r.value - r.low, r.high - r.value) <= 7 for r in results)
    assert np.mean([result.low <= 1001 <= result.high for result in results]) >= 0.95
    held = [all(a <= cdf(i) <= b for i, (a, b) in r.cdf_bounds.items()) for r in results]
    assert np.mean(held) >= 0.95
    assert np.mean([result.iterates for result in results]) < 50_000


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_exact_index(method):
    cdf = [0.65, 0.75, 0.958, 0.99, 1.0]
    result = search(cdf.__getitem__, [0, 1, 2, 3.5, 9], 0.95, 0, 0, method=method)
    assert (result.index, result.value, result.low, result.high) == (2, 2, 2, 2)
    assert result.reached


@pytest.mark.parametrize("first", [-5, 0, 2**20, 2**39, 2**41])
def test_a_poor_guess_among_a_trillion_thresholds_takes_few_steps(first):
    quantile = 3e9
    result = search(exponential_tail(quantile), range(2**40), 0.999, 0.007 * quantile, first)
    assert result.reached
    assert result.low <= quantile <= result.high
    assert result.steps < 30


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("first", [0, 3, 6])
def test_a_cdf_that_equals_the_level_ends_with_both_readings(method, first):
    cdf = [0.2, 0.6, 0.9, 0.9, 0.9, 0.97, 1.0]
    result = search(cdf.__getitem__, range(7), 0.9, 0, first, alpha=0.01, method=method)
    assert (result.value, result.low, result.high, result.reached) == (2, 2, 5, False)


def test_a_tie_within_the_tolerance_is_not_paid_for():
    cdf = np.linspace(0.01, 1, 100)
    result = search(cdf.__getitem__, range(100), 0.5, 2, first=49)
    assert result.reached
    assert result.low <= 49 < result.high
    assert result.iterates < 10_000


def test_one_threshold_needs_no_circuit():
    result = search(None, [0.0], 0.99, 0, 0)
    assert (result.value, result.steps, result.iterates, result.reached) == (0, 0, 0, True)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 50), st.integers(0, 9)), min_size=1, max_size=25),
    st.sampled_from([0.1, 0.5, 0.9]),
    st.sampled_from([0, 0.5, 10, 60]),
    st.integers(0, 25),
)
def test_the_interval_holds_the_quantile_of_any_lumpy_law(atoms, level, tolerance, first):
    losses, masses = np.cumsum([*atoms, (1, 1)], axis=0).T
    cdf = masses / masses[-1]
    result = search(cdf.__getitem__, losses, level, tolerance, first, alpha=1e-4, method="iqae")
    assert result.low <= losses[np.searchsorted(cdf, level)] <= result.high
    assert result.low <= result.value == losses[result.index] <= result.high
    assert result.reached == (
        max(result.value - result.low, result.high - result.value) <= tolerance
    )
    assert result.reached or np.isclose(cdf, level).any()


def test_noise_widens_the_quantile_and_the_search_says_so():
    cdf = [0.3, 0.6, 0.79, 0.81, 0.95, 1.0]
    result = search_quantile(lambda i: NoisyEmulator(cdf[i], i), range(6), 0.8, 0, 0.05, 1)
    assert (result.low, result.high, result.reached) == (2, 4, False)


@pytest.mark.parametrize(("level", "tolerance"), [(1.0, 1), (0.0, 1), (0.5, -1), (0.5, math.nan)])
def test_a_bad_level_or_tolerance_is_refused(level, tolerance):
    with pytest.raises(InputError):
        search(None, range(5), level, tolerance, 0)


@pytest.mark.parametrize("method", ["bayes", "iqae"])
@pytest.mark.parametrize(("offset", "scale"), [(1, -0.002), (1, -1), (0.99, 0.01)])
@pytest.mark.parametrize("first", [100, 990, 3000])
def test_a_scaled_amplitude_that_saturates_gives_the_same_quantile(method, offset, scale, first):
    cdf, rng = exponential_tail(1000.5), np.random.default_rng(0)
    result = search_quantile(
        lambda index: Emulator((cdf(index) - offset) / scale, rng),
        *(range(4000), 0.999, 7, 0.001, first, method),
        offset=offset,
        scale=scale,
    )
    assert result.reached
    assert result.low <= 1001 <= result.high
    assert all(a <= cdf(i) <= b for i, (a, b) in result.cdf_bounds.items() if i > 900)


def test_a_cdf_that_cannot_fall_below_the_level_needs_no_circuit():
    result = search_quantile(None, range(3, 9), 0.9, 0, 0.05, 4, offset=1, scale=-0.05)
    assert (result.low, result.high, result.steps) == (3, 3, 0)
