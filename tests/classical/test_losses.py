import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from qcompile.classical.exact.book import Book, LossLaw, Tally, common_unit
from tests.classical.books import outcomes, recursion

ONE = np.ones(1)


def scenarios(pd, size=8, rho=0.2):
    z, weights = special.roots_hermitenorm(size)
    p = special.ndtr((special.ndtri(pd) - rho**0.5 * z[:, None]) / (1 - rho) ** 0.5)
    return p, weights / weights.sum()


def singles(losses):
    return Book(losses, np.ones(len(losses)), np.arange(len(losses)))


def assert_close(law, truth, gap=0.5):
    """VaR and ES to 0.02%, and the tail a `gap` above VaR to 0.1%."""
    assert law.probabilities.sum() == pytest.approx(1, abs=1e-9)
    assert law.mean == pytest.approx(truth.mean, rel=2e-4)
    for level in (0.9, 0.99, 0.999):
        var = truth.quantile(level)
        assert law.quantile(level) == pytest.approx(var, rel=2e-4)
        assert law.excess(var) == pytest.approx(truth.excess(var), abs=2e-4 * var * (1 - level))
        assert law.tail(var + gap) == pytest.approx(truth.tail(var + gap), rel=1e-3)


def on_integers(pmf):
    return LossLaw(np.arange(len(pmf), dtype=float), pmf)


chances = st.sampled_from([0, 1e-9, 0.01, 0.3, 0.499, 0.5, 0.6, 0.999, 1])


@given(st.lists(st.tuples(st.floats(0.001, 100), chances, chances), min_size=1, max_size=10))
def test_a_small_book_has_the_law_of_its_subsets(rows):
    losses, *p = np.array(rows).T
    p, weights = np.array(p), np.array([0.3, 0.7])
    values, masses = outcomes(losses, p, weights)
    law = singles(losses).law(p, weights)
    assert law.exact
    for x in values[:: len(values) // 8 + 1] * (1 + 1e-10):
        assert law.tail(x) == pytest.approx(masses[values > x].sum(), abs=1e-12)
        assert law.excess(x) == pytest.approx(masses @ np.maximum(values - x, 0), abs=1e-9)


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.integers(1, 60), st.integers(1, 9), chances), min_size=15, max_size=60)
)
def test_a_book_on_a_lattice_has_the_law_of_the_recursion(rows):
    losses, counts, p = (np.array(column) for column in zip(*rows, strict=True))
    law = Book(0.6 * losses, counts, np.arange(len(rows))).law(p[None].astype(float), ONE)
    truth = recursion(losses.repeat(counts), p.repeat(counts)[None], ONE)
    assert law.exact
    found = np.bincount(np.rint(law.values / 0.6).astype(int), law.probabilities, len(truth))
    assert found == pytest.approx(truth, abs=1e-12)


@pytest.mark.parametrize(("count", "p"), [(1000, 0.5), (10**6, 0.01), (10**9, 0.3)])
def test_a_pool_is_binomial(count, p):
    law, peer = Book([2.0], [count], [0]).law(np.array([[p]]), ONE), stats.binom(count, p)
    defaults = peer.ppf(0.999)
    assert law.exact == (count < 10**9)
    assert law.tail(2 * defaults) == pytest.approx(
        peer.sf(defaults), rel=1e-7 if law.exact else 1e-3
    )
    assert law.quantile(0.999) == pytest.approx(2 * defaults, rel=0 if law.exact else 1e-7)


def test_a_small_tail_keeps_its_precision():
    law = singles([1.0, 2.0, 4.0]).law(np.full((1, 3), 1e-7), ONE)
    assert law.tail(6) == pytest.approx(1e-21, rel=1e-12, abs=0)


def test_a_threshold_equal_to_an_atom_up_to_rounding_counts_as_equal():
    law = singles([0.1, 0.2]).law(np.full((1, 2), 0.5), ONE)
    assert (law.cdf(0.3), law.tail(0.3), law.cdf(0.2999), law.cdf(-1)) == (1, 0, 0.75, 0)


def test_a_quantile_is_reached_where_the_cdf_equals_the_level():
    law = singles([1.0]).law(np.array([[0.05]]), ONE)
    assert (law.quantile(0.95), law.quantile(0.950001)) == (0, 1)


@pytest.mark.parametrize("losses", [[], [0.0, 0.0]])
def test_a_book_with_nothing_to_lose_loses_nothing(losses):
    book = singles(losses)
    law = book.law(np.full((2, len(losses)), 0.5), np.array([0.5, 0.5]))
    assert (law.values.tolist(), law.cdf(0), law.exact) == ([0], 1, True)
    assert np.array(book.moments(np.full((2, len(losses)), 0.5))).tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize("giants", [(), (300_000, 170_000)], ids=["even", "concentrated"])
@pytest.mark.parametrize("noise", [0, 1e-8], ids=["whole", "real"])
def test_an_approximate_law_is_close_to_the_recursion(giants, noise):
    rng = np.random.default_rng(1)
    losses = np.append(np.rint(rng.lognormal(6.5, 0.8, 200)), giants)
    p, weights = scenarios(np.append(rng.uniform(0.01, 0.3, 200), [2e-4] * len(giants)), 4)
    law = singles(losses * (1 + noise * rng.random(len(losses)))).law(p, weights)
    truth = on_integers(recursion(losses, p, weights))
    assert not law.exact
    assert_close(law, truth)
    assert law.cdf(0) == pytest.approx(truth.cdf(0), abs=1e-12)


@pytest.mark.parametrize("giant", [0, 5000])
def test_thousands_of_scenarios_keep_the_law_and_the_continuity_correction(giant):
    rng = np.random.default_rng(2)
    losses, classes = np.append(rng.integers(1, 12, 6000), giant), rng.integers(100, size=6001)
    book = Book(losses, np.ones(6001), classes)
    p, weights = scenarios(np.geomspace(0.02, 0.2, 100), 32, rho=0.1)
    rest, pmf = Book(losses[:-1], np.ones(6000), classes[:-1]), np.zeros(losses.sum() + 1)
    for shift, chance in ((0, 1 - p[:, classes[-1]]), (giant, p[:, classes[-1]])):
        given = rest.law(p, weights * chance)
        assert given.exact
        pmf[given.values.astype(int) + shift] += given.probabilities
    law = book.law(lambda rows: p[np.arange(4096)[rows] % 32], np.tile(weights, 128) / 128)
    assert not law.exact
    assert_close(law, on_integers(pmf), gap=0)


@pytest.mark.parametrize("seed", range(6))
def test_a_lumpy_book_with_likely_defaults_keeps_its_mean_and_variance(seed):
    rng = np.random.default_rng(seed)
    book, p = singles(rng.lognormal(0, 1 + seed % 3, 40)), 10 ** rng.uniform(-3, 0, (1, 40))
    law, (mean, variance) = book.law(p, ONE), np.ravel(book.moments(p))
    assert law.mean == pytest.approx(mean, rel=1e-4)
    assert law.probabilities @ (law.values - mean) ** 2 == pytest.approx(variance, rel=1e-3)


def test_near_identical_books_differ_by_their_true_difference():
    rng = np.random.default_rng(3)
    losses, (p, weights) = rng.lognormal(0, 1, 500), scenarios(rng.uniform(0.01, 0.1, 500))
    first, second = (singles(losses * k).law(p, weights).quantile(0.99) for k in (1, 1.0001))
    assert second / first - 1 == pytest.approx(1e-4, rel=0.05)


@pytest.mark.parametrize(("count", "loss"), [(3, 2.0), (400, 2.0), (400, 2**0.5)])
def test_a_binomial_tally_is_a_group_of_obligors(count, loss):
    losses = np.arange(1.0, 5 + count // 10)
    p, weights = scenarios(np.full(len(losses) + 1, 0.1))
    tally = Tally(loss, stats.binom.pmf(np.arange(count + 1), count, p[:, :1]))
    whole = Book(np.append(losses, loss), [1] * len(losses) + [count], np.arange(p.shape[1]))
    law, truth = singles(losses).law(p, weights, [tally]), whole.law(p, weights)
    assert law.exact == truth.exact == (loss == 2)
    assert law.quantile(0.99) == pytest.approx(truth.quantile(0.99), rel=2e-4)
    assert law.excess(truth.mean) == pytest.approx(truth.excess(truth.mean), rel=1e-5)


@pytest.mark.parametrize("size", [5, 300])
@pytest.mark.parametrize("decimals", [0, 3, 15])
@pytest.mark.parametrize("cap", [0, 7, 7.30005, 1e6])
def test_a_cap_gives_the_law_of_the_lesser_amount(size, decimals, cap):
    book = singles(np.random.default_rng(4).uniform(1, 4, size).round(decimals))
    p, weights = scenarios(np.full(size, 3 / size), 2)
    whole = book.law(p, weights)
    capped = whole.capped(cap)
    assert capped.mean == pytest.approx(whole.mean - whole.excess(cap), abs=1e-6)
    assert capped.tail(cap) == 0
    assert capped.tail(0.99 * cap - 0.01) == pytest.approx(whole.tail(0.99 * cap - 0.01))


def test_moments_are_those_of_the_law():
    book, p = Book([1.5, 2.0, 1.5], [3, 1, 2], [0, 1, 0]), np.array([[0.2, 0.7]])
    law = book.law(p, ONE)
    variance = law.probabilities @ (law.values - law.mean) ** 2
    assert np.ravel(book.moments(p)) == pytest.approx([law.mean, variance])


@given(
    st.lists(st.integers(1, 1000), min_size=1), st.sampled_from([1, 0.6, 1 / 16, 1 / 3, np.pi, 450])
)
def test_the_common_unit_is_the_greatest_divisor(multiples, unit):
    found = common_unit(np.array([0, *multiples]) * unit)
    assert found == pytest.approx(np.gcd.reduce(multiples) * unit, rel=1e-9)


@pytest.mark.parametrize("losses", [[], [0], [1, 2**0.5, np.e], [1, 2.0**41]])
def test_some_losses_have_no_common_unit(losses):
    assert common_unit(losses) is None
