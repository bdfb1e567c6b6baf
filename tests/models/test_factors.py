import numpy as np
import pytest
from scipy import stats

from qcompile.errors import InputError
from qcompile.ir.problem import Model
from qcompile.models.copulas.law import normal_score
from qcompile.models.factors import factor_model, triangular_root
from tests.classical.books import COPULAS, DOUBLE_T, NIG, portfolio, sectors


def mean_pds(factors, points, time=None):
    """Each class's PD by the trapezoid rule on every axis."""
    u = np.linspace(-8, 8, points)
    grid = np.stack(np.meshgrid(*[u] * factors.axes), axis=-1).reshape(-1, factors.axes)
    weights = stats.norm.pdf(grid).prod(axis=1)
    drivers = normal_score(factors.law, grid) @ factors.loadings.T
    return weights @ factors.default_probabilities(drivers, time) / weights.sum()


@pytest.mark.parametrize("kind", COPULAS, ids=lambda kind: kind.type)
def test_calibrated_thresholds_keep_every_pd(kind):
    pd, rho = np.meshgrid([1e-5, 1e-3, 0.1, 0.5, 0.9], [0, 0.01, 0.3, 0.99])
    factors = factor_model(portfolio(np.ones(20), pd.ravel(), rho.ravel()), Model(kind))
    assert mean_pds(factors, 16001) == pytest.approx(factors.pd, rel=1e-6)


@pytest.mark.parametrize("kind", COPULAS, ids=lambda kind: kind.type)
def test_pds_are_kept_with_correlated_factors_and_raw_weights_at_another_date(kind):
    book = portfolio([1, 1, 1], [1e-5, 0.02, 0.9], 0.3, 1, [0, 1, 0], [[0.9, -0.5], [0.2, 1.5]], 2)
    factors = factor_model(book, sectors(2, 0.4, copula=kind, normalize_weights=False))
    assert mean_pds(factors, 501, 1.0) == pytest.approx(1 - (1 - factors.pd) ** 0.5, rel=1e-6)


@pytest.mark.slow
def test_pds_are_kept_when_thousands_of_obligors_all_differ():
    rng = np.random.default_rng(1)
    book = portfolio(
        np.ones(3000), 10 ** rng.uniform(-5, -0.05, 3000), rng.uniform(0.02, 0.6, 3000)
    )
    factors = factor_model(book, Model(NIG))
    assert mean_pds(factors, 161) == pytest.approx(factors.pd, rel=2e-6)


@pytest.mark.parametrize("kind", COPULAS, ids=lambda kind: kind.type)
def test_nominal_thresholds_report_the_pd_that_they_really_give(kind):
    book = portfolio(np.ones(4), [0, 0.001, 0.3, 1], 0.4, weights=[[0.5]])
    factors = factor_model(book, Model(kind, "nominal", normalize_weights=False))
    assert factors.thresholds() == pytest.approx(factors.law.ppf(factors.pd))
    assert factors.unconditional_pd() == pytest.approx(mean_pds(factors, 4001), rel=1e-6)


@pytest.mark.parametrize("rotate", [True, False])
def test_drivers_keep_their_correlations(rotate):
    rng = np.random.default_rng(2)
    weights, model = rng.normal(size=(6, 4)), sectors(4, 0.3)
    factors = factor_model(portfolio(np.ones(6), 0.01, 0.2, 1, range(6), weights), model, rotate)
    covariance = weights @ model.factor_correlation @ weights.T
    scale = np.sqrt(np.diag(covariance))
    rows = factors.loadings[factors.driver[factors.class_of]]
    assert rows @ rows.T == pytest.approx(covariance / np.outer(scale, scale))


def test_parallel_weights_share_one_driver_on_one_axis():
    book = portfolio([1, 2], 0.01, 0.2, 1, [0, 1], [[1, 2, 0], [2, 4, 0]])
    factors = factor_model(book, sectors(3))
    assert factors.loadings.tolist() == [[1]]
    assert len(factors.pd) == 1


def test_axis_0_points_at_the_sector_that_holds_the_risk():
    factors = factor_model(portfolio([1, 1000], 0.01, 0.2, 1, [0, 1], np.eye(2)), sectors(2))
    assert factors.loadings[1] == pytest.approx([1, 0], abs=0.01)


def test_uncorrelated_factors_stay_as_given_under_a_law_that_is_not_stable():
    book = portfolio([1, 1], 0.01, 0.2, 1, [0, 1], [[3, 0, 4], [0, 0, 1]])
    factors = factor_model(book, sectors(3, copula=DOUBLE_T))
    assert factors.loadings == pytest.approx(np.array([[0.6, 0.8], [0, 1]]))


def test_obligors_that_no_factor_can_affect_use_no_axis():
    book = portfolio([1, 1, 1, 0], [0.1, 0, 1, 0.1], [0, 0.2, 0.2, 0.2], 1, range(4), np.eye(4))
    factors = factor_model(book, sectors(4))
    assert factors.axes == 0
    pds = factors.default_probabilities(np.zeros((1, 1)))[0, factors.class_of]
    assert pds == pytest.approx(book.pd)


def test_the_root_copes_with_perfectly_correlated_factors():
    correlation = np.array([[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]])
    root = triangular_root(correlation)
    assert root @ root.T == pytest.approx(correlation)
    assert not root[:, 1].any()


def test_weights_that_cancel_are_refused():
    with pytest.raises(InputError, match="into a constant"):
        factor_model(portfolio(1, 0.01, 0.2, weights=[[1, -1]]), sectors(2, 1.0))
