import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from qcompile.classical.cva.profile import exposure_profile
from qcompile.classical.cva.simulation import monte_carlo_exposure
from qcompile.errors import InputError
from qcompile.ir.problem import Counterparty, Market, Measure, NettingSet, Problem, Trade
from qcompile.measures.engines.answers import exact_answers, monte_carlo_answers
from qcompile.spec import load
from tests.cases import EXPECTED, case

MARKET = Market(100, 0.2, ((1.0, 0.03),))
trades = st.builds(
    Trade,
    st.sampled_from(["call", "put", "forward"]),
    st.floats(50, 200),
    st.sampled_from([0.3, 0.5, 1.0, 1.0001, 1.7, 2.0]),
    st.floats(-10, 10).map(lambda quantity: round(quantity, 3)),
)
books = st.lists(trades, min_size=1, max_size=5)


def netting_set(book, market=MARKET):
    return NettingSet(tuple(book), market, Counterparty(0.4, hazard_rate=0.02))


def profile_of(book, dates=4, market=MARKET):
    return exposure_profile(netting_set(book, market), dates)


def problem_of(book, market=MARKET):
    return Problem(netting_set(book, market), (Measure("cva", "cva", dates=4),))


def black_scholes(trade, spot, time=0.0, volatility=0.2, rate=0.03):
    left = trade.maturity - time
    if left < -1e-12:
        return 0 * spot
    strike = trade.strike * math.exp(-rate * left)
    if trade.type == "forward":
        return trade.quantity * (spot - strike)
    sign = 1 if trade.type == "call" else -1
    if left < 1e-12:
        return trade.quantity * np.maximum(sign * (spot - strike), 0)
    deviation = volatility * math.sqrt(left)
    d1 = np.log(spot / strike) / deviation + deviation / 2
    return trade.quantity * sign * (spot * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))


def close(expected, relative=1e-8):
    return pytest.approx(expected, rel=relative, abs=0)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("cva-call", 1e-4), ("cva-netting", 1e-4), ("cva-forward", 0.015)]
)
def test_quadrature_gives_the_expected_answers(name, tolerance):
    (answer,) = exact_answers(load(case(name)))
    assert answer.exact
    assert answer.value == close(EXPECTED[name]["reference"]["cva"], tolerance)


@pytest.mark.parametrize(
    ("kind", "strike", "volatility"),
    [
        ("call", 100, 0.2),
        ("put", 100, 0.2),
        ("call", 3000, 0.2),
        ("put", 0.1, 0.2),
        ("call", 100, 5.0),
        ("call", 106.2, 1e-4),
    ],
)
def test_a_long_options_discounted_exposure_is_its_price_today(kind, strike, volatility):
    trade = Trade(kind, strike, 2.0, 3.0)
    profile = profile_of([trade], 50, replace(MARKET, volatility=volatility))
    price = black_scholes(trade, 100.0, volatility=volatility)
    assert profile.discount * profile.expected_exposure == close(np.full(50, price))
    assert profile.cva == close(0.6 * price * -math.expm1(-0.04))


@pytest.mark.parametrize("left", [1e-2, 1e-4, 1e-6, 1e-8])
def test_a_narrow_butterfly_just_before_its_maturity_is_not_missed(left):
    wings = [Trade("call", k, 1 + left, q) for k, q in ((110, 1), (110.1, -2), (110.2, 1))]
    profile = profile_of([*wings, Trade("call", 1, 2.0, 0)], 2)
    price = sum(black_scholes(trade, 100.0) for trade in wings)
    assert profile.discount[0] * profile.expected_exposure[0] == close(price)


@pytest.mark.parametrize("strike", [60, 110, 900])
def test_a_forwards_exposure_is_a_call_under_the_drift_and_the_zero_curve(strike):
    market = Market(100, 0.2, ((1.0, 0.01), (2.0, 0.05)), drift=0.08)
    profile = profile_of([Trade("forward", strike, 2.0)], 2, market)
    call = Trade("call", strike * math.exp(0.01 - 0.1), 1.0)
    assert profile.expected_exposure[0] == close(black_scholes(call, 100 * math.exp(0.08), rate=0))


@given(books)
def test_values_are_the_sum_of_black_scholes_prices(book):
    profile = profile_of(book)
    prices = profile.prices(np.linspace(-5, 5, 21))
    for time, row, values in zip(profile.times, prices, profile.values(prices), strict=True):
        assert values == pytest.approx(sum(black_scholes(t, row, time) for t in book), abs=1e-9)


@given(books)
def test_long_less_short_exposure_is_the_value_today_of_the_live_trades(book):
    long, short = profile_of(book), profile_of(replace(t, quantity=-t.quantity) for t in book)
    today = [
        sum(black_scholes(t, 100.0) for t in book if t.maturity >= time - 1e-12)
        for time in long.times
    ]
    net = long.discount * (long.expected_exposure - short.expected_exposure)
    assert net == pytest.approx(today, abs=1e-9)


def test_a_positive_stretch_between_two_nodes_is_found():
    straddle = [Trade("call", 100, 2.0, -1), Trade("put", 100, 2.0, -1)]
    scores = np.linspace(-1, 0, 2_000_001)
    prices = profile_of(straddle, 2).prices(scores)[0]
    values = sum(black_scholes(trade, prices, 1.0) for trade in straddle)
    cash = 1e-3 - values.max()
    bond = [Trade("forward", 100, 1.0, cash), Trade("forward", 101, 1.0, -cash)]
    density = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
    expected = np.trapezoid(np.maximum(values + cash, 0) * density, scores)
    assert profile_of(straddle + bond, 2).expected_exposure[0] == close(expected, 1e-6)


@given(books)
def test_trades_netted_with_their_opposites_have_no_cva(book):
    profile = profile_of(book + [replace(trade, quantity=-trade.quantity) for trade in book])
    assert profile.cva == 0
    assert not profile.values(np.array([1.0, 100.0])).any()


def test_put_call_parity_and_decimal_quantities_net_to_exactly_nothing():
    legs = (("call", 0.1), ("call", 0.2), ("put", -0.3), ("forward", -0.3))
    assert profile_of(Trade(kind, 95, 1.0, quantity) for kind, quantity in legs).cva == 0


@given(books, books)
def test_netting_never_raises_cva(first, second):
    same_dates = [Trade("call", 100, 2.0, 0)]
    apart = profile_of(first + same_dates).cva + profile_of(second + same_dates).cva
    assert profile_of(first + second + same_dates).cva <= apart * (1 + 1e-9)


@pytest.mark.parametrize("date", range(1, 7))
def test_a_trade_counts_on_its_maturity_however_the_date_rounds(date):
    profile = profile_of([Trade("call", 90, date / 10), Trade("put", 1, 0.7, 0)], 7)
    assert profile.values(np.array([100.0]))[date - 1 : date + 1, 0].tolist() == [10, 0]


def test_scores_undo_prices():
    profile = profile_of([Trade("call", 100, 2.0)])
    scores = np.random.default_rng(0).normal(size=(4, 5))
    assert profile.scores(profile.prices(scores)) == pytest.approx(scores)
    assert np.all(profile.scores(np.array([0.0, -1.0])) == -np.inf)


def test_zero_volatility_gives_the_certain_exposure():
    book, market = [Trade("call", 90, 2.0), Trade("put", 90, 2.0)], replace(MARKET, volatility=0)
    profile = profile_of(book, 4, market)
    expected = 0.6 * (100 - 90 * math.exp(-0.06)) * -math.expm1(-0.04)
    assert profile.cva == close(expected)
    around = profile.forwards[:, None] * [0.9, 1, 1.1]
    assert ndtr(profile.scores(around)).tolist() == [[0, 0.5, 1]] * 4
    (answer,) = monte_carlo_answers(problem_of(book, market), 100, 0)
    assert answer.interval == close((expected, expected))


@pytest.mark.parametrize("importance", [False, True])
def test_monte_carlo_intervals_cover_the_truth_at_their_confidence(importance):
    problem = problem_of([Trade("call", 120, 2.0), Trade("put", 80, 1.0, 3)])
    truth = exact_answers(problem)[0].value
    runs = [monte_carlo_answers(problem, 2000, seed, importance)[0] for seed in range(200)]
    assert 181 <= sum(run.interval[0] <= truth <= run.interval[1] for run in runs) <= 198
    assert monte_carlo_answers(problem, 2000, 0, importance)[0].value == runs[0].value


def test_importance_sampling_prices_a_forward_that_plain_paths_never_reach():
    problem = problem_of([Trade("forward", 600, 2.0)])
    truth = exact_answers(problem)[0].value
    (plain,) = monte_carlo_answers(problem, 20_000, 0)
    assert plain.value == 0 < truth < plain.interval[1]
    assert monte_carlo_answers(problem, 80_000, 0, True)[0].value == close(truth, 0.02)


def test_monte_carlo_exposure_agrees_with_quadrature_on_each_date():
    profile = exposure_profile(load(case("cva-netting")).book, 12)
    exposure, errors = monte_carlo_exposure(profile, 70_000, 1)
    assert np.all(np.abs(exposure - profile.expected_exposure) < 4 * errors)
    assert np.all(errors < 0.01 * exposure)


@pytest.mark.parametrize("importance", [False, True])
def test_a_short_option_has_a_monte_carlo_cva_of_exactly_zero(importance):
    (answer,) = monte_carlo_answers(problem_of([Trade("put", 90, 1.0, -1)]), 100, 0, importance)
    assert answer.interval == (0, 0)


def test_unusable_input_is_refused_with_its_place():
    call = [Trade("call", 100, 2.0)]
    with pytest.raises(InputError, match="dates: 0"):
        profile_of(call, 0)
    with pytest.raises(InputError, match="no trades"):
        profile_of([])
    with pytest.raises(InputError, match="as fractions"):
        profile_of(call, market=replace(MARKET, volatility=20))
    with pytest.raises(InputError, match="paths: 1"):
        monte_carlo_answers(problem_of(call), 1, 0)
    with pytest.raises(InputError, match="measure loss"):
        exact_answers(Problem(netting_set(call), (Measure("loss", "expected_loss"),)))
