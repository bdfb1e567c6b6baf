import numpy as np
import pytest
from scipy import integrate, stats

from qcompile.errors import InputError
from qcompile.ir.problem import Copula
from qcompile.models.copulas import law_of
from qcompile.models.copulas.law import normal_score, score_of
from qcompile.models.gauss_rules import gauss_rule
from tests.classical.books import COPULAS, DOUBLE_T, NIG, VARIANCE_GAMMA, copula


def test_double_t_is_students_t_to_tails_of_1e_minus_13():
    law, peer = law_of(DOUBLE_T), stats.t(4, scale=0.5**0.5)
    tails = np.geomspace(1e-13, 0.4, 40)
    x = peer.ppf(tails)
    assert law.cdf(x) == pytest.approx(tails, rel=1e-8, abs=0)
    assert stats.norm.sf(law.score(-x)) == pytest.approx(tails, rel=1e-8, abs=0)
    assert law.ppf(tails) == pytest.approx(x, rel=1e-8)


def test_nig_has_the_parameters_of_tang_et_al_and_scipys_distribution():
    law = law_of(NIG)
    assert (law.alpha, law.beta, law.delta) == pytest.approx((1.6771, 0.75, 1.2), abs=1e-4)
    peer = stats.norminvgauss(law.alpha * law.delta, law.beta * law.delta, -0.6, 1.2)
    x = np.linspace(-4, 9, 14)
    assert law.pdf(x) == pytest.approx(peer.pdf(x), rel=1e-10)
    assert law.cdf(x) == pytest.approx(peer.cdf(x), rel=1e-6)


@pytest.mark.parametrize("nu", [0.005, 0.6, 3.0])
def test_variance_gamma_is_a_gamma_mixture_of_normals(nu):
    law, clock = law_of(copula("variance_gamma", theta=-0.3, nu=nu)), stats.gamma(1 / nu, scale=nu)
    scores = np.linspace(-8, 8, 4001)
    times = clock.isf(stats.norm.sf(scores)).clip(1e-300)
    for x in (-4.0, -0.5, 0.8):
        given = stats.norm.cdf((x + 0.3 * (times - 1)) / np.sqrt((1 - 0.09 * nu) * times))
        mixed = np.trapezoid(given * stats.norm.pdf(scores), scores)
        assert law.cdf(x) == pytest.approx(mixed, rel=1e-7)


@pytest.mark.parametrize("name", ["nig", "variance_gamma"])
@pytest.mark.parametrize(("skewness", "kurtosis"), [(0, 3.05), (-1, 4.8), (2, 12), (0, 20)])
def test_a_law_has_the_moments_that_it_was_given(name, skewness, kurtosis):
    law = law_of(copula(name, skewness=skewness, kurtosis=kurtosis))
    u = np.linspace(-9, 9, 20001)
    moments = [np.trapezoid(normal_score(law, u) ** k * stats.norm.pdf(u), u) for k in (1, 2, 3, 4)]
    assert moments == pytest.approx([0, 1, skewness, kurtosis], abs=1e-6)


@pytest.mark.parametrize("kind", COPULAS, ids=lambda kind: kind.type)
class TestEveryLaw:
    def test_samples_follow_the_cdf(self, kind):
        law = law_of(kind)
        draws = law.sample(np.random.default_rng(1), (100, 400))
        assert stats.kstest(law.cdf(draws).ravel(), "uniform").pvalue > 0.01

    def test_the_slope_integrates_to_the_density_and_that_to_the_cdf(self, kind):
        law = law_of(kind)
        for derivative, function in ((law.pdf_slope, law.pdf), (law.pdf, law.cdf)):
            area, _ = integrate.quad(derivative, -3, -0.5)
            assert area == pytest.approx(function(-0.5) - function(-3), rel=1e-7)

    def test_scores_invert_in_both_tails(self, kind):
        law, u = law_of(kind), np.linspace(-8, 8, 101)
        assert score_of(law, normal_score(law, u)) == pytest.approx(u, abs=1e-8)

    def test_infinities_map_to_certainties_and_back(self, kind):
        law, ends = law_of(kind), [-np.inf, np.inf]
        assert law.cdf(ends).tolist() == [0, 1]
        assert law.ppf([0, 1]).tolist() == ends
        assert law.pdf(ends).tolist() == law.pdf_slope(ends).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("kind", "moments"), [(Copula(), (0, 3)), (NIG, (1, 6)), (VARIANCE_GAMMA, (-0.5, 5))]
)
@pytest.mark.parametrize("size", [3, 64])
def test_a_gauss_rule_keeps_four_moments(kind, moments, size):
    nodes, weights = gauss_rule(law_of(kind), size)
    assert [weights @ nodes**k for k in range(5)] == pytest.approx([1, 0, 1, *moments], abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (copula("gausian"), "Did you mean 'gaussian'"),
        (copula("gaussian", dof=3), "takes no parameters"),
        (copula("nig", skew=1, kurtosis=6), "Did you mean 'skewness'"),
        (copula("nig", skewness=1), "skewness and kurtosis, or alpha and beta"),
        (copula("nig", skewness=3, kurtosis=6), "must be above 18"),
        (copula("nig", alpha=-1.6771, beta=0.75), r"above \|beta\|"),
        (copula("variance_gamma", skewness=2, kurtosis=6), "must be above 9"),
        (copula("variance_gamma", theta=2, nu=1), "must be below 1"),
        (copula("double_t", dof=2), "must be above 2"),
        (copula("double_t", dof=float("nan")), "must lie between"),
    ],
)
def test_an_impossible_copula_is_refused_with_the_mend(kind, message):
    with pytest.raises(InputError, match=message):
        law_of(kind)
