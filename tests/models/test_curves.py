import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from qcompile.errors import InputError
from qcompile.ir.problem import Counterparty, Market
from qcompile.models.curves import discount_factors, hazard_curve

FLAT = Market(100, 0.2, ((1.0, 0.03),))
SLOPED = Market(100, 0.2, ((1.0, -0.01), (3.0, 0.03), (10.0, 0.04)))
PAPER = ((1, 9.3772), (3, 18.4451), (5, 32.286), (7, 47.065), (10, 57.4888), (15, 57.4888))


def bootstrap(spreads, market=FLAT, recovery=0.4):
    return hazard_curve(Counterparty(0.3, None, tuple(spreads), recovery), market)


def repriced_bp(curve, market, tenor, recovery):
    """A CDS priced one period at a time, from survival probabilities alone."""
    protection = annuity = 0.0
    end = tenor
    while end > 1e-9:
        start = max(end - 0.25, 0.0)
        default = curve.survival(start) - curve.survival(end)
        paid = default * discount_factors(market, (start + end) / 2)
        protection += (1 - recovery) * paid
        annuity += (end - start) * (curve.survival(end) * discount_factors(market, end) + paid / 2)
        end = start
    return 1e4 * protection / annuity


def test_zero_rates_are_linear_between_points_and_flat_outside():
    expected = np.exp([0, 0.01 * 0.5, -0.01 * 2, -0.03 * 3, -0.04 * 20])
    assert discount_factors(SLOPED, [0, 0.5, 2, 3, 20]) == pytest.approx(expected)


def test_a_flat_hazard_gives_exponential_survival():
    curve = hazard_curve(Counterparty(0.4, hazard_rate=0.02), FLAT)
    assert curve.survival([0, 7]) == pytest.approx([1, math.exp(-0.14)])


def test_a_tiny_hazard_keeps_its_digits():
    curve = hazard_curve(Counterparty(0.4, hazard_rate=1e-15), FLAT)
    assert curve.default_probability(np.array([1.0, 3.0])) * 1e15 == pytest.approx([1, 2])


def test_flat_spreads_at_zero_rates_give_the_closed_form_hazard():
    curve = bootstrap([(1, 300), (5, 300)], Market(1, 0, ((1.0, 0.0),)))
    assert curve.rates == pytest.approx([8 * math.atanh(0.03 / 0.6 / 8)] * 2, rel=1e-10)


@given(
    st.lists(st.tuples(st.floats(0.1, 3), st.floats(0, 40)), min_size=1, max_size=6),
    st.floats(0, 0.7),
    st.sampled_from([FLAT, SLOPED]),
)
def test_bootstrapped_curves_reprice_their_spreads(steps, recovery, market):
    tenors = np.cumsum([years for years, _ in steps])
    spreads = np.cumsum([years * slope for years, slope in steps]) / 2
    curve = bootstrap(zip(tenors, spreads, strict=True), market, recovery)
    repriced = [repriced_bp(curve, market, tenor, recovery) for tenor in tenors]
    assert repriced == pytest.approx(spreads, abs=1e-6)


def test_the_papers_spreads_reprice_within_a_hundredth_of_a_bp_with_default_at_any_time():
    curve = bootstrap(PAPER, recovery=0.4125)

    def defaults(payment, start):
        rate = curve.rates[np.searchsorted(curve.starts, start, side="right") - 1]
        return quad(
            lambda t: payment(t - start) * rate * curve.survival(t) * math.exp(-0.03 * t),
            start,
            start + 0.25,
        )[0]

    for tenor, spread_bp in PAPER:
        starts = np.arange(0, tenor, 0.25)
        premiums = 0.25 * curve.survival(starts + 0.25) @ np.exp(-0.03 * (starts + 0.25))
        accrued = sum(defaults(lambda held: held, start) for start in starts)
        protection = sum(defaults(lambda held: 1 - 0.4125, start) for start in starts)
        assert 1e4 * protection / (premiums + accrued) == pytest.approx(spread_bp, abs=0.01)


@pytest.mark.parametrize(
    ("spreads", "recovery", "message"),
    [
        ([(1, 500), (3, 100)], 0.4, "tenor 3: 100 bp implies a negative hazard"),
        ([(1, -5)], 0.4, "tenor 1: -5 bp implies a negative hazard"),
        ([(5, 100), (7, 5000)], 0.4, "tenor 7: no hazard rate gives 5000 bp"),
        ([(1, 50), (1, 60)], 0.4, "tenor 1: tenors must be positive and distinct"),
        ([(1, 50)], 1.0, "cds.recovery"),
        ([], 0.4, "Give hazard_rate or cds"),
    ],
)
def test_impossible_spreads_are_refused_by_tenor(spreads, recovery, message):
    with pytest.raises(InputError, match=message):
        bootstrap(spreads, recovery=recovery)
