import json
import math
import sys

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri
from scipy.stats import genextreme

from qcompile.classical.evt.fit import fit_var, write_qubo
from qcompile.classical.evt.likelihood import GevLikelihood
from qcompile.errors import InputError
from qcompile.spec import load
from tests.cases import case

dimod = pytest.importorskip("dimod")
pytest.importorskip("dwave.samplers")


def tied_law(shape, scale, median):
    """SciPy's law, whose shape has the opposite sign, placed by its median."""
    return -shape, median - scale * genextreme.ppf(0.5, -shape), scale


def scipy_cost(losses, median, shape, scale):
    return -genextreme.logpdf(losses, *tied_law(shape, scale, median)).mean()


def continuous_var(losses, median, level):
    unit = np.abs(losses - median).mean()
    best = minimize(
        lambda x: min(scipy_cost(losses, median, x[0], x[1] * unit), 1e9),
        [0.05, 3.0],
        method="Nelder-Mead",
        bounds=[(-1, 1), (1e-6, None)],
        options={"xatol": 1e-6, "fatol": 1e-10},
    )
    assert best.success
    return genextreme.ppf(level, *tied_law(best.x[0], best.x[1] * unit, median))


def sample(shape, scale=3.0, size=3000, seed=0):
    return genextreme.rvs(*tied_law(shape, scale, 4 * scale), size=size, random_state=seed)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [-0.7, -0.3, -1e-3, 0.0, 1e-9, 0.2, 0.7])
@pytest.mark.parametrize("scale", [1e-4, 1e9])
def test_the_annealed_var_is_the_continuous_optimisers(shape, scale):
    losses = sample(shape, scale)
    fit = fit_var(losses, 4 * scale, 0.999, seed=1)
    assert fit.converged
    assert fit.value == pytest.approx(continuous_var(losses, 4 * scale, 0.999), rel=1e-3)
    assert fit.shape == pytest.approx(shape, abs=0.05)
    assert genextreme.cdf(4 * scale, -fit.shape, fit.location, fit.scale) == pytest.approx(0.5)


@pytest.mark.parametrize("name", ["seventeen", "australian-banks"])
def test_simulated_portfolio_losses_are_fitted_as_the_continuous_optimiser_does(name):
    book, rng = load(case(name)).book, np.random.default_rng(0)
    shocks = np.sqrt(book.rho) * rng.standard_normal((5000, 1))
    pds = ndtr((ndtri(book.pd) - shocks) / np.sqrt(1 - book.rho))
    losses, median = rng.binomial(book.count, pds) @ book.loss, book.stated_expected_loss
    fit = fit_var(losses, median, 0.995, seed=0)
    assert fit.converged
    assert fit.value == pytest.approx(continuous_var(losses, median, 0.995), rel=1e-3)


@pytest.mark.parametrize("shape", [-0.2, 0.0, 1e-7, 0.003, 0.3])
def test_the_likelihood_is_scipys_and_its_expansion_matches_finite_differences(shape):
    losses, point = sample(shape, size=50), np.array([shape, 3.5])
    likelihood, shifts = GevLikelihood(losses - 12, np.full(50, 1 / 50)), 1e-6 * np.eye(2)
    assert likelihood.cost(*point) == pytest.approx(scipy_cost(losses, 12, *point))
    functions = (likelihood.cost, lambda *at: likelihood.expansion(*at)[0])
    for exact, function in zip(likelihood.expansion(*point), functions, strict=True):
        slopes = [(function(*point + s) - function(*point - s)) / 2e-6 for s in shifts]
        assert exact == pytest.approx(np.array(slopes), abs=1e-7)


def test_a_loss_outside_the_support_has_no_likelihood():
    assert GevLikelihood(np.array([-1.0, 50.0]), np.array([0.5, 0.5])).cost(-0.5, 1.0) == math.inf


def test_mostly_zero_losses_hold_the_shape_at_its_limit_and_the_fit_says_so():
    losses = np.random.default_rng(0).poisson(0.1, 5000).astype(float)
    fit = fit_var(losses, 0.1, 0.99, seed=0)
    assert not fit.converged
    assert fit.shape == pytest.approx(1)
    assert fit.value == pytest.approx(continuous_var(losses, 0.1, 0.99), rel=0.01)


def test_one_expansion_does_not_converge():
    fit = fit_var(sample(0.3), 12, 0.99, seed=0, max_rounds=1)
    assert (fit.rounds, fit.converged) == (1, False)


def test_a_seed_fixes_the_fit():
    first, second = (fit_var(sample(0.1), 12, 0.99, seed=5) for _ in range(2))
    assert (first.value, first.qubo) == (second.value, second.qubo)


def test_the_written_qubos_ground_state_decodes_to_the_fit(tmp_path):
    fit = fit_var(sample(0.2), 12, 0.99, seed=0)
    write_qubo(fit, tmp_path / "qubo.json")
    document = json.loads((tmp_path / "qubo.json").read_text())
    qubo = dimod.BinaryQuadraticModel.from_serializable(document)
    assert qubo == fit.qubo
    bits = dimod.ExactSolver().sample(qubo).first.sample
    for name, fitted in (("shape", fit.shape), ("scale", fit.scale)):
        integer = sum(int(bits[f"{name}_{bit}"]) << bit for bit in range(8))
        decoding = document["info"][name]
        assert decoding["origin"] + decoding["step"] * integer == pytest.approx(fitted, rel=1e-4)


@pytest.mark.parametrize(
    ("losses", "expected_loss", "level", "message"),
    [
        ([], 1, 0.99, "3 distinct losses"),
        ([0, 0, 0, 5], 1, 0.99, "the 4 simulated have 2"),
        ([1, 2, 3], 7, 0.99, "cannot be the median"),
        ([1, 2, math.nan], 1.5, 0.99, "not finite"),
        ([1, 2, 3], 2, 1.0, "level 1 has no quantile"),
    ],
)
def test_degenerate_samples_are_refused(losses, expected_loss, level, message):
    with pytest.raises(InputError, match=message):
        fit_var(np.array(losses), expected_loss, level, seed=0)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "dwave.samplers", None)
    with pytest.raises(InputError, match="'evt' extra"):
        fit_var(sample(0.1), 12, 0.99, seed=0)
