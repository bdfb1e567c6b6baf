"""Small books of very unequal losses and rare defaults, against a recursion on whole amounts."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import qcompile
from qcompile.classical.exact.book import Book
from qcompile.classical.exact.integration import sharpened_law
from qcompile.classical.loss_region import LossRegion
from qcompile.ir.problem import Model
from qcompile.models.factors import factor_model
from tests.classical.books import law_of_model, portfolio

OBLIGORS, PD, RHO, REACH = 150, 1e-3, 0.1, 2**14


@cache
def skewed(seed):
    """Whole losses, and P[L <= x] for each whole x below REACH."""
    losses = np.rint(np.random.default_rng(seed).lognormal(7, 2.2, OBLIGORS)).astype(int) + 1
    z, weights = np.polynomial.hermite_e.hermegauss(24)
    p = stats.norm.cdf((stats.norm.ppf(PD) - RHO**0.5 * z) / (1 - RHO) ** 0.5)[:, None]
    pmf = np.zeros((len(z), REACH))
    pmf[:, 0] = 1
    for loss in losses:
        hit = p * pmf[:, : max(REACH - loss, 0)]
        pmf *= 1 - p
        pmf[:, loss:] += hit
    return losses, np.cumsum(weights @ pmf) / weights.sum()


def question(seed, kind, whole=False):
    """A spec and its right answer. Unless `whole`, the losses are nudged off their common unit."""
    losses, cdf = skewed(seed)
    var = int(np.searchsorted(cdf, 0.9))
    keys, truth = {
        "var": ({"level": 0.9}, var),
        "tail": ({"threshold": var + 0.5}, 1 - cdf[var]),
        "tranche": ({"attach": var // 2, "detach": var}, (1 - cdf[var // 2 : var]).sum()),
    }[kind]
    nudges = 0 if whole else 1e-7 * np.random.default_rng(0).random(OBLIGORS)
    obligors = [{"exposure": float(loss), "pd": PD, "rho": RHO} for loss in losses * (1 + nudges)]
    return {"portfolio": obligors, "measures": [{"type": kind, **keys}]}, truth


@pytest.mark.slow
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("kind", ["var", "tail", "tranche"])
@pytest.mark.parametrize("seed", range(3))
def test_the_reference_is_close_far_below_the_largest_loss(seed, kind, whole):
    spec, truth = question(seed, kind, whole)
    (answer,) = qcompile.reference(spec).measures
    assert answer.interval[0] <= truth <= answer.interval[1]
    assert answer.value == pytest.approx(truth, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["var", "tail", "tranche"])
def test_a_run_meets_its_tolerance_there(kind):
    spec, truth = question(0, kind)
    (price,) = qcompile.run(spec, backend="emulator", seed=1).measures
    assert price.interval[0] <= truth <= price.interval[1]
    assert price.value == pytest.approx(truth, rel=0.01)


def test_a_focused_law_is_still_the_whole_law():
    book = portfolio(skewed(0)[0] + 0.1 * np.arange(OBLIGORS) ** 0.5, PD, RHO)
    factors, law = factor_model(book, Model()), law_of_model(book)
    finer = sharpened_law(
        law, LossRegion(level=0.9), factors, Book(book.loss, book.count, factors.class_of)
    )
    var = finer.quantile(0.9)
    assert finer.blurred_distance(var) < law.blurred_distance(var) / 10
    assert finer.probabilities.sum() == pytest.approx(1, abs=1e-6)
    assert finer.mean == pytest.approx(PD * book.loss.sum(), rel=1e-3)
    assert finer.quantile(0.999) == pytest.approx(law.quantile(0.999))
