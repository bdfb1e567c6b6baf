"""The search for a quantile by window shots."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcompile.estimators import Emulator, search_quantile, shots_for
from qcompile.estimators.quantile.alpha_spending import AlphaShare, AlphaSpending
from qcompile.estimators.quantile.crossing import Crossing
from qcompile.estimators.quantile.one_sided import OneSidedSearch
from qcompile.estimators.quantile.span import Span


def smooth_search(amplitude, seed, method="window", guess=None, slope=None):
    """A tail of 0.1% at 10,000.5, where 1% more loss takes 4% off it, scaled to `amplitude`.

    The tolerance is 0.65%. By default the guess is off by about 6%, and the slope by 20%.
    """
    rng = np.random.default_rng(seed)
    guess = guess or int(rng.normal(10_000, 600))
    return search_quantile(
        lambda index: Emulator(amplitude * ((index + 1e-9) / 10_000.5) ** -4, rng),
        *(range(60_000), 0.999, 65, 0.05, guess, method),
        offset=1,
        scale=-1e-3 / amplitude,
        slope=slope or 4 / guess * math.exp(rng.normal(0, 0.2)),
    )


def test_a_quantile_at_an_amplitude_of_a_half_takes_under_800_iterates():
    results = [smooth_search(0.5, seed) for seed in range(60)]
    assert all(result.reached for result in results)
    assert np.mean([result.low <= 10_001 <= result.high for result in results]) >= 0.95
    assert np.mean([result.iterates for result in results]) < 800
    assert np.mean([result.shots for result in results]) < 9


@pytest.mark.parametrize(("guess", "slope"), [(1000, 4e-3), (59_999, 4e-5), (9000, 4e-2)])
def test_a_bad_guess_costs_little(guess, slope):
    results = [smooth_search(0.5, seed, guess=guess, slope=slope) for seed in range(10)]
    assert sum(result.reached and result.low <= 10_001 <= result.high for result in results) >= 9
    assert np.median([result.iterates for result in results]) < 1500


@pytest.mark.parametrize("hair", [1e-9, -1e-9])
def test_a_cdf_that_stays_a_hair_from_the_level_is_seldom_misread(hair):
    """Every test inside the flat stretch that looks the wrong way errs with its whole risk."""
    cdf, alpha, misses = np.r_[np.linspace(0.1, 0.5, 10), [0.5] * 10, 0.7, 1] + hair, 0.2, []
    for seed in range(60):
        span, rng = Span(range(len(cdf)), 1), np.random.default_rng(seed)
        one_sided = OneSidedSearch(span, Crossing(0.5), alpha, 14, 0.2)
        one_sided.narrow(
            lambda index, rng=rng: Emulator(cdf[index], rng), None, lambda amount: None
        )
        misses.append(not span.below < np.searchsorted(cdf, 0.5) <= span.above)
    assert np.mean(misses) <= alpha


def test_only_a_failed_test_uses_alpha_up_and_only_on_its_own_side():
    spending = AlphaSpending(0.05)
    spending.placed += [AlphaShare(-1, 4, 0.03), AlphaShare(7, 20, 0.02), AlphaShare(2, 20, 0.01)]
    lefts = [spending.left(*ends) for ends in [(-1, 2), (-1, 20), (4, 7), (4, 20)]]
    assert lefts == pytest.approx([0.02, 0.01, 0.04, 0.02])


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([1, 2, 50, 10**6]), st.integers(0, 9)), min_size=1, max_size=25
    ),
    st.sampled_from([0.11, 0.503, 0.907]),
    st.sampled_from([0, 10, 60]),
    st.integers(0, 25),
    st.sampled_from([(0, 1), (1, -1), (1, -0.95)]),
)
def test_the_interval_holds_the_quantile_of_any_lumpy_law(atoms, level, tolerance, first, line):
    losses, masses = np.cumsum([*atoms, (1, 1)], axis=0).T
    cdf, (offset, scale), rng = masses / masses[-1], line, np.random.default_rng(0)
    result = search_quantile(
        lambda index: Emulator((cdf[index] - offset) / scale, rng),
        *((losses - 70).tolist(), level, tolerance, 1e-4, first, "window"),
        offset=offset,
        scale=scale,
    )
    assert result.low <= losses[np.searchsorted(cdf, level)] - 70 <= result.high
    assert result.reached or np.isclose(cdf, level, rtol=0, atol=1e-3).any()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(-12, 1), st.floats(-14, -0.5), st.floats(0, 1.6), st.sampled_from([None, 2, 99]))
def test_there_is_a_window_for_any_test(digits, risk_digits, room, shots):
    assert shots_for(10**digits, 10**risk_digits, shots, room).half_width <= 10**digits
