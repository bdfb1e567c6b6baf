import numpy as np
import pytest
from scipy import stats

from qcompile.classical.exact.book import LossLaw
from qcompile.ir.problem import Copula, Measure, Model, Problem
from qcompile.measures.engines.answers import exact_answers
from qcompile.models.copulas import law_of
from qcompile.models.tranche_legs import legs
from qcompile.spec import load
from tests.cases import EXPECTED, case
from tests.classical.books import DOUBLE_T, NIG, law_of_model, portfolio, sectors

PORTFOLIO_CASES = [name for name in EXPECTED if not name.startswith("cva")]
TOLERANCES = {"gcpm": 1e-3, "gcpm-sectors": 1e-3, "australian-banks": 1e-3}
TOLERANCES |= dict.fromkeys(("sectors-rare", "sectors-heavy", "two-factor-heavy"), 1e-3)


def answers(book, *measures, model=None):
    return exact_answers(Problem(book, measures, model or Model()))


@pytest.mark.slow
@pytest.mark.parametrize("name", PORTFOLIO_CASES)
def test_a_case_has_its_known_answers(name):
    problem = load(case(name))
    found = {m.name: a.value for m, a in zip(problem.measures, exact_answers(problem), strict=True)}
    known = EXPECTED[name]["reference"]
    assert found == pytest.approx(known, rel=TOLERANCES.get(name, 1e-4))


@pytest.mark.parametrize(
    ("name", "published"),
    [("hull-white", [1487, 472, 203, 7]), ("hull-white-t", [1713, 359, 136, 9])],
)
def test_spreads_match_hull_and_whites_table_7(name, published):
    spreads = [answer.value for answer in exact_answers(load(case(name)))]
    assert spreads == pytest.approx(published, rel=0.02, abs=1)


@pytest.mark.parametrize("rho", [0.05, 0.5, 0.99, 0.99999])
def test_two_obligors_default_together_as_a_bivariate_normal_says(rho):
    both = law_of_model(portfolio([1, 2], 0.5, rho)).tail(2)
    assert both == pytest.approx(0.25 + np.arcsin(rho) / (2 * np.pi), rel=1e-7)


@pytest.mark.parametrize(("kind", "rho"), [(Copula(), 0.2), (Copula(), 0.99), (DOUBLE_T, 0.2)])
def test_a_billion_obligors_have_the_large_pool_law(kind, rho):
    book, law = portfolio(1, 0.01, rho, 10**9), law_of(kind)
    stressed = law.cdf((law.ppf(0.01) - rho**0.5 * law.ppf(0.005)) / (1 - rho) ** 0.5)
    found = law_of_model(book, Model(kind, "nominal"))
    assert found.quantile(0.995) == pytest.approx(1e9 * stressed, rel=1e-4)
    assert found.tail(1e9 * stressed) == pytest.approx(0.005, rel=1e-3)


def test_a_very_large_pool_needs_the_capital_of_the_irb_formula():
    share = (1 - np.exp(-0.5)) / (1 - np.exp(-50))
    rho = 0.12 * share + 0.24 * (1 - share)
    (capital,) = answers(
        portfolio(0.45, 0.01, rho, 10**7), Measure("k", "economic_capital", level=0.999)
    )
    stressed = stats.norm.cdf(
        (stats.norm.ppf(0.01) + rho**0.5 * stats.norm.ppf(0.999)) / (1 - rho) ** 0.5
    )
    assert capital.value / 10**7 == pytest.approx(0.45 * (stressed - 0.01), rel=1e-4)


def test_a_book_of_distinct_obligors_has_the_law_of_its_grades():
    rng = np.random.default_rng(1)
    losses, pd = rng.lognormal(0, 1, 50_000), rng.choice([0.003, 0.02, 0.1], 50_000)
    graded = law_of_model(portfolio(losses, pd, 0.2))
    distinct = law_of_model(portfolio(losses, pd * (1 + 1e-9 * rng.random(50_000)), 0.2))
    assert distinct.quantile(0.999) == pytest.approx(graded.quantile(0.999), rel=2e-5)


@pytest.mark.parametrize(
    ("count", "kind", "error"),
    [(2, Copula(), 1e-6), (3, Copula(), 1e-5), (6, Copula(), 0.1), (2, NIG, 1e-6), (4, NIG, 0.1)],
)
def test_independent_sectors_have_the_convolution_of_their_laws(count, kind, error):
    alone = law_of_model(portfolio(1, 0.05, 0.15, 5), Model(kind)).probabilities
    pmf = np.ones(1)
    for _ in range(count):
        pmf = np.convolve(pmf, alone)
    truth = LossLaw(np.arange(len(pmf), dtype=float), pmf).tail(3)
    book = portfolio(np.ones(count), 0.05, 0.15, 5, range(count), np.eye(count))
    (tail,) = answers(book, Measure("t", "tail", threshold=3), model=sectors(count, copula=kind))
    low, high = tail.interval or (tail.value * (1 - 1e-6), tail.value * (1 + 1e-6))
    assert low <= truth <= high
    assert high - low < 0.2 * truth
    assert tail.value == pytest.approx(truth, rel=error)


def test_the_stated_error_covers_a_threshold_on_a_heavy_atom():
    losses = np.append(np.random.default_rng(2).uniform(2, 9, 29), 1.0)
    (cdf,) = answers(portfolio(losses, 0.02, 0), Measure("c", "cdf", threshold=1))
    assert cdf.interval[0] <= 0.98**29 <= cdf.interval[1]


@pytest.mark.parametrize(
    ("book", "measure", "value"),
    [
        (portfolio([3, 5], [1, 0], 0.3), Measure("m", "var", level=0.999), 3),
        (portfolio([3, 5], [1, 0], 0.3), Measure("m", "economic_capital", level=0.9), 0),
        (portfolio([1, 1], 0.1, 0), Measure("m", "tail", threshold=1), 0.01),
        (portfolio([0, 0], 0.1, 0.3), Measure("m", "expected_shortfall", level=0.99), 0),
        (portfolio(4, 0.02, 0.3), Measure("m", "expected_shortfall", level=0.95), 1.6),
        (portfolio([1, 2], 0.1, 0.3), Measure("m", "cdf", threshold=50), 1),
        (portfolio([1, 2], 0.1, 0.3), Measure("m", "tranche", attach=5, detach=9), 0),
        (portfolio([1, 2], 0.1, 0.3), Measure("m", "tranche", attach=0, detach=9), 0.3),
        (portfolio([1, 2], 0.1, 1), Measure("m", "tail", threshold=2), 0.1),
    ],
)
def test_an_edge_case_has_its_obvious_answer(book, measure, value):
    (answer,) = answers(book, measure)
    assert answer.exact
    assert answer.value == pytest.approx(value, abs=1e-8)


def test_legs_are_the_sums_of_their_cash_flows_with_a_short_first_period():
    schedule = legs(Measure("s", "tranche_spread", maturity=1.2, frequency=2, rate=0.05))
    lost, protection, annuity = np.array([0.1, 0.15, 0.4]), 0, 0
    for start, end, before, after in (
        (0, 0.2, 0, 0.1),
        (0.2, 0.7, 0.1, 0.15),
        (0.7, 1.2, 0.15, 0.4),
    ):
        paid = (after - before) * np.exp(-0.05 * (start + end) / 2)
        protection += paid
        annuity += (end - start) * ((1 - after) * np.exp(-0.05 * end) + paid / 2)
    assert schedule.times == pytest.approx([0.2, 0.7, 1.2])
    assert schedule.values(lost) == pytest.approx((protection, annuity))


def test_a_single_names_spread_is_its_hazard_rate_and_leaves_no_upfront_at_that_coupon():
    measure = Measure("s", "tranche_spread", detach=1, maturity=5, frequency=12, coupon_bp=200)
    (spread,) = answers(portfolio(1, 1 - np.exp(-0.02), 0.3), measure)
    assert spread.value == pytest.approx(200, rel=1e-5)
    assert spread.extras["upfront"] == pytest.approx(0, abs=1e-6)
