import json
from dataclasses import asdict
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcompile.machines import Point, Rival, crossover

# The quantum job takes 1 / tolerance seconds, at 10,000 gates a second.
POINTS = [
    Point(tolerance, 1 / tolerance, round(1e4 / tolerance)) for tolerance in (0.01, 0.1, 1e-3)
]


def monte_carlo(crossing):
    """The rival that takes crossing / tolerance^2 seconds, and so ties at `crossing`."""
    return Rival("Monte Carlo", crossing / 0.05**2, 0.05, 2)


@pytest.mark.parametrize(
    ("crossing", "wins", "extrapolated", "absurd"),
    [
        (0.03, True, False, False),
        (0.004, False, False, False),
        (1e-5, False, True, False),
        (1e-9, False, True, True),
    ],
)
def test_two_power_laws_cross_where_algebra_says(crossing, wins, extrapolated, absurd):
    result = crossover(POINTS, [monte_carlo(crossing)])
    (contest,) = result.rivals
    assert contest.wins_below == pytest.approx(crossing, rel=1e-9)
    assert contest.runtime_there_s == pytest.approx(1 / crossing)
    assert contest.seconds == pytest.approx(crossing / 0.01**2)
    assert contest.clock_hz_to_win == pytest.approx(1e6 / contest.seconds)
    assert (contest.quantum_wins, contest.extrapolated) == (wins, extrapolated)
    assert contest.absurd == absurd == ("too long to be of use" in result.verdict)
    assert result.verdict.startswith(f"The quantum machine {'wins' if wins else 'loses'}")


def test_the_verdict_gives_both_times_the_clock_and_the_crossing():
    assert crossover(POINTS, [monte_carlo(1e-5)]).verdict == (
        "The quantum machine loses at this tolerance: 100 s against 100 ms for Monte Carlo, and "
        "it would need a logical clock of 10 MHz in place of 10 kHz. By extrapolation it would "
        "win below a tolerance of 1e-05, where a run takes 27.8 hours."
    )


@pytest.mark.parametrize(("accuracy", "growth"), [(0, 1), (0.01, 100), (1e-6, 1)])
def test_a_fast_exact_method_is_never_beaten(accuracy, growth):
    result = crossover(POINTS, [Rival("exact", 0.5, accuracy, 0)])
    assert result.best.wins_below is None
    assert "never wins" in result.verdict
    assert result.tolerances[-1] == pytest.approx(1e-4)
    assert result.best.curve_s[0] == pytest.approx(0.5)
    assert result.best.curve_s[-1] == pytest.approx(0.5 * growth)


def test_beating_monte_carlo_is_no_win_where_an_exact_method_has_taken_over():
    result = crossover(POINTS, [Rival("exact", 50, 0, 0), monte_carlo(1e-3)])
    assert result.rivals[1].wins_below == pytest.approx(1e-3)
    assert (result.best.name, result.best.wins_below) == ("Monte Carlo", None)


def test_a_lead_over_an_exact_method_is_said_not_to_last():
    result = crossover(POINTS, [Rival("exact", 500, 0, 0)])
    assert (result.best.quantum_wins, result.best.wins_below) == (True, None)
    assert "falls behind" in result.verdict


def test_the_curve_is_carried_on_at_its_own_slope():
    points = [Point(tolerance, tolerance**-1.5, 1) for tolerance in (0.01, 0.001)]
    assert crossover(points, [monte_carlo(1e-3)]).best.wins_below == pytest.approx(1e-6)


@pytest.mark.parametrize("points", [POINTS[:1], [Point(0.1, 100, 1), Point(0.01, 100, 1)]])
def test_the_curve_is_never_carried_on_more_gently_than_one_over_tolerance(points):
    assert crossover(points, [monte_carlo(1e-5)]).best.wins_below == pytest.approx(1e-5)


def test_set_up_is_paid_once_at_any_tolerance():
    (contest,) = crossover(POINTS, [Rival("Monte Carlo", 3.5, 0.1, 2, setup_s=3)]).rivals
    assert contest.seconds == pytest.approx(3 + 0.5 * 10**2)


def test_figures_that_mean_nothing_are_refused():
    with pytest.raises(ValueError, match="positive tolerance"):
        Point(0, 1, 1)
    with pytest.raises(ValueError, match="finite"):
        Rival("exact", float("nan"), 0, 0)
    with pytest.raises(ValueError, match="at least one"):
        crossover(POINTS, [])


tolerances = st.floats(1e-9, 1e6)
seconds = st.floats(0, 1e30)


@settings(max_examples=100)
@given(
    st.lists(st.builds(Point, tolerances, seconds, st.integers(0, 10**30)), min_size=1, max_size=4),
    st.lists(
        st.builds(Rival, st.just("rival"), seconds, tolerances, st.sampled_from([0, 1, 2])),
        min_size=1,
        max_size=3,
    ),
)
def test_all_curves_are_finite_and_share_one_grid(points, rivals):
    result = crossover(points, rivals)
    json.dumps(asdict(result), allow_nan=False)
    assert all(loose >= tight for loose, tight in pairwise(result.tolerances))
    assert len(result.quantum_s) == len(result.tolerances)
    fastest = [min(times) for times in zip(*(c.curve_s for c in result.rivals), strict=True)]
    assert result.best.curve_s == pytest.approx(fastest)
